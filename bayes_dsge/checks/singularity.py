"""Stochastic singularity: an observation that the model predicts without error.

Counting shocks is not enough. Observables can be dependent with shocks to spare, and series that
are never seen together may outnumber the shocks. So this runs the filter on the data's own gaps.
"""

from collections.abc import Iterator

import numpy as np

from bayes_dsge._base.errors import listing
from bayes_dsge.checks.finding import Finding
from bayes_dsge.checks.solutions import Solutions
from bayes_dsge.solve.linear.state_space import StateSpace

_EXACT = 3e-8  # Of a standard deviation: its square is a variance lost in rounding.
_NEARLY = 1e-6  # Of the error given the past alone. Below this the filter gives no density.


def check_singularity(solutions: Solutions) -> Iterator[Finding]:
    """One finding for each set of series that are dependent, or nearly so."""
    problem, space = solutions.problem, solutions.initial
    seen = problem.data.notna().to_numpy().copy()
    kalman = _Filter(space)
    while (found := kalman.first_exact(seen)) is not None:
        period, last = found
        needed = seen[: period + 1].copy()
        for column in reversed(range(seen.shape[1])):
            without = needed & (np.arange(seen.shape[1]) != column)
            if column != last and kalman.first_exact(without) is not None:
                needed = without
        names = tuple(np.array(problem.observables)[needed.any(axis=0)].tolist())
        if _Filter(space, nearly=0.0).first_exact(needed) is None:
            message = _nearly(names)
        else:
            at_start = _only_at_start(solutions, names, needed)
            message = at_start or _explanation(solutions, names, period)
        yield Finding("error", "singular", names, message)
        seen[:, last] = False


class _Filter:
    """A square-root Kalman filter, which starts after many periods without data."""

    def __init__(self, space: StateSpace, nearly: float = _NEARLY) -> None:
        self.space, self.nearly = space, nearly
        factor, power = np.asarray(space.R), np.asarray(space.T)
        for _ in range(max(len(power).bit_length() + 1, 5)):
            factor, power = _triangle(np.hstack([factor, power @ factor])), power @ power
        self.factor = factor
        self.size = np.linalg.norm(np.hstack([space.Z @ factor, space.S]), axis=1)
        self.size[self.size < 1e-14 * self.size.max()] = np.inf

    def first_exact(self, seen: np.ndarray) -> tuple[int, int] | None:
        """The first period and observable whose forecast has no error. Square roots keep digits."""
        T, R, Z, S, _ = self.space
        factor = self.factor
        for period, mask in enumerate(seen):
            rows = np.flatnonzero(mask)
            joint = _triangle(np.block([[Z[rows] @ factor, S[rows]], [T @ factor, R]]))
            errors = np.abs(joint.diagonal()[: len(rows)])
            least = self.nearly * np.linalg.norm(joint[: len(rows)], axis=1)
            if len(exact := rows[errors <= np.maximum(_EXACT * self.size[rows], least)]):
                return period, int(exact[0])
            factor = joint[len(rows) :, len(rows) :]
        return None


def _triangle(matrix: np.ndarray) -> np.ndarray:
    """A square lower-triangular `L` with `L L' = matrix matrix'`."""
    rows, columns = matrix.shape
    padded = np.hstack([matrix, np.zeros((rows, max(rows - columns, 0)))])
    return np.transpose(np.linalg.qr(padded.T, mode="r")) if rows else np.zeros((0, 0))


def _only_at_start(solutions: Solutions, names: tuple[str, ...], seen: np.ndarray) -> str | None:
    """Two shocks with one prior start with one persistence, and may then act as one shock."""

    def is_regular(theta: np.ndarray) -> bool:
        space = solutions.at(theta)
        return isinstance(space, StateSpace) and _Filter(space).first_exact(whole) is None

    # Over the whole sample, since a move may only put off the period in which the tie shows.
    whole = solutions.problem.data.notna().to_numpy() & seen.any(axis=0)
    if not is_regular(solutions.nearby):
        return None
    priors = solutions.problem.priors
    moves = zip(priors, np.diag(solutions.steps), strict=True)
    levers = [name for name, move in moves if is_regular(priors.initial + move)]
    return (
        f"Stochastic singularity in {listing(names)}, but only at the initial values: near them "
        "there is none. Shocks that start with the same persistence may act as one. Give "
        f"{' or '.join(levers[:4]) or 'the parameters'} another `initial`."
    )


def _nearly(names: tuple[str, ...]) -> str:
    return (
        f"{listing(names)} are nearly singular: '{names[-1]}' follows from the others to within a "
        "millionth of its forecast error, which is less than the filter can resolve. Give it a "
        f"larger measurement error (stderr_{names[-1]}), or drop it."
    )


def _explanation(solutions: Solutions, names: tuple[str, ...], period: int) -> str:
    problem, space = solutions.problem, solutions.initial
    remedy = f"give it a measurement error (a prior for stderr_{names[-1]})"
    if len(names) == 1:
        return (
            f"Stochastic singularity: no shock moves '{names[0]}'. Check its equation and for a "
            f"shock of size zero, or {remedy}."
        )
    shocks = int((np.abs(np.vstack([space.R, space.S])).max(axis=0) > 0).sum())
    count = ""
    if shocks < len(problem.observables):
        count = (
            f" There are {len(problem.observables)} observables, and the shocks and measurement "
            f"errors that are not zero number {shocks}."
        )
    return (
        f"Stochastic singularity: the model ties {listing(names)} together exactly, so that by "
        f"{'' if hasattr(problem.data.index, 'freq') else 'row '}{problem.data.index[period]} one "
        f"is known from the others.{count} Drop '{names[-1]}', {remedy}, or add a shock."
    )
