"""The Blanchard-Kahn verdict alone, for very many parameter values.

It is cheaper than a solution. Exogenous processes and blocs that no free parameter touches cannot
change the verdict, so they are judged once and left out.
"""

from collections.abc import Collection, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from scipy import ndimage

from bayes_dsge.compilation import compiled
from bayes_dsge.model.newton import root_finder
from bayes_dsge.model.steady_state import SteadyState
from bayes_dsge.model.structure import Structure
from bayes_dsge.model.tape import compile_graph
from bayes_dsge.solve.doubling import doubling
from bayes_dsge.solve.fixed_bloc import fixed_bloc
from bayes_dsge.solve.qz import klein
from bayes_dsge.solve.reduction import Entry, SparseSystem
from bayes_dsge.status import Status

Row = dict[tuple, Entry]
_AUDITED = 6  # points of each status that are judged again by Klein's method
_CROSS = ndimage.generate_binary_structure(2, 1)


class Stability:
    """Maps a grid of values of the `free` parameters to `Status` codes."""

    def __init__(self, structure: Structure, free: Sequence[str], use_qz: bool = False) -> None:
        steady = SteadyState(structure.at({n: structure.calibration.get(n, 0.0) for n in free}))
        draws = steady.for_draws(free)
        system = _system(*_without_settled_blocks(draws.jacobian(), structure.model.variables))
        self._constant, places, entries = system.entries()
        self._sizes, self._use_qz = system.sizes, use_qz
        self._places = tuple(np.array(places, int).reshape(-1, 2).T)
        parameters = [("parameter", name) for name in free]
        evaluate = compile_graph([*entries, *draws.checks], [*parameters, *draws.start])
        root = root_finder(draws, parameters) if draws.start else None

        def judge(theta: jax.Array) -> tuple[jax.Array, jax.Array]:
            values = evaluate(jnp.concatenate([theta, root(theta)]) if root else theta)
            cells, checks = values[: len(entries)], values[len(entries) :]
            K = jnp.zeros(self._constant.shape).at[self._places].set(cells, unique_indices=True)
            status = doubling(K, self._sizes).status
            at_rest = jnp.all(jnp.abs(checks) <= 1) & jnp.isfinite(cells.sum())
            return jnp.where(at_rest, status, Status.NO_STEADY_STATE), cells

        self._judge = compiled(judge)

    def __call__(self, grid: np.ndarray) -> np.ndarray:
        """The codes (across, up) at the points (across, up, free).

        Doubling is quick, and Klein's method has the last word. It judges every point that differs
        from a neighbour, and all of them if it disagrees on a sample of the others.
        """
        points = grid.reshape(-1, grid.shape[-1])
        codes = np.array([np.asarray(self._judge(point)[0]) for point in points])
        judged = codes != Status.NO_STEADY_STATE
        edge = ndimage.morphological_gradient(codes.reshape(grid.shape[:2]), footprint=_CROSS)
        again = judged & (edge.ravel() != 0)
        inner = np.random.default_rng(0).permutation(np.flatnonzero(judged & ~again))
        audited = [i for code in np.unique(codes) for i in inner[codes[inner] == code][:_AUDITED]]
        if self._use_qz or any(self._by_klein(points[index]) != codes[index] for index in audited):
            again = judged
        codes[again] = [self._by_klein(point) for point in points[again]]
        return codes.reshape(grid.shape[:2])

    def _by_klein(self, point: np.ndarray) -> Status:
        K = np.zeros_like(self._constant)
        K[self._places] = self._judge(point)[1]
        return klein(K, self._sizes).status


def _system(rows: Sequence[Row], variables: Collection[str]) -> SparseSystem:
    """These equations in these variables alone, made as small as they can be."""
    own = [
        {k: v for k, v in row.items() if k[0] == "variable" and k[1] in variables} for row in rows
    ]
    system = SparseSystem(own, list(variables), (), ())
    system.shrink()
    return system


def _without_settled_blocks(
    rows: list[Row], variables: Sequence[str]
) -> tuple[list[Row], list[str]]:
    """Drop the equations that are constant and read only their like, if they are determinate."""
    bloc = fixed_bloc(rows, variables)
    if len(bloc) in (0, len(variables)):
        return rows, list(variables)
    settled = _system([rows[index] for index in bloc.values()], bloc)
    if klein(settled.entries()[0], settled.sizes).status != Status.OK:
        return rows, list(variables)
    own = set(bloc.values())
    rest = [row for index, row in enumerate(rows) if index not in own]
    return rest, [name for name in variables if name not in bloc]
