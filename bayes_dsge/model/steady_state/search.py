"""The search for a steady state from the user's guesses. It runs once, in NumPy.

The system is cut into blocks that can be solved one after another (Dulmage and Mendelsohn, 1958).
Each gets a trust region and, where that fails, a homotopy and other starting points. Where a unit
root leaves a level free, steps are the shortest possible, so that the level stays near its guess.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bayes_dsge.model.steady_state.ordering import blocks
from bayes_dsge.model.steady_state.trust_region import (
    Budget,
    descend,
    follow_homotopy,
    is_receding,
    is_root,
)
from bayes_dsge.symbolic.derivatives import jacobian
from bayes_dsge.symbolic.expression import Expr, evaluate
from bayes_dsge.symbolic.function import Interpreter

_RESTARTS = 12
_NEARLY_ZERO = 1e-4
"""Below this, a caller might take a residual for zero."""
_USABLE = 1e-6
"""A residual that rounded constants may leave, where there are more equations than unknowns."""


class Equations:
    """A system of graphs in some unknown leaves, as NumPy functions of a vector.

    `slopes` are the conditions' derivatives if they are at hand, and `known` the other leaves.
    """

    def __init__(
        self,
        conditions: Sequence[Expr],
        unknowns: Sequence[Any],
        slopes: Sequence[Mapping[Any, Expr]] | None = None,
        known: Mapping[Any, float] | None = None,
    ) -> None:
        self.conditions, self.unknowns, self._known = conditions, unknowns, dict(known or {})
        column = {key: index for index, key in enumerate(unknowns)}
        rows = jacobian(conditions, unknowns) if slopes is None else slopes
        places = [(i, key) for i, row in enumerate(rows) for key in row if key in column]
        self._rows, self._columns = [i for i, _ in places], [column[key] for _, key in places]
        self._residuals = Interpreter(conditions)
        self._slopes = Interpreter([rows[i][key] for i, key in places])
        self.cost, self.jacobian_cost = self._residuals.cost, self._slopes.cost

    def _at(self, point: np.ndarray) -> dict[Any, float]:
        self._known.update(zip(self.unknowns, point, strict=True))
        return self._known

    def residuals(self, point: np.ndarray) -> np.ndarray:
        return self._residuals(self._at(point))

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        matrix = np.zeros((len(self.conditions), len(self.unknowns)))
        matrix[self._rows, self._columns] = self._slopes(self._at(point))
        return matrix


def search(conditions: Sequence[Expr], guess: Mapping[Any, float]) -> np.ndarray:
    """The best point found for `conditions = 0`, in the order of `guess`. The caller checks it.

    There may be more conditions than unknowns, and their Jacobian may be singular.
    """
    keys, start = list(guess), np.array(list(guess.values()), dtype=float)
    if np.abs(evaluate(conditions, guess)).max(initial=0) < 1e-14:
        return start
    slopes, budget = jacobian(conditions, keys), Budget()
    column = {key: index for index, key in enumerate(keys)}
    parts = blocks([[column[key] for key in row] for row in slopes], len(keys))
    values, solved = dict(guess), True
    with np.errstate(all="ignore"):
        for rows, columns in parts:
            unknowns = [keys[j] for j in columns]
            nearby = values | dict(zip(unknowns, _generic_point(start[columns]), strict=True))
            trivial = _identities([conditions[i] for i in rows], nearby)
            if not (rows := [i for i, empty in zip(rows, trivial, strict=True) if not empty]):
                continue
            chosen = [conditions[i] for i in rows]
            system = Equations(chosen, unknowns, [slopes[i] for i in rows], values)
            point, found = _solve(system, start[columns], budget, thorough=solved)
            values.update(zip(unknowns, point.tolist(), strict=True))
            solved &= found
        best = np.array(list(values.values()))
        if solved or len(parts) < 2:
            return best
        # An early block may have taken a root, or a free level, that a later one cannot use.
        whole = Equations(conditions, keys, slopes)
        point, found = _solve(whole, start, Budget())
        # Otherwise the blocks' result is kept: its residuals point to the equations at fault.
        return point if found else best


def _generic_point(start: np.ndarray) -> np.ndarray:
    """A point near the start at which no equation holds by chance."""
    return np.where(start == 0, 0.5, start) * (1 + 0.01 * np.sin(np.arange(len(start)) + 1.0))


def _identities(conditions: Sequence[Expr], point: Mapping[Any, float]) -> np.ndarray:
    """Which equations hold at an arbitrary point, as `x = beta (1 + r) x` does but for rounding.

    They say nothing, and a search would follow their rounding errors to zero or to infinity.
    """
    sides = [node.args[0] if node.op == "sub" else node for node in conditions]
    errors, sizes = np.abs(evaluate([*conditions, *sides], point)).reshape(2, -1)
    return errors < 1e-13 * sizes


def _solve(
    system: Equations, start: np.ndarray, budget: Budget, thorough: bool = True
) -> tuple[np.ndarray, bool]:
    best, least = start, np.nan_to_num(np.abs(system.residuals(start)).max(initial=0), nan=np.inf)
    for count, point in enumerate(_attempts(system, start, budget)):
        size, root = np.abs(system.residuals(point)).max(initial=0), is_root(system, point)
        if not ((root or size < _NEARLY_ZERO) and is_receding(system, start, point, budget)):
            if root:
                return point, True
            if size < least:
                best, least = point, size
        if budget.spent() or (count > 3 and not thorough):
            break
    return best, bool(least < _USABLE)


def _attempts(system: Equations, start: np.ndarray, budget: Budget) -> Iterator[np.ndarray]:
    """Points to try, from the methods that stay nearest the guess to those that roam."""
    random = np.random.default_rng(0)
    starts = [start]
    if not start.all():  # Zero is where a variable with no guess starts, and where logs fail.
        starts += [np.where(start == 0, filler, start) for filler in (1.0, 0.5, 0.1)]
    for point in starts:
        # Dynare's method comes first, so that of several roots the same one is found.
        yield descend(system, point, budget, balanced=False, by_slopes=True)
        yield descend(system, point, budget, balanced=False)
        yield descend(system, point, budget, in_logs=point > 0)
        yield descend(system, point, budget)
        yield follow_homotopy(system, point, budget)
    for count in range(_RESTARTS):
        spread = 0.2 + count / _RESTARTS
        point = np.where(start == 0, 0.5, start) * np.exp(random.normal(0, spread, len(start)))
        yield descend(system, point, budget, in_logs=start > 0 if count % 2 else point > 0)
