"""An engine's matrix, arranged symbolically so that the kernel has the least to do."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from bayes_dsge.filters.kalman.likelihood import WIDE_VARIANCE
from bayes_dsge.filters.measurement import Measurement
from bayes_dsge.solve import Engine
from bayes_dsge.symbolic.expression import Expr, apply, as_expr, evaluate, where

Entries = dict[tuple[int, int], Expr]
"""The non-zeros of a matrix, by row and column."""


class NativeSystem:
    """The matrix of `solve.linear.system`, with the exogenous states last.

    Given a measurement, its outputs are the observables as the data has them, and its shocks are
    standard normal, with the measurement errors among them. So the solution is the state space.

    Attributes:
        order: The engine's number for each state.
        shift: The rule that doubling first measures from, for the endogenous states; or nothing.
        means, trends: Of the observables.
        wide: The first period's covariance, under that start.
    """

    def __init__(self, engine: Engine, measurement: Measurement | None = None) -> None:
        self._engine, (n, s, f) = engine, engine.sizes
        self._end = n + s + f  # Where the outputs' rows and the shocks' columns begin.
        self.outputs, self.shocks = len(engine.variables), len(engine.shocks)
        self.entries: Entries = engine.graphs.entries
        self.means: list[Expr] = []
        self.trends: list[Expr] = []
        self.wide: Entries = {}

        moved = {i - n for i, j in self.entries if n <= i < n + s and i != j < self._end}
        self.order = sorted(range(s), key=lambda state: state not in moved)
        self.exogenous = s - len(moved)
        shift = np.zeros((0, s)) if engine.shift is None else engine.shift
        if measurement:
            self._observe(measurement)
            shift = shift * self._put_states_in_logs(measurement)
        self.shift = shift[:, self.order[: len(moved)]]
        place = {n + state: n + index for index, state in enumerate(self.order)}
        moves = (((place.get(i, i), place.get(j, j)), x) for (i, j), x in self.entries.items())
        self.entries = dict(sorted(moves, key=lambda entry: entry[0]))

    def _observe(self, measurement: Measurement) -> None:
        graphs, end, settings = self._engine.graphs, self._end, measurement.settings
        m, k = len(measurement.observables), len(measurement.noisy)
        levels, factor = graphs.levels[:m], defaultdict(list)
        for (shock, innovation), weight in graphs.factor.items():
            factor[end + shock].append((end + innovation, weight))
        entries: Entries = {}
        for (i, j), entry in self.entries.items():
            if i < end + m:
                scaled = entry / levels[i - end] if settings.loglinear and i >= end else entry
                for column, weight in factor[j] if j >= end else [(j, as_expr(1))]:
                    entries[i, column] = entries.get((i, column), 0) + scaled * weight
        errors = [graphs.extras[row * k : (row + 1) * k] for row in range(m)]
        for row, loadings in enumerate(errors):
            first = end + self.shocks
            entries |= {
                (end + row, first + j): x for j, x in enumerate(loadings) if not x.equals(0)
            }
        self.entries, self.outputs, self.shocks = entries, m, self.shocks + k
        self.means = [apply("log", level) if settings.loglinear else level for level in levels]
        self.trends = graphs.extras[m * k : m * k + m] if settings.trends else [as_expr(0)] * m
        if settings.start == "wide":
            self._start_wide(measurement.observables, errors)

    def _start_wide(self, observables: Sequence[str], errors: list[list[Expr]]) -> None:
        states = self._engine.states or []
        names = [*((name, -1) for name in observables), *(states[i] for i in self.order)]
        pairs = ((i, j) for i, a in enumerate(names) for j, b in enumerate(names) if a == b)
        self.wide = dict.fromkeys(pairs, as_expr(WIDE_VARIANCE))
        for i, j in np.ndindex(len(errors), len(errors)):
            covariance = sum(a * b for a, b in zip(errors[i], errors[j], strict=True))
            self.wide[i, j] = self.wide.get((i, j), as_expr(0)) + covariance

    def _put_states_in_logs(self, measurement: Measurement) -> np.ndarray | float:
        """As `Measurement.state_units` does. Returns the units at the calibration."""
        engine, logged = self._engine, measurement.logged
        if not (logged and engine.states):
            return 1.0
        levels = dict(zip(logged, engine.graphs.extras[-len(logged) :], strict=True))
        units = [levels.get(name, as_expr(1)) for name, _ in engine.states]
        unit = {engine.sizes.core + i: where(level, level, 1) for i, level in enumerate(units)}
        self.entries = {
            (i, j): entry if i == j else entry * unit.get(j, 1) / unit.get(i, 1)
            for (i, j), entry in self.entries.items()
        }
        steady = engine.continuation
        at_calibration = zip(
            steady.inputs, [*steady.origin, *steady.unknowns.values()], strict=True
        )
        return evaluate(list(unit.values()), dict(at_calibration))
