"""Draws from normal distributions that are cut to a box."""

import numpy as np
from scipy import special

_SWEEPS = 150


def within_box(
    fixed: np.ndarray,
    start: np.ndarray,
    mean: np.ndarray,
    factor: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    generator: np.random.Generator,
) -> np.ndarray:
    """Fill the NaNs of `fixed` (paths, draws, n), given its other entries, by Gibbs sampling.

    Each path's distribution is `N(mean, factor factor')`, cut to `low` and `high`. `start` is a
    draw from it before the cut, so a box that does not bind needs no sweep.
    """
    free = np.isnan(fixed[0, 0])
    covariance = factor @ factor.mT
    slopes = np.linalg.solve(covariance[:, ~free][:, :, ~free], covariance[:, ~free])
    values = start + np.einsum("pdi,dij->pdj", (fixed - start)[..., ~free], slopes)
    values = np.where(free, np.clip(values, low, high), fixed)
    precision = np.linalg.inv(covariance)
    for _ in range(_SWEEPS if free.sum() > 1 else 1):
        for i in np.flatnonzero(free):
            own = precision[:, i, i]
            centre = values[..., i] - np.sum((values - mean) * precision[:, i], axis=-1) / own
            ends = (low[i] - centre) * own**0.5, (high[i] - centre) * own**0.5
            values[..., i] = centre + _standard(*ends, generator) / own**0.5
    return values


def _standard(low: np.ndarray, high: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """By the inverse CDF, in logs and in the lower tail, where a far interval keeps its digits."""
    flip = low > -high
    low, high = np.where(flip, -high, low), np.where(flip, -low, high)
    share = generator.uniform(1e-16, 1, low.shape)
    below, above = special.log_ndtr(low), special.log_ndtr(high)
    drawn = special.ndtri_exp(np.logaddexp(below + np.log1p(-share), above + np.log(share)))
    return np.where(flip, -1, 1) * np.clip(drawn, low, high)
