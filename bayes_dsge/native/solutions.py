"""Solving many draws in the kernel, for the analyses."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from bayes_dsge._base.status import Status
from bayes_dsge.native import library
from bayes_dsge.native.library import Arrays, Task
from bayes_dsge.native.program import model_program, point, prior_program
from bayes_dsge.native.system import NativeSystem
from bayes_dsge.solve import Engine, Solution
from bayes_dsge.symbolic.expression import as_expr
from bayes_dsge.symbolic.jaxpr_reader import Unreadable

_BATCH = 1 << 22  # The numbers that one call may return.


class _Solver(NamedTuple):
    arrays: Arrays
    places: np.ndarray  # The kernel's number for each of the engine's states.
    cuts: np.ndarray  # Of a result: the status, validity, levels, extras, factor and matrices.


_solvers: WeakKeyDictionary[Engine, _Solver | None] = WeakKeyDictionary()


def solve_each(engine: Engine, points: np.ndarray) -> list[Solution]:
    """`engine.solve` at each row, in NumPy.

    A draw that the kernel cannot solve goes to the engine, which judges it by its roots.
    """
    found = _in_kernel(engine, points, with_matrices=True)
    if found is None:
        return [engine.solve(theta) for theta in points]
    return [
        _solution(engine, result) if result[0] == Status.OK and result[1] else engine.solve(theta)
        for result, theta in zip(found, points, strict=True)
    ]


def statuses(engine: Engine, points: np.ndarray) -> np.ndarray:
    """Doubling's verdict at each of very many rows. The shocks' covariance has no part in it."""
    if (found := _in_kernel(engine, points, with_matrices=False)) is not None:
        return found[:, 0].astype(int)
    codes = np.array([np.asarray(engine.compiled_status(theta)) for theta in points], int)
    return np.where(codes == Status.INVALID_COVARIANCE, Status.OK, codes)


def _in_kernel(engine: Engine, points: np.ndarray, with_matrices: bool) -> np.ndarray | None:
    own = library.chosen()
    if own is None or engine.method != "doubling" or not len(points):
        return None
    if engine not in _solvers:
        _solvers[engine] = _solver(engine)
    if (solver := _solvers[engine]) is None:
        return None
    width = int(solver.cuts[-1])
    batches = np.array_split(points, min(1 + len(points) * width // _BATCH, len(points)))
    results = (own.evaluate(solver.arrays, Task.SOLUTION, batch, width) for batch in batches)
    return np.concatenate([rows if with_matrices else rows[:, :1].copy() for rows in results])


def _solver(engine: Engine) -> _Solver | None:
    graphs, system, states = engine.graphs, NativeSystem(engine), engine.sizes.states
    groups = [graphs.valid], graphs.levels, graphs.extras, list(graphs.factor.values())
    try:
        model = model_program(engine, system, [node for group in groups for node in group])
    except Unreadable:
        return None
    program = prior_program(point(len(engine.free)), as_expr(0)).then(model)
    matrices = (system.outputs + states) * (states + system.shocks)
    cuts = np.cumsum([1, *map(len, groups), matrices])
    return _Solver(Arrays(*program), np.argsort(system.order).astype(int), cuts)


def _solution(engine: Engine, result: np.ndarray) -> Solution:
    solver, s, shocks = _solvers[engine], engine.sizes.states, len(engine.shocks)
    assert solver is not None
    _, _, levels, extras, entries, matrices = np.split(result, solver.cuts[:-1])
    matrices = matrices.reshape(len(levels) + s, s + shocks)
    outputs, states = matrices[: len(levels)], matrices[len(levels) + solver.places]
    factor = np.zeros((shocks, shocks))
    factor[engine.factor_places] = entries
    G, T = outputs[:, solver.places], states[:, solver.places]
    status = np.asarray(Status.OK)
    return Solution(levels, G, outputs[:, s:], T, states[:, s:], factor, status, extras)
