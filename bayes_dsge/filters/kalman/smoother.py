"""The disturbance smoother and the simulation smoother, in NumPy.

For `s(t) = T s(t-1) + R u(t)` and `obs(t) = mean + Z s(t-1) + S u(t)`, the state before the
sample and the disturbances u decide everything else. So those are what is smoothed, by de Jong's
(1989) recursion, which inverts no state covariance. Every array may have leading batch dimensions,
and then `mean` is (..., 1, m), or (..., periods, m) with a trend.
"""

import numpy as np

from bayes_dsge.filters.likelihood import Path, Smoothed
from bayes_dsge.solve.linear.state_space import StateSpace, times

_MISFIT = 1e-5  # Of a series' size. A smoothed path reproduces the data far more closely.


def smooth(
    system: StateSpace,
    data: np.ndarray,
    covariance: np.ndarray,
    generator: np.random.Generator,
    draws: int = 1,
    diffuse: np.ndarray | None = None,
) -> Smoothed:
    """Smooth `data` (periods, m), with NaN for gaps, from a start that is N(0, `covariance`).

    Each draw is Durbin and Koopman's (2002): a simulated path, corrected by the smoothed
    difference between the data and what that path would have shown.

    `diffuse` is as in `means`.
    """
    batch, size = system.R.shape[:-2], system.R.shape[-1]
    made = Path(
        times(square_root(covariance), generator.standard_normal((draws, *covariance.shape[:-1]))),
        generator.standard_normal((draws, *batch, len(data), size)),
    )
    centred = data - system.mean
    sets = np.concatenate([centred[None], centred - system.simulate(*made)[0]])
    start, disturbances = means(system, sets, ~np.isnan(data), covariance, diffuse)
    return Smoothed(
        Path(start[0], disturbances[0]),
        Path(made.start + start[1:], made.innovations + disturbances[1:]),
    )


def means(
    system: StateSpace,
    sets: np.ndarray,
    seen: np.ndarray,
    covariance: np.ndarray,
    diffuse: np.ndarray | None = None,
) -> Path:
    """The smoothed path of each set of deviations from the mean, (sets, ..., periods, m).

    Along the columns of `diffuse` (..., s, q) the start has a flat prior. That is exact, by de
    Jong's (1991) augmentation: each column's effect on the observables is smoothed as one more
    data set, and its weight is found by least squares. A column must be zero or show in the data.
    """
    if diffuse is None:
        diffuse = np.zeros((*covariance.shape[:-1], 0))
    q = diffuse.shape[-1]
    if q:
        still = np.zeros((q, *sets.shape[1:-1], system.R.shape[-1]))
        sets = np.concatenate([system.simulate(np.moveaxis(diffuse, -1, 0), still)[0], sets])
    start, disturbances, products = _recursion(
        system, np.moveaxis(sets, 0, -1), seen, covariance, q
    )
    if q:
        unused = np.eye(q) * ~diffuse.any(axis=-2, keepdims=True)
        weights = np.linalg.solve(products[..., :q] + unused, products[..., q:])
        start = start[..., q:] + (diffuse - start[..., :q]) @ weights
        disturbances = disturbances[..., q:] - disturbances[..., :q] @ weights[..., None, :, :]
    return Path(np.moveaxis(start, -1, 0), np.moveaxis(disturbances, -1, 0))


def reproduces(system: StateSpace, path: Path, data: np.ndarray) -> bool:
    """Rounding can hide a singular covariance from the filter, but not from this test."""
    centred = np.nan_to_num(data - system.mean)
    misfit = np.where(np.isnan(data), 0.0, system.simulate(*path)[0] - centred)
    size = np.abs(centred).max(axis=1, keepdims=True) + np.linalg.norm(system.S, axis=2)[:, None]
    return bool((np.abs(misfit) <= _MISFIT * size + 1e-12).all())


def square_root(covariance: np.ndarray) -> np.ndarray:
    """A factor `L` with `L L' = covariance`, which may be singular and badly scaled."""
    scale = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0))
    scale = np.maximum(scale, 1e-10 * scale.max(axis=-1, keepdims=True, initial=1e-100))
    values, vectors = np.linalg.eigh(covariance / scale[..., None] / scale[..., None, :])
    return scale[..., None] * vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


def _recursion(
    system: StateSpace, columns: np.ndarray, seen: np.ndarray, covariance: np.ndarray, q: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Smooth several data sets (..., periods, m, sets) that share their gaps.

    Returns the starts, the disturbances, and the sums of `v' inv(F) v` between the forecast errors
    v of the first `q` sets and those of all.
    """
    T, R = system.T, system.R
    batch, sets = T.shape[:-2], columns.shape[-1]
    state, P, noise = np.zeros((*T.shape[:-1], sets)), covariance, R @ R.mT
    products = np.zeros((*batch, q, sets))
    steps = []
    for t, rows in enumerate(seen):
        Z, S = system.Z[..., rows, :], system.S[..., rows, :]
        error = columns[..., t, rows, :] - Z @ state
        PZ = P @ Z.mT
        F, cross = Z @ PZ + S @ S.mT, T @ PZ + R @ S.mT
        solved = np.linalg.solve(F, np.concatenate([error, cross.mT], axis=-1))
        weighted, gain = solved[..., :sets], solved[..., sets:].mT
        products += error[..., :q].mT @ weighted
        state = T @ state + gain @ error
        P = T @ P @ T.mT + noise - gain @ cross.mT
        P = (P + P.mT) / 2
        steps.append((rows, weighted, gain))

    r = np.zeros_like(state)
    disturbances = np.empty((*batch, len(seen), R.shape[-1], sets))
    for t, (rows, weighted, gain) in reversed(list(enumerate(steps))):
        surprise = weighted - gain.mT @ r
        disturbances[..., t, :, :] = system.S[..., rows, :].mT @ surprise + R.mT @ r
        r = system.Z[..., rows, :].mT @ surprise + T.mT @ r
    return covariance @ r, disturbances, products
