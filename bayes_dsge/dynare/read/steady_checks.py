"""Checks that the solver does not make: a steady state that is unchecked, not unique or zero."""

import math
from typing import Any

import numpy as np

from bayes_dsge._base.errors import listing
from bayes_dsge.dynare.read.state import TOLERANCE, Number, SteadyStateSolver, number
from bayes_dsge.model.steady_state.search import Equations as System
from bayes_dsge.symbolic.derivatives import dependents
from bayes_dsge.symbolic.expression import Expr, evaluate, leaves, topological

Point = dict[Any, float]
"""Values by leaf."""
_VANISHING = 1e-7
"""A search that follows a logarithm towards minus infinity stops below this level."""


def check_closed_form(solver: SteadyStateSolver, point: Point, unchecked: bool) -> None:
    """Check a `steady_state_model` block's results. `unchecked` is Dynare's `nocheck`.

    `point` holds the steady state and the parameters.
    """
    equations = solver.equations
    if unchecked and (missed := _unsolved_equations(solver, equations.at_steady_state, point)):
        equations.place.warn(
            f"The steady state does not solve {listing(missed, 5)}. It is used as it is, "
            "because of `nocheck` or `diffuse_filter`, and so that constant is lost, as in Dynare."
        )
    _warn_of_vanishing(solver, _logged_levels(solver), point)


def check_numerical(
    solver: SteadyStateSolver, inputs: dict[str, Number], levels: dict[str, Number]
) -> None:
    """Check the steady state that a search from `levels` finds. The solver reports a failure."""
    equations, known = solver.equations, solver.by_leaf(inputs)
    static = equations.at_steady_state
    if any(math.isnan(known.get(key, 0)) for key in leaves(static.values())):
        return  # A config has yet to give that parameter.
    start, conditions = solver.guesses(levels, known), solver.at_rest(static.values(), known)
    system, logged = System(conditions, list(start)), _logged_levels(solver)
    unsolved = np.abs(evaluate(conditions, start)).max() > 1e-10
    singular = unsolved and _undetermined_variables(system, start)
    if not (equations.static or singular or logged) or not (found := solver.solve(inputs, levels)):
        return
    root = solver.guesses(levels | found, known)
    if equations.static and (
        missed := _unsolved_equations(solver, equations.residuals, known | root)
    ):
        raise equations.place.refusal(
            "The steady state of the `static` equations does not solve the `dynamic` "
            f"ones: {listing(missed, 5)}."
        )
    free = _undetermined_variables(system, root) if singular else set()
    if moved := [n for n, x in found.items() if n in free and abs(x - number(levels[n])) > 1e-7]:
        equations.place.warn(
            f"The steady state is not unique: a unit root leaves {listing(moved, 6)} free. One "
            "near `initval` is used, and Dynare may stop at another. To choose, add a "
            "`[static]` equation or a steady_state_model block."
        )
    _warn_of_vanishing(solver, logged, known | root)


def _unsolved_equations(
    solver: SteadyStateSolver, residuals: dict[str, Expr], point: Point
) -> list[str]:
    conditions = solver.at_rest(residuals.values(), point)
    errors = zip(residuals, evaluate(conditions, point), strict=True)
    return [f"'{name}' ({error:.3g})" for name, error in errors if abs(error) > TOLERANCE]


def _undetermined_variables(system: System, point: Point) -> set[str]:
    """The variables that can move together without changing any residual."""
    from scipy.linalg import null_space

    values = np.array(list(point.values()))
    slopes = system.jacobian(values) * np.maximum(np.abs(values), 1)
    if not np.isfinite(slopes).all():
        return set()
    slopes /= np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1e-3)
    weights = np.abs(null_space(slopes, 1e-12)).max(axis=1, initial=0)
    return {name for (_, name), weight in zip(point, weights, strict=True) if weight > 1e-7}


def _logged_levels(solver: SteadyStateSolver) -> list[Expr]:
    """The levels that the model takes in logs, whether as `log(level)` or as `exp(x)`."""
    nodes = topological(solver.equations.residuals.values())
    moving = dependents(nodes, {key for key in leaves(nodes) if key[0] == "variable"})
    return [
        node.args[0] if node.op == "log" else node
        for node in nodes
        if node in moving and (node.op == "log" or (node.op == "exp" and not node.args[0].args))
    ]


def _warn_of_vanishing(solver: SteadyStateSolver, logged: list[Expr], point: Point) -> None:
    """Warn of a logged level that is zero but for rounding: its log deviations would be huge."""
    sizes = evaluate(solver.at_rest(logged, point), point)
    small = {node: size for node, size in zip(logged, sizes, strict=True) if 0 < size < _VANISHING}
    if small:
        residuals = solver.equations.residuals.items()
        names = [f"'{name}'" for name, node in residuals if small.keys() & topological([node])]
        solver.equations.place.warn(
            f"A level that is taken in logs has a steady state of {min(small.values()):.2g}, in "
            f"{listing(names, 5)}. If that stands for zero, its log deviations mean nothing: "
            "write it in levels."
        )
