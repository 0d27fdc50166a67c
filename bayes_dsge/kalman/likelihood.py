"""The exact Gaussian log-likelihood in three forms, and the choice among them.

- `scan`: the Kalman filter, period by period. It is the reference.
- `blocked`: the filter over blocks of periods, one Cholesky factor a block. One block for the whole
  sample is the block-Toeplitz likelihood. It takes gaps.
- `pairwise`: blocks merged in pairs. It needs complete data after the last gap, and scans up to it.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_dsge.kalman import pairwise, scan
from bayes_dsge.kalman.state_space import Gaussian, StateSpace, one_period, stationary

# A cost model in floating-point operations, fitted to timings of the value with its gradient.
_FACTOR = 3.0  # How much slower a factorisation is than a matrix product, per operation.
_STEP_OVERHEAD = 1.0e5
_JOIN_OVERHEAD = 2.0e5
_MOST_ROWS = 1024


class Plan(NamedTuple):
    """How to evaluate: `head` periods are scanned, and the rest go in blocks of `block` periods."""

    form: str
    head: int
    block: int


def plans(data: np.ndarray, presample: int = 0) -> list[Plan]:
    """Every way to evaluate the likelihood of this data."""
    periods, m = data.shape
    last_gap = int(np.flatnonzero(np.isnan(data).any(axis=1)).max(initial=-1))
    found = [Plan("scan", periods, 1)]
    block = 1
    while block == 1 or block * m <= _MOST_ROWS:
        # Pairwise elements are best conditioned when they start from a filtered covariance.
        for form, least in (("blocked", presample), ("pairwise", max(presample, last_gap + 1, 1))):
            if periods - least >= block and (form, block) != ("blocked", 1):
                found.append(Plan(form, least + (periods - least) % block, block))
        block *= 2
    return found


def cost(plan: Plan, periods: int, m: int, s: int) -> float:
    """Roughly, the time that a plan takes with `m` observables and `s` states."""

    def step(rows: int) -> float:
        predict = 2 * (rows + s) * s * (rows + 2 * s)
        return predict + 2 * s * rows * (rows + s) + _FACTOR * rows**3 + _STEP_OVERHEAD

    rows, count = plan.block * m, (periods - plan.head) // plan.block
    sizes = [m << level for level in range(plan.block.bit_length() - 1)]
    total = plan.head * step(m) + sum(
        4 * (n + s) * s * (n + 1.5 * s) + _STEP_OVERHEAD for n in sizes
    )
    if plan.form != "pairwise":
        return total + count * step(rows)
    joins = max(count.bit_length() + count.bit_count() - 2.5, 0)
    vectors = 2 * count * (rows * (rows + 2 * s) + 4 * s * s)
    return total + 1.5 * step(rows) + joins * ((14 + 3 * _FACTOR) * s**3 + _JOIN_OVERHEAD) + vectors


def choose(data: np.ndarray, states: int, presample: int = 0, form: str = "auto") -> Plan:
    """The cheapest plan of a form. Where the data does not admit that form, the scan."""
    every = plans(data, presample)
    admitted = [plan for plan in every if form in ("auto", plan.form)] if states else []
    return min(admitted or every[:1], key=lambda plan: cost(plan, *data.shape, states))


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
    step, head = one_period(space), plan.head
    state, first = scan.run(step, start or stationary(space), values[:head], _mask(seen[:head]))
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
