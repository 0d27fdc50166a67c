"""Carrying draws from one posterior to a near one, as when a quarter of data is added.

This is sequential Monte Carlo from the old density to the new (Chopin, 2002; Cai and others, 2021):
reweight as far as the weights stay even, resample, and move by Hamiltonian trajectories.
"""

import math
import threading
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from bayes_dsge._base.errors import InputError
from bayes_dsge.inference.objective import Function, Objective
from bayes_dsge.inference.parallel.threads import Stopped, in_parallel

_KEPT = 0.4  # The effective share of the draws that one reweighting must leave.
_ACCEPTANCE, _LENGTH, _MOST_STEPS = 0.7, 1.4, 16
_MIXED, _MOST_MOVES = 0.5, 12  # Moves end at this correlation with where the draws were.
_MOST_STAGES = 200
_BLOCK = 25


class Population(NamedTuple):
    """Draws of equal weight in the unconstrained space, and what has been learnt of moving them.

    Attributes:
        stages: Of the last update.
        correlation: Its last moves left this much of the draws' earlier positions, on average.
    """

    z: np.ndarray
    metric: np.ndarray
    step: float
    stages: int = 0
    correlation: float = 0.0

    @classmethod
    def of(cls, draws: np.ndarray, count: int) -> Self:
        """Evenly spaced rows of `draws`, with a metric from them all."""
        kept = draws[((np.arange(count) + 0.5) * len(draws) / count).astype(int)]
        return cls(kept, _covariance(draws), 0.8 * draws.shape[1] ** -0.25)

    @property
    def mixed(self) -> bool:
        return self.correlation <= _MIXED


def updated(
    population: Population,
    old: Objective,
    new: Objective,
    generator: np.random.Generator,
    cores: int | None = None,
) -> Population:
    """Draws of `new` from those of `old`. The number of cores does not change them."""
    z, metric, step, *_ = population
    power, stages, correlation = 0.0, 0, 0.0
    while power < 1:
        with np.errstate(invalid="ignore"):
            gain = new.log_kernel(z) - old.log_kernel(z)
        gain, stages = np.where(np.isfinite(gain), gain, -np.inf), stages + 1
        if not np.isfinite(gain).any() or stages > _MOST_STAGES:
            raise InputError("The new data is too far from the old to update the draws. Run anew.")
        rise = _largest_rise(gain, 1 - power)
        power = 1.0 if rise == 1 - power else power + rise
        marks = (generator.random() + np.arange(len(z))) / len(z)
        chosen = np.searchsorted(np.cumsum(special.softmax(rise * gain)), marks)
        start = z = z[np.minimum(chosen, len(z) - 1)]
        potential = _between(old, new, power)
        for _ in range(_MOST_MOVES):
            z, acceptance = _moved(z, potential, metric, step, generator, cores)
            step = min(step * math.exp(acceptance - _ACCEPTANCE), 1.2)
            if (correlation := _correlation(start, z)) <= _MIXED:
                break
        metric = 0.7 * metric + 0.3 * _covariance(z)
    return Population(z, metric, step, stages, correlation)


def _largest_rise(gain: np.ndarray, most: float) -> float:
    rise = most
    while rise > 1e-9:
        weights = special.softmax(rise * gain)
        if 1 / (weights @ weights) >= _KEPT * np.isfinite(gain).sum():
            break
        rise *= 0.8
    return rise


def _between(old: Objective, new: Objective, power: float) -> Function:
    def potential(z: np.ndarray) -> tuple[float, np.ndarray]:
        (a, slope_a), (b, slope_b) = old.potential(z), new.potential(z)
        return (1 - power) * a + power * b, (1 - power) * slope_a + power * slope_b

    return new.potential if power == 1 else potential


def _moved(
    z: np.ndarray,
    potential: Function,
    metric: np.ndarray,
    step: float,
    generator: np.random.Generator,
    cores: int | None,
) -> tuple[np.ndarray, float]:
    """After one trajectory each, and the share that was accepted."""
    root, steps = np.linalg.cholesky(metric), min(math.ceil(_LENGTH / step), _MOST_STEPS)
    momenta, sizes = generator.standard_normal(z.shape), step * generator.uniform(0.6, 1.2, len(z))
    allowed = generator.exponential(size=len(z))

    def trajectory(i: int) -> np.ndarray:
        point, momentum = z[i], momenta[i]
        value, gradient = potential(point)
        energy = value + momentum @ momentum / 2
        for _ in range(steps):
            momentum = momentum - sizes[i] / 2 * gradient @ root
            point = point + sizes[i] * root @ momentum
            value, gradient = potential(point)
            if not np.isfinite(value):
                return z[i]
            momentum = momentum - sizes[i] / 2 * gradient @ root
        return point if value + momentum @ momentum / 2 - energy < allowed[i] else z[i]

    def block(first: int, stop: threading.Event) -> list[np.ndarray]:
        if stop.is_set():
            raise Stopped
        with np.errstate(all="ignore"):
            return [trajectory(i) for i in range(first, min(first + _BLOCK, len(z)))]

    moved = np.concatenate(in_parallel(block, range(0, len(z), _BLOCK), cores))
    return moved, float((moved != z).any(axis=1).mean())


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    a, b = a - a.mean(axis=0), b - b.mean(axis=0)
    sizes = np.sqrt((a * a).sum(axis=0) * (b * b).sum(axis=0))
    return float(np.mean((a * b).sum(axis=0) / np.maximum(sizes, 1e-300)))


def _covariance(z: np.ndarray) -> np.ndarray:
    """Drawn a little towards its diagonal, so that it has full rank."""
    full, share = np.atleast_2d(np.cov(z.T)), min(z.shape[1] / len(z), 1.0) / 2
    return (1 - share) * full + np.diag(share * np.diag(full) + 1e-300)
