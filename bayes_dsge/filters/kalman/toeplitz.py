"""The likelihood of complete data from a stationary start, built on the autocovariances.

Any run of periods then has a block-Toeplitz covariance, which is cheap to form. A first run, the
head, is factored outright; if it is the whole sample, that is the plain Toeplitz likelihood. The
rest is cut into equal blocks, which are merged in pairs.

The blocks are measured from the state after the head. From the stationary state, the rounding error
would grow with the square of a persistent series' variance.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_dsge.filters.kalman import pairwise
from bayes_dsge.filters.kalman.factors import LOG_2PI, log_density, whitened
from bayes_dsge.filters.kalman.plan import Plan
from bayes_dsge.solve.linear.state_space import StateSpace
from bayes_dsge.solve.linear.stein import lyapunov
from bayes_dsge.solve.linear.transition import Transition


def log_likelihood(space: StateSpace, values: Array, plan: Plan, presample: int = 0) -> Array:
    """The log density of rows of deviations from the mean, given a presample within the head."""
    T, R, Z, S, _ = space
    m, longest = len(Z), max(plan.head, plan.block)
    ZP = Z @ lyapunov(T, R @ R.T, plan.exogenous)
    transition = Transition.of(T, plan.exogenous)
    seen, left, power = _powers(transition, Z, T @ ZP.T + R @ S.T, longest, plan.block)
    lags = jnp.concatenate([ZP @ Z.T + S @ S.T, seen[:-m] @ left[:, -m:]])
    covariance, values = _toeplitz(lags, longest), values.ravel()
    before, head, rows = presample * m, plan.head * m, plan.block * m

    total = jnp.zeros(())
    if 0 < before < head:
        total -= log_density(covariance[:before, :before], values[:before])
    if head == len(values):
        return total + log_density(covariance, values)
    given = jnp.concatenate([left[:, -head:], values[None, :head]])
    white, log_det = whitened(covariance[:head, :head], given)
    gain, error = white[:-1], white[-1]
    if before < head:
        total -= 0.5 * (head * LOG_2PI + log_det + error @ error)

    # The head has taken `gain gain'` off the state's covariance.
    loading, ahead = seen[:rows], power.dense()
    carried = jnp.concatenate([loading, ahead]) @ gain
    known = carried @ carried[:rows].T
    runs, constant = pairwise.elements(
        covariance[:rows, :rows] - known[:rows],
        left[:, -rows:] - known[rows:],
        gain @ gain.T - carried[rows:] @ carried[rows:].T,
        loading,
        ahead,
        values[head:].reshape(-1, rows),
    )
    return total + constant + pairwise.merge(runs, gain @ error)


def _powers(
    T: Transition, Z: Array, K: Array, count: int, exponent: int
) -> tuple[Array, Array, Transition]:
    """`Z T^j` for `count` rising `j`, `T^j K` for as many falling to 0, and `T^exponent`."""
    rows, power = count * len(Z), None
    for bit in range(count.bit_length()):
        if exponent >> bit & 1:
            power = T if power is None else T.times(power)
        if (more := min(len(Z), rows - len(Z))) > 0:
            Z = jnp.concatenate([Z, T.after(Z[:more])])
            K = jnp.concatenate([T.before(K[:, -more:]), K], axis=1)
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
