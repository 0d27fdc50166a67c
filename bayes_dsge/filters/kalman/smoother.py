"""The disturbance smoother and the simulation smoother, in NumPy.

For `s(t) = T s(t-1) + R u(t)` and `obs(t) = mean + Z s(t-1) + S u(t)`, the state before the
sample and the disturbances u decide everything else. So those are what is smoothed, by de Jong's
(1989) recursion, which inverts no state covariance. Every array may have leading batch dimensions,
and then `mean` is (..., 1, m), or (..., periods, m) with a trend.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_dsge.filters.likelihood import Path, Smoothed
from bayes_dsge.solve.linear.piecewise import Piecewise
from bayes_dsge.solve.linear.state_space import StateSpace, times

System = StateSpace | Piecewise

_MISFIT = 1e-5  # Of a series' size. A smoothed path reproduces the data far more closely.


def smooth(
    system: System,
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
    *batch, _, size = system.at(0).R.shape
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
    system: System,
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
        still = np.zeros((q, *sets.shape[1:-1], system.at(0).R.shape[-1]))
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


def filtered(
    system: System, data: np.ndarray, covariance: np.ndarray, diffuse: np.ndarray | None
) -> Path:
    """For each period, given the data up to it: the state before it, and its innovations.

    Until the data has told a diffuse direction, that is taken to be zero.
    """
    flat = np.zeros((*covariance.shape[:-1], 0)) if diffuse is None else diffuse
    q, seen = flat.shape[-1], ~np.isnan(data)
    still = np.zeros((q, *covariance.shape[:-2], len(data), system.at(0).R.shape[-1]))
    sets = [*system.simulate(np.moveaxis(flat, -1, 0), still)[0], data - system.mean]
    states, innovations = [], []
    for t, step in enumerate(_forwards(system, np.stack(sets, axis=-1), seen, covariance, q)):
        now = system.at(t)
        weights = np.linalg.pinv(step.products[..., :q], 1e-10) @ step.products[..., q:]
        state, own = step.updated, now.S[..., step.rows, :].mT @ step.weighted
        states.append(state[..., q:] + (flat - state[..., :q]) @ weights)
        innovations.append(own[..., q:] - own[..., :q] @ weights)
        flat = now.T @ flat
    return Path(*(np.stack(part, axis=-3)[..., 0] for part in (states, innovations)))


def reproduces(system: System, path: Path, data: np.ndarray) -> bool:
    """Rounding can hide a singular covariance from the filter, but not from this test."""
    centred = np.nan_to_num(data - system.mean)
    misfit = np.where(np.isnan(data), 0.0, system.simulate(*path)[0] - centred)
    impact = np.linalg.norm(system.at(0).S, axis=2)
    size = np.abs(centred).max(axis=1, keepdims=True) + impact[:, None]
    return bool((np.abs(misfit) <= _MISFIT * size + 1e-12).all())


def square_root(covariance: np.ndarray) -> np.ndarray:
    """A factor `L` with `L L' = covariance`, which may be singular and badly scaled."""
    scale = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0))
    scale = np.maximum(scale, 1e-10 * scale.max(axis=-1, keepdims=True, initial=1e-100))
    values, vectors = np.linalg.eigh(covariance / scale[..., None] / scale[..., None, :])
    return scale[..., None] * vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


class _Step(NamedTuple):
    rows: np.ndarray  # Which observables are seen.
    weighted: np.ndarray  # `inv(F) v`, of their forecast errors v.
    gain: np.ndarray
    updated: np.ndarray  # The last period's state, given this one's data too.
    products: np.ndarray  # The sums so far of `v' inv(F) v`, between the first `q` sets and all.


def _forwards(
    system: System, columns: np.ndarray, seen: np.ndarray, covariance: np.ndarray, q: int
) -> Iterator[_Step]:
    """Filter several data sets (..., periods, m, sets) that share their gaps."""
    shape, sets = covariance.shape, columns.shape[-1]
    state, P, products = np.zeros((*shape[:-1], sets)), covariance, np.zeros((*shape[:-2], q, sets))
    last = None
    for t, rows in enumerate(seen):
        if (now := system.at(t)) is not last:
            last, T, R, noise = now, now.T, now.R, now.R @ now.R.mT
        Z, S = now.Z[..., rows, :], now.S[..., rows, :]
        error = columns[..., t, rows, :] - Z @ state
        PZ = P @ Z.mT
        F, cross = Z @ PZ + S @ S.mT, T @ PZ + R @ S.mT
        solved = np.linalg.solve(F, np.concatenate([error, cross.mT], axis=-1))
        weighted, gain = solved[..., :sets], solved[..., sets:].mT
        products = products + error[..., :q].mT @ weighted
        yield _Step(rows, weighted, gain, state + PZ @ weighted, products)
        state = T @ state + gain @ error
        P = T @ P @ T.mT + noise - gain @ cross.mT
        P = (P + P.mT) / 2


def _recursion(
    system: System, columns: np.ndarray, seen: np.ndarray, covariance: np.ndarray, q: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The smoothed starts and disturbances of the sets of `_forwards`, and its last products."""
    (*batch, states, size), sets, steps = system.at(0).R.shape, columns.shape[-1], []
    products = np.zeros((*batch, q, sets))
    for step in _forwards(system, columns, seen, covariance, q):
        steps.append(step[:3])
        products = step.products

    r = np.zeros((*batch, states, sets))
    disturbances = np.empty((*batch, len(seen), size, sets))
    for t, (rows, weighted, gain) in reversed(list(enumerate(steps))):
        T, R, Z, S, _ = system.at(t)
        surprise = weighted - gain.mT @ r
        disturbances[..., t, :, :] = S[..., rows, :].mT @ surprise + R.mT @ r
        r = Z[..., rows, :].mT @ surprise + T.mT @ r
    return covariance @ r, disturbances, products
