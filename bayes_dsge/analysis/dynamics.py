"""Responses and second moments of many solutions at once, in NumPy. Axis 0 is the draw."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from bayes_dsge.solve.linear.solution import UNIT_ROOT

_UNSEEN = 1e-8  # a relative loading on a unit root that is rounding noise
_NEGLIGIBLE = 1e-24  # a variance that is rounding noise


class Dynamics(NamedTuple):
    """`y(t) = mean + Z s(t-1) + S u(t)` and `s(t) = T s(t-1) + R u(t)`, with u standard normal."""

    T: np.ndarray
    R: np.ndarray
    Z: np.ndarray
    S: np.ndarray
    mean: np.ndarray


def responses(system: Dynamics, horizon: int) -> np.ndarray:
    """The effect of each u on each y, (draws, horizon, y, u), impact first."""
    result = np.empty((len(system.T), horizon, *system.S.shape[1:]))
    result[:, 0], state = system.S, system.R
    for step in range(1, horizon):
        result[:, step], state = system.Z @ state, system.T @ state
    return result


def lyapunov(T: np.ndarray, Q: np.ndarray) -> np.ndarray:
    """The solution of `P = T P T' + Q` for a stable T, by doubling."""
    for _ in range(64):
        Q = Q + T @ Q @ T.mT
        T = T @ T
        if np.abs(T).max(initial=0) < 1e-11:
            break
    return (Q + Q.mT) / 2


def unit_roots(T: np.ndarray) -> np.ndarray:
    """The orthogonal projection onto the subspace of each T's unit roots; zero if it has none."""
    power, projection = T, np.zeros_like(T)
    for _ in range(20):  # Most draws are cleared by a power that vanishes, which is cheap.
        left = np.abs(power).max(axis=(1, 2), initial=0) > 1e-12
        if not left.any():
            return projection
        power = np.clip(power @ power, -1e100, 1e100) * left[:, None, None]
    for draw in np.flatnonzero(left):
        _, basis, count = linalg.schur(T[draw], sort=lambda x, y: np.hypot(x, y) > 2 - UNIT_ROOT)
        projection[draw] = basis[:, :count] @ basis[:, :count].T
    return projection


def drifting(Z: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Which rows of Z load on the unit roots, given their projection."""
    return np.linalg.norm(_relative(Z) @ roots, axis=-1) > _UNSEEN


def located_roots(system: Dynamics, seen: np.ndarray) -> np.ndarray:
    """An orthonormal basis (draws, s, q) of the unit roots' levels that a sample pins down.

    `seen` (periods, y) marks what is observed. A draw with fewer than q has columns of zeros.
    """
    roots, Z = unit_roots(system.T), _relative(system.Z)
    if not roots.any():
        return roots[..., :0]
    basis = moved = _row_space(roots, 0.5)
    effects = []
    for rows in seen:
        effects.append(Z[:, rows] @ moved)
        moved = system.T @ moved
    return basis @ _row_space(np.concatenate(effects, axis=1), _UNSEEN * len(seen))


def _row_space(matrices: np.ndarray, least: float) -> np.ndarray:
    """The right singular vectors whose values exceed `least`, padded with columns of zeros."""
    _, sizes, directions = np.linalg.svd(matrices, full_matrices=False)
    kept = sizes > least
    return (directions.mT * kept[:, None])[..., : kept.sum(axis=1).max()]


def _relative(Z: np.ndarray) -> np.ndarray:
    """Rows of about unit length, except for one that is only rounding noise."""
    return Z / (np.linalg.norm(Z, axis=-1, keepdims=True) + 1e-4)


def stationary_part(system: Dynamics) -> Dynamics:
    """The system without its unit roots. A variable that loads on one has NaN in its row of Z."""
    T, R, Z, S, mean = system
    roots = unit_roots(T)
    if not roots.any():
        return system
    rest, drifts = np.eye(T.shape[-1]) - roots, drifting(Z, roots)[..., None]
    return Dynamics(rest @ T @ rest, rest @ R, np.where(drifts, np.nan, Z), S, mean)


def state_covariance(system: Dynamics) -> np.ndarray:
    """The state's unconditional covariance, with none along unit roots."""
    T, R, *_ = stationary_part(system)
    return lyapunov(T, R @ R.mT)


def second_moments(system: Dynamics, lags: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The s.d. (draws, y), correlations (draws, y, y) and autocorrelations (draws, y, lags)."""
    T, R, Z, S, _ = stationary_part(system)
    P = lyapunov(T, R @ R.mT)
    covariance = Z @ P @ Z.mT + S @ S.mT
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    divisor = np.where(variance > _NEGLIGIBLE, variance, np.nan)
    cross = T @ P @ Z.mT + R @ S.mT  # the covariance of s(t) and y(t)
    own = np.empty((*variance.shape, lags))
    for lag in range(lags):
        own[..., lag], cross = np.einsum("dys,dsy->dy", Z, cross), T @ cross
    correlation = covariance / np.sqrt(divisor[:, :, None] * divisor[:, None, :])
    return np.sqrt(np.maximum(variance, 0)), correlation, own / divisor[..., None]


def variance_by_shock(system: Dynamics) -> np.ndarray:
    """The unconditional variance that each u gives each y, (draws, y, u)."""
    system = stationary_part(system)
    result = system.S**2
    for draw, (T, R, Z) in enumerate(zip(system.T, system.R, system.Z, strict=True)):
        # One Lyapunov equation a shock, or its dual for each variable: whichever are fewer.
        if R.shape[1] <= len(Z):
            P = lyapunov(T, R.T[:, :, None] * R.T[:, None, :])
            result[draw] += np.sum(Z @ P * Z, axis=2).T
        else:
            P = lyapunov(T.T, Z[:, :, None] * Z[:, None, :])
            result[draw] += np.sum(R.T @ P * R.T, axis=2)
    return result


def shares(variances: np.ndarray) -> np.ndarray:
    """Percent of the total over the last axis; NaN for a variable that does not move."""
    total = variances.sum(axis=-1, keepdims=True)
    return 100 * variances / np.where(total > _NEGLIGIBLE, total, np.nan)


def sample_moments(series: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The counterparts of `second_moments` for series (..., periods, y) with NaN for gaps.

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
