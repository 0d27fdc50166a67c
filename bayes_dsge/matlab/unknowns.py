"""Solvers and iterations in traced code. What they solve for becomes an unknown with an equation.

Each is first solved at the present parameters, from the code's own starting point. That chooses
among several roots, and gives later conditions the values that they would have in MATLAB.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_dsge.matlab import graphs, roots, values
from bayes_dsge.matlab.interpreter import Jump
from bayes_dsge.matlab.recording import Outside, Recording, Root
from bayes_dsge.matlab.source import Place, Refusal
from bayes_dsge.matlab.values import Graphs, Unknown, Unsupported, as_graphs, known
from bayes_dsge.model.steady_state.search import Equations, search
from bayes_dsge.symbolic.expression import Expr, apply, rewrite, topological

if TYPE_CHECKING:
    from bayes_dsge.matlab.tracer import Tracer

_SOLVED = 1e-8
_CONVERGED = 1e-4
"""How near its fixed point an iteration must have come, for that to be what it seeks."""
_ROUNDS = 4
"""A function may take other branches at its root than at the start, and is then solved again."""


def _solver(name: str, tracer: "Tracer", arguments: list[Any], _: int) -> list[Any]:
    """The results of `fsolve`, `fzero` or Sims's `csolve`. Their options are ignored."""
    if tracer.speculating or tracer.doubt:
        raise Unsupported(tracer.doubt or "it stands in a branch that is not taken")
    recording, place = tracer.recording, tracer.place
    function, start = arguments[0], as_graphs(known(arguments[1]))
    extra = arguments[5 if name == "csolve" else 3 :]

    def residuals(point: Any) -> Graphs:
        found = tracer.call("feval", [function, values.simplified(point), *extra])[0]
        return as_graphs(known(found))

    def height(x: float) -> float:
        with recording.trial():
            try:
                return recording.value(residuals(values.numbers(x)).item())
            except Unsupported as error:
                if error.unknown(place).reason != values.NOT_REAL:
                    raise
                return np.nan

    guess = recording.values(start.flat).reshape(start.shape)
    if name == "fzero":
        guess = values.numbers(roots.on_a_line(height, guess.ravel()))
    found = _solved(recording, residuals, guess, place) if np.isfinite(guess).all() else None
    tracer.place = place
    if found is None:
        root: Any = Unknown(f"`{name}` finds no root from its starting point", place)
        value, flag = values.numbers(np.inf), 4 if name == "csolve" else -2
    else:
        root, value = values.simplified(found[0]), np.zeros(found[1])
        flag = int(name != "csolve")
        if name == "fzero" and start.size == 2:
            low, high = (root - end for end in start.flat)
            recording.require(apply("le", low * high, 0.0), Outside.FAILS, place)
    flagged = [values.numbers(flag)]
    return [root, *flagged] if name == "csolve" else [root, value, *flagged, {}]


SOLVERS = {name: partial(_solver, name) for name in ("fsolve", "fzero", "csolve")}


def _solved(
    recording: Recording, residuals: Callable[[Any], Graphs], guess: np.ndarray, place: Place
) -> tuple[Graphs, tuple[int, ...]] | None:
    """New unknowns that are a root of the function, and the shape of its value."""
    for _ in range(_ROUNDS):
        mark = recording.mark()
        unknowns = _unknowns(recording, guess)
        found = residuals(unknowns)
        keys, equations = [node.value for node in unknowns.flat], list(found.flat)
        if len(equations) < len(keys):
            raise Unsupported(f"it has {len(equations)} equations for {len(keys)} unknowns")
        system = _System(recording, keys, equations, mark)
        if system.is_solved():
            system.record(place)
            return unknowns, found.shape
        better = system.root().reshape(guess.shape)
        recording.forget(mark)
        if np.array_equal(better, guess) or not np.isfinite(better).all():
            break
        guess = better
    return None


def _unknowns(recording: Recording, point: np.ndarray) -> Graphs:
    nodes = np.array([recording.unknown(x) for x in point.flat], object)
    return nodes.reshape(point.shape).view(Graphs)


class _System:
    """Equations in some unknowns, and those of the solvers that they have called since a mark."""

    def __init__(
        self, recording: Recording, keys: list[Any], equations: list[Expr], mark: tuple[int, int]
    ) -> None:
        self._recording, self._keys, self._equations = recording, keys, equations
        needed = recording.needs(equations)
        inner = {key: r.residual for key, r in list(recording.roots.items())[mark[1] :]}
        inner = {key: residual for key, residual in inner.items() if key in needed}
        self._guess = {key: recording.inputs[key] for key in [*keys, *inner]}
        given = {key: x for key, x in recording.inputs.items() if key not in self._guess}
        self._conditions = rewrite([*equations, *inner.values()], given)
        self._numeric = Equations(self._conditions, list(self._guess))
        self._point = np.array(list(self._guess.values()))
        self._slopes = self._numeric.jacobian(self._point)

    def is_solved(self) -> bool:
        terms = np.abs(self._slopes) @ np.maximum(np.abs(self._point), 1e-3)
        errors = np.abs(self._numeric.residuals(self._point))
        return bool((errors <= _SOLVED * np.maximum(terms, 1e-3)).all())

    def is_regular(self) -> bool:
        slopes = self._slopes * np.maximum(np.abs(self._point), 1e-3)
        slopes /= np.abs(slopes).max(axis=1, keepdims=True)
        return bool(np.isfinite(slopes).all() and np.linalg.cond(slopes) < 1e12)

    def root(self) -> np.ndarray:
        return search(self._conditions, self._guess)[: len(self._keys)]

    def record(self, place: Place) -> None:
        """Give each unknown an equation. Those that are left over must hold too."""
        from scipy.linalg import qr

        rows: Sequence[int] = range(len(self._equations))
        if len(self._equations) > len(self._keys):
            rows = qr(self._slopes[: len(rows)].T, mode="r", pivoting=True)[1]
        for key, row in zip(self._keys, rows, strict=False):
            self._recording.roots[key] = Root(self._equations[row], self._guess[key], place)
        for row in rows[len(self._keys) :]:
            holds = apply("lt", apply("abs", self._equations[row]), 1e-6)
            self._recording.require(holds, Outside.FAILS, place)


def fixed_point(
    tracer: "Tracer",
    before: dict[str, Any],
    one_pass: Callable[[], None],
    mark: tuple[int, int],
    place: Place,
) -> None:
    """After a loop that has converged, make what it iterates on the root of `pass(x) = x`.

    Otherwise the loop stays as it was run, with guards that hold it to that number of passes.
    `before` holds the variables as the loop found them, and `mark` the recording.
    """
    recording, scope = tracer.recording, tracer.scope
    after, guards, found = scope.variables, list(recording.guards), dict(recording.roots)
    carried = {
        name: as_graphs(value)
        for name, value in after.items()
        if values.is_symbolic(value) and value is not before.get(name)
    }
    tested = set(topological(guard.broken for guard in guards[mark[0] :]))
    if tested.isdisjoint(node for array in carried.values() for node in array.flat):
        return
    ends = {name: recording.values(x.flat).reshape(x.shape) for name, x in carried.items()}
    points = dict(ends)
    for _ in range(2):
        recording.forget(mark)
        unknowns = {name: _unknowns(recording, point) for name, point in points.items()}
        scope.variables = after | {name: values.simplified(x) for name, x in unknowns.items()}
        try:
            one_pass()
            new = {name: as_graphs(known(scope.variables[name])) for name in carried}
            read = recording.needs(node for array in new.values() for node in array.flat)
            names = [n for n in carried if any(node.value in read for node in unknowns[n].flat)]
            keys = [node.value for name in names for node in unknowns[name].flat]
            gaps = [as_graphs(graphs.binary("-", new[n], unknowns[n])) for n in names]
            system = _System(recording, keys, [node for gap in gaps for node in gap.flat], mark)
            if not (keys and system.is_regular()):
                break
            if system.is_solved():
                system.record(place)
                return
            entries = iter(system.root())
        except (Jump, Refusal, Unsupported, *values.FAILURES):
            break
        for name in names:
            points[name] = np.fromiter(entries, float, ends[name].size).reshape(ends[name].shape)
        if not all(np.allclose(points[n], ends[n], _CONVERGED, _CONVERGED) for n in names):
            break
    scope.variables, recording.guards[:], recording.roots = after, guards, found
