"""Choosing how to evaluate a likelihood, from the shapes of the model and the data."""

from typing import NamedTuple

import numpy as np

from bayes_dsge.filters.kalman.pairwise import joins

# A rough cost model of the value with its gradient, in the operations of a matrix product.
# `scripts/benchmark scale` checks its choice against the other forms.
_FACTOR = 3.0  # How much slower a factorisation is, per operation.
_STEP_OVERHEAD = 3.0e5
_JOIN_OVERHEAD = 8.0e5  # It is high in part because each join adds to the compile time.
_PER_ENTRY = 100.0  # Of a block's covariance, for the passes over it that are not products.
_MOST_ROWS = 1024


class Plan(NamedTuple):
    """`head` periods come first, and the rest go in blocks of `block` periods.

    The last `exogenous` states follow only their own lags.
    """

    form: str
    head: int
    block: int
    exogenous: int = 0


def plans(data: np.ndarray, presample: int = 0, stationary: bool = True) -> list[Plan]:
    """Every way to evaluate the likelihood of this data."""
    periods, m = data.shape
    last_gap = int(np.flatnonzero(np.isnan(data).any(axis=1)).max(initial=-1))
    longest = max(min(_MOST_ROWS // m, periods), 1)
    found = [Plan("scan", periods, 1)]
    for block in 2 ** np.arange(longest.bit_length()):
        # Pairwise elements are best conditioned when they start from a filtered covariance.
        for form, least in (("blocked", presample), ("pairwise", max(presample, last_gap + 1, 1))):
            if periods - least >= block and (form, block) != ("blocked", 1):
                found.append(Plan(form, int(least + (periods - least) % block), int(block)))
    for length in range(1, longest + 1) if stationary and last_gap < 0 else ():
        most = (periods - max(presample, 1)) // length
        for count in dict.fromkeys([most, 1 << most.bit_length() >> 1]):
            if (head := periods - count * length) <= longest and (count or length == periods):
                found.append(Plan("toeplitz", head, length))
    return found


def cost(plan: Plan, periods: int, m: int, s: int) -> float:
    """Roughly, the time that a plan takes with `m` observables and `s` states."""

    def factor(rows: int) -> float:
        return _FACTOR * rows**3 + _PER_ENTRY * rows**2 + _STEP_OVERHEAD

    def step(rows: int) -> float:
        return 2 * (rows + s) * s * (rows + 2 * s) + 2 * s * rows * (rows + s) + factor(rows)

    def merged(count: int) -> float:
        elements = 2 * (2 * s + count) * rows * (rows + 2 * s) + factor(rows) + 8 * count * s * s
        return elements + joins(count) * ((12 + 3 * _FACTOR) * s**3 + _JOIN_OVERHEAD)

    rows, levels = plan.block * m, plan.block.bit_length() - 1
    count, head = (periods - plan.head) // plan.block, plan.head * m
    if plan.form == "toeplitz":
        levels = (max(plan.head, plan.block) - 1).bit_length()
        total = 4 * max(head, rows) * s * s + levels * (2 * s**3 + _STEP_OVERHEAD / 2)
        if not count:
            return total + factor(head)
        total += factor(head) + 2 * head * (s * head + (rows + s) * (rows + s) + 2 * s * s)
        return total + 2 * plan.block.bit_count() * s**3 + merged(count)

    sizes = m << np.arange(levels)
    doubling = np.sum(4.0 * (sizes + s) * s * (sizes + 1.5 * s) + _STEP_OVERHEAD)
    total = plan.head * step(m) + float(doubling)
    if plan.form == "pairwise":
        return total + 2 * (rows + s) * s * (rows + 2 * s) + merged(count)
    return total + count * step(rows)


def choose(
    data: np.ndarray, states: int, presample: int = 0, form: str = "auto", stationary: bool = True
) -> Plan:
    """The cheapest plan of a form. Where the data does not admit that form, the scan."""
    every = plans(data, presample, stationary)
    admitted = [plan for plan in every if form in ("auto", plan.form)] if states else []
    return min(admitted or every[:1], key=lambda plan: cost(plan, len(data), data.shape[1], states))
