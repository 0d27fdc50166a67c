"""The numerical part of each draw's steady state, under `jit`, with an implicit derivative."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayes_dsge.model.steady_state.reference import DrawSystem
from bayes_dsge.model.tracing import Key
from bayes_dsge.symbolic.derivatives import jacobian
from bayes_dsge.symbolic.tape import compile_graph

_MOST_EVALUATIONS = 40
_LAST_STEP = 1e-9  # Convergence is quadratic, so after such a step only rounding is left.
_SOLVED = 1e-20  # A sum of squared residuals, each relative to its equation's terms.
_SHORTEST_STRIDE = 1 / 128


class _Search(NamedTuple):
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


def root_finder(system: DrawSystem, parameters: Sequence[Key]) -> Callable[[Array], Array]:
    """The unknowns as a function of the parameters, by Newton's method with backtracking.

    Where that fails, the parameters are moved from their calibration in shorter strides.
    It returns its best point even when that is no root: the caller checks the equations.
    """
    unknowns, start = list(system.start), np.array(list(system.start.values()))
    size = len(unknowns)
    column = {key: index for index, key in enumerate(unknowns)}
    rows = jacobian(system.conditions, unknowns)
    places = np.array([i * size + column[key] for i, row in enumerate(rows) for key in row])
    entries = [entry for row in rows for entry in row.values()]
    residuals = compile_graph(system.conditions, [*parameters, *unknowns])
    with_slopes = compile_graph([*system.conditions, *entries], [*parameters, *unknowns])
    origin = np.array([system.calibrated[key] for key in parameters])
    scale = np.where(np.abs(start) > 1e-6, np.abs(start), 1.0)

    def linearise(theta: Array, point: Array) -> tuple[Array, Array]:
        values = with_slopes(jnp.concatenate([theta, point]))
        slopes = jnp.zeros(size * size).at[places].set(values[size:], unique_indices=True)
        return values[:size], slopes.reshape(size, size)

    def newton(theta: Array, point: Array) -> tuple[Array, Array]:
        """The best point, and whether it is a root."""

        def is_small(step: Array, point: Array) -> Array:
            return jnp.max(jnp.abs(step) / jnp.maximum(scale, jnp.abs(point))) <= _LAST_STEP

        def unfinished(search: _Search) -> Array:
            moving = ~is_small(search.length * search.step, search.point)
            return (search.evaluations == 0) | (moving & (search.evaluations < _MOST_EVALUATIONS))

        def advance(search: _Search) -> _Search:
            trial = search.point + search.length * search.step
            values, slopes = linearise(theta, trial)
            error, step = values @ values, -jnp.linalg.solve(slopes, values)
            better = (error < search.error) & jnp.isfinite(step.sum())
            return _Search(
                jnp.where(better, trial, search.point),
                jnp.where(better, error, search.error),
                jnp.where(better, step, search.step),
                jnp.where(better, 1.0, search.length / 2),
                search.evaluations + 1,
            )

        first = _Search(*map(jnp.asarray, (point, np.inf, np.zeros(size), 1.0, 0)))
        last = lax.while_loop(unfinished, advance, first)
        found = (last.error < _SOLVED) | (is_small(last.step, last.point) & (last.error < np.inf))
        return last.point + last.length * last.step, found

    @jax.custom_jvp
    def root(theta: Array) -> Array:
        def stride(path: _Path) -> _Path:
            length = jnp.minimum(path.stride, 1 - path.reached)
            left = 1 - path.reached - length
            point, found = newton(theta + left * (origin - theta), path.point)
            return _Path(
                jnp.where(found, path.reached + length, path.reached),
                jnp.where(found, 2 * length, length / 2),
                jnp.where(found, point, path.point),
                jnp.where(left == 0, point, path.answer),
            )

        first = _Path(*map(jnp.asarray, (0.0, 1.0, start, start)))
        return lax.while_loop(
            lambda path: (path.reached < 1) & (path.stride >= _SHORTEST_STRIDE), stride, first
        ).answer

    @root.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        point = root(*primals)
        _, slopes = linearise(*primals, point)
        _, change = jax.jvp(lambda t: residuals(jnp.concatenate([t, point])), primals, tangents)
        return point, -jnp.linalg.solve(slopes, change)

    return root
