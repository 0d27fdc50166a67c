"""Trend filters that use no later observation, so that they suit a likelihood."""

import numpy as np

from bayes_dsge._base.errors import InputError


def one_sided_hp_cycle(values: np.ndarray, smoothing: float) -> np.ndarray:
    """Each value less the end point of the Hodrick-Prescott trend of the values up to it.

    That trend minimises `sum (y - trend)^2 + smoothing * sum (second difference of trend)^2`. The
    recursion carries the minimum as a quadratic form in the last two trend values, which starts
    flat: so the first two cycles are zero, and a gap only leaves out its term.
    """
    cycle = np.full(len(values), np.nan)
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return cycle
    values = values - values[known[0]]
    precision, shift = np.zeros((2, 2)), np.zeros(2)  # Of (trend now, its last change).
    backward = np.array([[1.0, -1.0], [0.0, 1.0]])
    seen = 0
    for t in range(known[0], known[-1] + 1):
        precision, shift = backward.T @ precision @ backward, backward.T @ shift
        gain = precision[:, 1] / (precision[1, 1] + smoothing)
        precision, shift = precision - np.outer(gain, precision[1]), shift - gain * shift[1]
        if not np.isnan(values[t]):
            precision[0, 0] += 1
            shift[0] += values[t]
            seen += 1
            cycle[t] = values[t] - np.linalg.solve(precision, shift)[0] if seen > 2 else 0.0
    return cycle


def hamilton_cycle(values: np.ndarray, fit: np.ndarray, horizon: int, lags: int) -> np.ndarray:
    """Hamilton's (2018) residual of `y(t)` on a constant and `y(t-horizon), y(t-horizon-1), ...`.

    The coefficients come from the periods `t` where `fit` is true.
    """
    padded = np.concatenate([np.full(horizon + lags, np.nan), values])
    past = [padded[lags - j : lags - j + len(values)] for j in range(lags)]
    regressors = np.column_stack([np.ones(len(values)), *past])
    usable = fit & ~np.isnan(values) & ~np.isnan(regressors).any(axis=1)
    if usable.sum() < lags + 2:
        raise InputError(
            f"only {usable.sum()} periods of the sample have the {horizon + lags - 1} earlier "
            f"values that it reads, and it needs at least {lags + 2}."
        )
    # Levels in rials are 1e15 times the constant, which least squares would take for zero.
    regressors = regressors / np.maximum(abs(regressors[usable]).max(axis=0), 1e-300)
    return values - regressors @ np.linalg.lstsq(regressors[usable], values[usable])[0]
