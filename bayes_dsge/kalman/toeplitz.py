"""The likelihood of complete data from a stationary start, built on the autocovariances.

Every block of periods then has the same block-Toeplitz covariance, so one Cholesky factor turns all
blocks into filter elements, which are merged in pairs. One block is the plain Toeplitz likelihood.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_dsge.kalman import pairwise
from bayes_dsge.kalman.factors import log_density
from bayes_dsge.kalman.state_space import StateSpace
from bayes_dsge.solve.stein import lyapunov
from bayes_dsge.solve.transition import Transition


def log_likelihood(
    space: StateSpace, values: Array, block: int, presample: int = 0, exogenous: int = 0
) -> Array:
    """The log density of rows of deviations from the mean, given a presample of at most `block`."""
    T, R, Z, S, _ = space
    m, s = Z.shape
    ZP = Z @ lyapunov(T, R @ R.T, exogenous)
    seen, left, power = _powers(Transition.of(T, exogenous), Z, ZP @ T.T + S @ R.T, block)
    covariance = _toeplitz(jnp.concatenate([ZP @ Z.T + S @ S.T, seen[:-m] @ left[-m:].T]), block)

    values, rows = values.ravel(), block * m
    count, before = (len(values) - 1) // rows, presample * m
    last = len(values) - count * rows
    total = -log_density(covariance[:before, :before], values[:before]) if before else 0.0
    error, spread = values[-last:], covariance[:last, :last]
    if count:
        blocks = values[:-last].reshape(count, rows)
        runs, constant = pairwise.elements(covariance, left.T, seen, power.dense(), blocks)
        mean, excess, merged = pairwise.merge(runs, None)
        total += constant + merged
        error, spread = error - seen[:last] @ mean, spread + seen[:last] @ excess @ seen[:last].T
    return total + log_density(spread, error)


def _powers(T: Transition, Z: Array, K: Array, count: int) -> tuple[Array, Array, Transition]:
    """`Z T^j` stacked for `j` rising from 0, `K T'^j` for `j` falling to 0, and `T^count`."""
    rows, power = count * len(Z), None
    for bit in range(count.bit_length()):
        if count >> bit & 1:
            power = T if power is None else T.times(power)
        if (more := min(len(Z), rows - len(Z))) > 0:
            Z = jnp.concatenate([Z, T.after(Z[:more])])
            K = jnp.concatenate([T.transposed_after(K[-more:]), K])
        T = T.times(T)
    assert power is not None
    return Z, K, power


def _toeplitz(autocovariances: Array, count: int) -> Array:
    """The symmetric matrix whose first block column is given."""
    m = autocovariances.shape[1]
    later = autocovariances[m:].reshape(count - 1, m, m)
    first = (autocovariances[:m] + autocovariances[:m].T) / 2
    by_lag = jnp.concatenate([later[::-1], first[None], later.mT]).transpose(1, 0, 2)
    # Each block row is a window on one strip of all the lags.
    strip = by_lag.reshape(m, -1)
    starts = m * np.arange(count - 1, -1, -1)
    return jnp.concatenate([strip[:, start : start + count * m] for start in starts])
