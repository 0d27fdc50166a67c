"""The exact Gaussian log-likelihood in four forms, which `plan` chooses among.

- `scan`: the Kalman filter, period by period. It is the reference.
- `blocked`: the filter over blocks of periods, one Cholesky factor a block. It takes gaps.
- `pairwise`: blocks merged in pairs. It needs complete data after the last gap, and scans up to it.
- `toeplitz`: the same from the autocovariances, for complete data and a stationary start.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_dsge.filters.kalman import pairwise, scan, toeplitz
from bayes_dsge.filters.kalman.plan import Plan
from bayes_dsge.filters.kalman.state_space import Gaussian, StateSpace, one_period, stationary


def log_likelihood(
    space: StateSpace,
    data: np.ndarray,
    plan: Plan,
    presample: int = 0,
    start: Gaussian | None = None,
) -> Array:
    """The log density of the data after the presample, given the presample.

    The data is a NumPy array of periods by observables, with NaN for gaps. The result is NaN if the
    observables' covariance is singular, or if a stationary start meets a unit root.
    """
    seen = ~np.isnan(data)
    values = np.nan_to_num(data) - space.mean
    if plan.form == "toeplitz":
        return toeplitz.log_likelihood(space, values, plan, presample)
    step, head, start = one_period(space), plan.head, start or stationary(space, plan.exogenous)
    state, first = scan.run(step, start, values[:head], _mask(seen[:head]))
    total = jnp.sum(first[presample:])
    if head == len(data):
        return total

    for _ in range(plan.block.bit_length() - 1):
        step = step.doubled()
    values, seen = (rows[head:].reshape(-1, step.observations) for rows in (values, seen))
    if plan.form == "pairwise":
        return total + pairwise.log_likelihood(step, state, values)
    return total + jnp.sum(scan.run(step, state, values, _mask(seen))[1])


def _mask(seen: np.ndarray) -> Array | None:
    return None if seen.all() else jnp.asarray(seen)
