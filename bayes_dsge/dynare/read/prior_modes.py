"""Dynare's function `mode_and_variance_to_mean`, with which a file states a prior by its mode."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_dsge.matlab import values
from bayes_dsge.matlab.values import Unsupported, known

Moments = tuple[float, float, list[float]]
"""A density's mean and variance, and its two parameters."""


def _gamma(mode: float, excess: float) -> Moments:
    shape, scale = 1 + excess, mode / excess
    return shape * scale, shape * scale**2, [shape, scale]


def _inverse_gamma2(mode: float, excess: float) -> Moments:
    nu = 4 + excess
    mean = mode * (nu + 2) / (nu - 2)
    return mean, 2 * mean**2 / excess, [nu, mode * (nu + 2)]


def _inverse_gamma1(mode: float, excess: float) -> Moments:
    from scipy.special import poch

    nu, s = 2 + excess, (3 + excess) * mode**2
    mean = math.sqrt(s / 2) * poch(nu / 2, -0.5)
    return mean, s / excess - mean**2, [nu, s]


def _beta(mode: float, excess: float) -> Moments:
    a, b = 1 + mode * excess, 1 + (1 - mode) * excess
    return a / (a + b), a * b / (a + b) ** 2 / (a + b + 1), [a, b]


_FAMILIES: dict[float, Callable[[float, float], Moments]] = {
    1: _gamma,
    2: _inverse_gamma2,
    3: _inverse_gamma1,
    4: _beta,
}
"""By Dynare's code. At a given mode, the variance falls as the second argument rises from zero."""


def mode_and_variance_to_mean(arguments: list[Any], _: int) -> list[Any]:
    from scipy.optimize import brentq

    mode, variance, code, *ends = (values.scalar(known(argument)) for argument in arguments)
    lower, upper = (*ends, *(0.0, 1.0)[len(ends) :])
    width = upper - lower if code == 4 else 1.0
    mode, variance = (mode - lower) / width, variance / width**2
    if code not in _FAMILIES or not 0 < mode < (1 if code == 4 else math.inf):
        raise Unsupported("the distribution's code is not 1 to 4, or the mode is out of its range")
    family = _FAMILIES[code]

    def gap(log_excess: float) -> float:
        return family(mode, math.exp(log_excess))[1] / variance - 1

    if variance == math.inf and code == 3:
        mean, _variance, parameters = family(mode, 1e-300)
    elif gap(-25) > 0 > gap(20):
        mean, _variance, parameters = family(mode, math.exp(brentq(gap, -25, 20, xtol=1e-14)))
    else:
        raise Unsupported("no such distribution has that mode and variance")
    return [values.numbers(lower + width * mean), np.array([parameters])]
