"""Intervals, R-hat and effective sample sizes, for all the parameters at once.

The diagnostics are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), and so the same
as Stan's and ArviZ's. Private functions take draws as (parameters, chains, draws).
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.special import ndtri

_INTERVAL = 0.9
_COLUMNS = ["mean", "sd", "hpd_low", "hpd_high", "ess_bulk", "r_hat", "mcse_mean", "ess_tail"]
_FEWEST = 4  # draws of a chain, for any diagnostic
_BLOCK = 100_000  # numbers at a time, which stay in the processor's cache


def draw_statistics(names: Iterable[str], draws: np.ndarray) -> pd.DataFrame:
    """By parameter: mean, sd, the 90% highest-density interval, and convergence diagnostics.

    `draws` is (chains, draws, parameters). A parameter that stood still in any chain has no
    diagnostics. A single chain's R-hat compares its quarters.
    """
    values = np.ascontiguousarray(np.moveaxis(draws, -1, 0), dtype=float)
    step = max(_BLOCK // values[0].size, 1)
    with np.errstate(all="ignore"):
        blocks = [_columns(values[first : first + step]) for first in range(0, len(values), step)]
    return pd.DataFrame(np.concatenate(blocks), list(names), _COLUMNS)


def _columns(values: np.ndarray) -> np.ndarray:
    count, chains, length = values.shape
    ordered = np.sort(values.reshape(count, -1))
    sd = ordered.std(axis=1, ddof=1)
    table = np.full((count, len(_COLUMNS)), np.nan)
    interval = shortest_interval(ordered, int(_INTERVAL * ordered.shape[1]))
    table[:, :4] = np.column_stack([ordered.mean(axis=1), sd, *interval])
    if length < _FEWEST:
        return table
    halves = _split(values)
    scores = _normal_scores(halves)
    table[:, 4] = _effective_size(scores)
    if chains > 1:
        table[:, 5] = _rank_r_hat(halves, scores)
    elif length >= 2 * _FEWEST:
        quarters = _split(_split(values[..., : length - length % 2]))
        table[:, 5] = _rank_r_hat(quarters, _normal_scores(quarters))
    table[:, 6] = sd / np.sqrt(_effective_size(halves))
    cuts = np.quantile(ordered, [0.05, 0.95], axis=1)[..., None, None]
    table[:, 7] = np.minimum(*(_effective_size((halves <= cut).astype(float)) for cut in cuts))
    table[~(np.ptp(values, axis=2).min(axis=1) > 0), 4:] = np.nan
    return table


def shortest_interval(ordered: np.ndarray, span: int) -> tuple[np.ndarray, np.ndarray]:
    """The closest two values that lie `span` places apart, along a sorted last axis."""
    widths = ordered[..., span:] - ordered[..., : ordered.shape[-1] - span]
    first = np.argmin(widths, axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, first + step, -1)[..., 0] for step in (0, span))
    return low, high


def _split(values: np.ndarray) -> np.ndarray:
    """Each half of a chain as a chain of its own, without the middle draw of an odd number."""
    half = values.shape[2] // 2
    return np.concatenate([values[..., :half], values[..., -half:]], axis=1)


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """The normal quantile of each draw's rank over all chains. Ties share their mean rank."""
    pooled = values.reshape(len(values), -1)
    size = pooled.shape[1]
    # A mean rank is whole or a half, so one table serves every parameter.
    quantiles = ndtri((np.arange(2 * size - 1) / 2 + 0.625) / (size + 0.25))
    scores = np.empty_like(pooled)
    for row, own in zip(pooled, scores, strict=True):
        order = np.argsort(row)
        ordered = row[order]
        edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
        own[order] = np.repeat(quantiles[edges[:-1] + edges[1:] - 1], np.diff(edges))
    return scores.reshape(values.shape)


def _rank_r_hat(values: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The worse of two: for the chains' locations, and for their spreads about the median."""
    folded = np.abs(values - np.median(values, axis=(1, 2), keepdims=True))
    return np.fmax(_r_hat(scores), _r_hat(_normal_scores(folded)))


def _r_hat(values: np.ndarray) -> np.ndarray:
    within = values.var(axis=2, ddof=1).mean(axis=1)
    between = values.mean(axis=2).var(axis=1, ddof=1)
    return np.sqrt(1 - 1 / values.shape[2] + between / within)


def _effective_size(values: np.ndarray) -> np.ndarray:
    """Autocorrelations are summed in pairs, by Geyer's (1992) initial monotone sequence."""
    count, chains, length = values.shape
    means = values.mean(axis=2)
    # The least length of the form 2^k, 3 * 2^k or 5 * 2^k that keeps the lags from wrapping round.
    padded = min(factor << int(np.ceil(np.log2(2 * length / factor))) for factor in (2, 3, 5))
    spectrum = np.fft.rfft(values - means[..., None], padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = np.fft.irfft(power, padded)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    total = covariance[:, :1] + means.var(axis=1, ddof=1)[:, None]
    correlation = 1 - (within - covariance) / total
    correlation[:, 0] = 1

    most = max((length - 1) // 2, 1)
    even = correlation[:, : 2 * most : 2]
    pairs = even + correlation[:, 1 : 2 * most : 2]
    ends = ~(pairs > 0)
    ends[:, -1] = True
    rows, end = np.arange(count), ends.argmax(axis=1)
    falling = np.minimum.accumulate(pairs, axis=1)
    summed = np.where(np.arange(most) < end[:, None], falling, 0).sum(axis=1)
    # The even lag of the first pair left out steadies the sum for chains that alternate.
    last = np.where(pairs[rows, end] >= 0, even[rows, end], np.maximum(even[rows, end], 0))
    size = chains * length
    time = np.maximum(2 * summed + last - 1, 1 / np.log10(size))
    return np.where(np.ptp(values, axis=(1, 2)) > 0, size / time, size)
