"""The moments of data, or of simulated samples, with gaps."""

import numpy as np


def sample_moments(series: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The s.d., correlations and autocorrelations of series (..., periods, y), with NaN for gaps.

    Variances divide by n - 1. Autocorrelations use the whole sample's mean and variance, and
    correlations the periods that both series have.
    """
    seen = (~np.isnan(series)).astype(float)
    count = seen.sum(axis=-2)
    with np.errstate(invalid="ignore", divide="ignore"):
        x = np.nan_to_num(series - (np.nansum(series, axis=-2) / count)[..., None, :])
        squares = np.sum(x**2, axis=-2)
        both, sums = seen.mT @ seen, x.mT @ seen
        spread = (x**2).mT @ seen - sums**2 / both
        correlation = (x.mT @ x - sums * sums.mT / both) / np.sqrt(spread * spread.mT)
        own = np.full((*count.shape, lags), np.nan)
        for lag in range(1, min(lags + 1, series.shape[-2])):
            pairs = np.sum(seen[..., lag:, :] * seen[..., :-lag, :], axis=-2)
            products = np.sum(x[..., lag:, :] * x[..., :-lag, :], axis=-2)
            # Gaps remove pairs faster than points; with none, the last factor is 1.
            lost = count * (1 - lag / series.shape[-2]) / pairs
            own[..., lag - 1] = products / squares * lost
        sd = np.where(count > 1, np.sqrt(squares / (count - 1)), np.nan)
    return sd, np.where(both > 2, correlation, np.nan), own


def sample_mean(series: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.nansum(series, axis=-2) / np.sum(~np.isnan(series), axis=-2)
