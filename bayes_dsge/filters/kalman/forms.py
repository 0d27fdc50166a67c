"""The exact Gaussian log-likelihood in four forms, which `plan` chooses among.

- `scan`: the Kalman filter, period by period. It is the reference.
- `blocked`: the filter over blocks of periods, one Cholesky factor a block. It takes gaps.
- `pairwise`: blocks merged in pairs. It needs complete data after the last gap, and scans up to it.
- `toeplitz`: the same from the autocovariances, for complete data and a stationary start.
"""

import jax.numpy as jnp
from jax import Array

from bayes_dsge.filters.kalman import pairwise, scan, toeplitz
from bayes_dsge.filters.kalman.plan import Plan
from bayes_dsge.filters.kalman.scan import Gaussian, one_period, stationary
from bayes_dsge.solve.linear.state_space import StateSpace


def log_likelihood(
    space: StateSpace,
    values: Array,
    seen: Array | None,
    plan: Plan,
    presample: int = 0,
    start: Gaussian | None = None,
) -> Array:
    """The log density of the data after the presample, given the presample.

    `values` holds deviations from the mean by period, and `seen` marks them if there are gaps. The
    result is NaN if their covariance is singular, or if a stationary start meets a unit root.
    """
    if plan.form == "toeplitz":
        return toeplitz.log_likelihood(space, values, plan, presample)
    step, head, start = one_period(space), plan.head, start or stationary(space, plan.exogenous)
    state, first = scan.run(step, start, values[:head], None if seen is None else seen[:head])
    total = jnp.sum(first[presample:])
    if head == len(values):
        return total
    for _ in range(plan.block.bit_length() - 1):
        step = step.doubled()
    blocks = values[head:].reshape(-1, step.observations)
    if plan.form == "pairwise":
        return total + pairwise.log_likelihood(step, state, blocks)
    mask = None if seen is None else seen[head:].reshape(blocks.shape)
    return total + jnp.sum(scan.run(step, state, blocks, mask)[1])
