"""The one rule for which steady state is meant, where a model has several.

At the calibration it is the one that the search finds from the model's guesses. At any other
parameter values it is that same root, followed there by Newton's method: in one stride if that
converges, and otherwise in shorter ones along the straight line between the two points.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_dsge._base.arrays import Array, is_numpy, namespace, solve, while_loop, with_entries
from bayes_dsge._base.errors import InputError
from bayes_dsge.model.steady_state.reference import SteadyState
from bayes_dsge.model.structure import Structure
from bayes_dsge.model.tracing import Key
from bayes_dsge.symbolic.derivatives import jacobian
from bayes_dsge.symbolic.expression import Expr, leaf, rewrite
from bayes_dsge.symbolic.function import GraphFunction

_MOST_EVALUATIONS = 40
_LAST_STEP = 1e-9  # Convergence is quadratic, so after such a step only rounding is left.
_SOLVED = 1e-20  # A sum of squared residuals, each relative to its equation's terms.
_SHORTEST_STRIDE = 1 / 128


class Continuation:
    """The steady state as a function of the `free` parameters, in NumPy or JAX.

    Attributes:
        unknowns: Those that must be solved for again at each draw, with their calibrated values.
        inputs: The leaves of substituted graphs: the free parameters, then the unknowns.
        checks: Graphs that are within one of zero at a steady state.
    """

    def __init__(self, steady: SteadyState, free: Sequence[str]) -> None:
        self._steady, self._parameters = steady, [("parameter", name) for name in free]
        fixed, self.unknowns, self._conditions = steady.square_system(free)
        self.inputs = [*self._parameters, *self.unknowns]
        closed_form = steady.structure.closed_form
        scaled = [c / t for c, t in zip(steady.conditions, steady.tolerance, strict=True)]
        nodes = rewrite([*closed_form.values(), *scaled], fixed)
        self.checks = [node for node in nodes[len(closed_form) :] if node.op != "const"]
        self._values = fixed | dict(zip(closed_form, nodes, strict=False))

    def substitute(self, nodes: Sequence[Expr]) -> list[Expr]:
        """Graphs in steady states and parameters, rewritten in the free ones and the unknowns."""
        return rewrite(nodes, self._values)

    def jacobian(self) -> list[dict[Key, tuple[Expr, float]]]:
        """Each slope of the model's equations, substituted, with its value at the calibration."""
        steady = self._steady
        graphs = [node for row in steady.structure.jacobian for node in row.values()]
        slopes = iter(self.substitute(graphs))
        return [{key: (next(slopes), v) for key, v in row.items()} for row in steady.jacobian]

    def function(self, nodes: Sequence[Expr]) -> Callable[[Array], tuple[Array, Array]]:
        """From the free parameters to substituted graphs' values, and whether the point at which
        they were taken meets every condition of a steady state."""
        graphs = GraphFunction(rewrite([*nodes, *self.checks]), self.inputs)

        def values(theta: Array) -> tuple[Array, Array]:
            xp = namespace(theta)
            found = graphs(xp.concat([theta, self._root(theta)]) if self.unknowns else theta)
            return found[: len(nodes)], xp.all(xp.abs(found[len(nodes) :]) <= 1)

        return values

    @property
    def origin(self) -> np.ndarray:
        """The free parameters at the calibration."""
        return np.array([self._steady.calibrated[key] for key in self._parameters], float)

    @cached_property
    def square_system(self) -> tuple[list[Expr], dict[tuple[int, int], Expr]]:
        """The conditions that decide the unknowns, and their Jacobian by row and column."""
        column = {key: index for index, key in enumerate(self.unknowns)}
        rows = enumerate(jacobian(self._conditions, list(self.unknowns)))
        return self._conditions, {(i, column[key]): x for i, row in rows for key, x in row.items()}

    @cached_property
    def _root(self) -> "_Root":
        return _Root(self)


def recalibrated(structure: Structure, values: Mapping[str, float]) -> Structure:
    """The model at other parameter values, with the same root as its guess.

    If the root cannot be followed there, or there is none to follow, the guesses stay as they are.
    """
    moved = structure.at(values)
    free = [name for name in values if name in structure.calibration]
    if not (free and structure.unknowns):
        return moved
    try:
        path = Continuation(SteadyState(structure), free)
    except InputError:
        return moved
    unknowns = path.substitute([leaf(*key) for key in structure.unknowns])
    with np.errstate(all="ignore"):
        root, found = path.function(unknowns)(np.array([values[name] for name in free], float))
    names = [name for _, name in structure.unknowns]
    return moved.with_guess(dict(zip(names, root, strict=True))) if found else moved


class _Newton(NamedTuple):
    point: Array
    error: Array
    step: Array
    length: Array
    evaluations: Array


class _Path(NamedTuple):
    """The way from the calibration to a draw, of which the share `reached` has been solved."""

    reached: Array
    stride: Array
    point: Array
    answer: Array  # From the last attempt at the draw itself.


class _Root:
    """The unknowns as a function of the parameters, differentiated implicitly.

    It returns its best point even when that is no root: the caller checks the equations.
    """

    def __init__(self, path: Continuation) -> None:
        self._origin, self._start = path.origin, np.array(list(path.unknowns.values()))
        self._scale = np.where(np.abs(self._start) > 1e-6, np.abs(self._start), 1.0)
        conditions, slopes = path.square_system
        self._places = np.array([i * len(self._start) + j for i, j in slopes])
        self._residuals = GraphFunction(conditions, path.inputs)
        self._with_slopes = GraphFunction([*conditions, *slopes.values()], path.inputs)

    def __call__(self, theta: Array) -> Array:
        return self._follow(theta) if is_numpy(theta) else self._differentiable(theta)

    def _linearise(self, theta: Array, point: Array) -> tuple[Array, Array]:
        xp, size = namespace(theta), len(self._start)
        values = self._with_slopes(xp.concat([theta, point]))
        slopes = with_entries(xp.zeros(size * size), self._places, values[size:])
        return values[:size], slopes.reshape(size, size)

    def _newton(self, theta: Array, point: Array) -> tuple[Array, Array]:
        """The best point by Newton's method with backtracking, and whether it is a root."""
        xp = namespace(theta)

        def is_small(step: Array, point: Array) -> Array:
            return xp.max(xp.abs(step) / xp.maximum(self._scale, xp.abs(point))) <= _LAST_STEP

        def unfinished(search: _Newton) -> Array:
            moving = ~is_small(search.length * search.step, search.point)
            return (search.evaluations == 0) | (moving & (search.evaluations < _MOST_EVALUATIONS))

        def advance(search: _Newton) -> _Newton:
            trial = search.point + search.length * search.step
            values, slopes = self._linearise(theta, trial)
            error, step = values @ values, -solve(slopes, values)
            better = (error < search.error) & xp.isfinite(step.sum())
            return _Newton(
                xp.where(better, trial, search.point),
                xp.where(better, error, search.error),
                xp.where(better, step, search.step),
                xp.where(better, 1.0, search.length / 2),
                search.evaluations + 1,
            )

        first = _Newton(*map(xp.asarray, (point, np.inf, np.zeros(len(point)), 1.0, 0)))
        last = while_loop(xp, unfinished, advance, first)
        found = (last.error < _SOLVED) | (is_small(last.step, last.point) & (last.error < np.inf))
        return last.point + last.length * last.step, found

    def _follow(self, theta: Array) -> Array:
        xp = namespace(theta)

        def unfinished(path: _Path) -> Array:
            return (path.reached < 1) & (path.stride >= _SHORTEST_STRIDE)

        def stride(path: _Path) -> _Path:
            length = xp.minimum(path.stride, 1 - path.reached)
            left = 1 - path.reached - length
            point, found = self._newton(theta + left * (self._origin - theta), path.point)
            return _Path(
                xp.where(found, path.reached + length, path.reached),
                xp.where(found, 2 * length, length / 2),
                xp.where(found, point, path.point),
                xp.where(left == 0, point, path.answer),
            )

        first = _Path(*map(xp.asarray, (0.0, 1.0, self._start, self._start)))
        return while_loop(xp, unfinished, stride, first).answer

    @cached_property
    def _differentiable(self) -> Callable[[Array], Array]:
        import jax

        root = jax.custom_jvp(self._follow)

        @root.defjvp
        def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
            point = root(*primals)
            _, slopes = self._linearise(*primals, point)
            _, change = jax.jvp(
                lambda theta: self._residuals(jax.numpy.concat([theta, point])), primals, tangents
            )
            return point, -solve(slopes, change)

        return root
