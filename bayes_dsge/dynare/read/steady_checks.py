"""Faults of a file's steady state that the engine would accept without a word."""

import math
from typing import Any

import numpy as np

from bayes_dsge._base.errors import listing
from bayes_dsge.dynare.read.state import TOLERANCE, Number, Statics, number
from bayes_dsge.model.steady_state.search import Equations as System
from bayes_dsge.symbolic.derivatives import dependents
from bayes_dsge.symbolic.expression import Expr, evaluate, leaves, topological

Point = dict[Any, float]
"""Values by leaf."""
_VANISHING = 1e-7
"""A search that follows a logarithm towards minus infinity stops below this level."""


def check_closed_form(statics: Statics, point: Point, unchecked: bool) -> None:
    """`point` holds the parameters too. `unchecked` is Dynare's `nocheck`."""
    equations = statics.equations
    if unchecked and (missed := _missed(statics, equations.at_steady_state, point)):
        equations.place.warn(
            f"The steady state does not solve {listing(missed, 5)}. It is used as it is, "
            "because of `nocheck` or `diffuse_filter`."
        )
    _warn_of_vanishing(statics, _logged_levels(statics), point)


def check_numerical(statics: Statics, inputs: dict[str, Number], levels: dict[str, Number]) -> None:
    """Search from `levels`, if there is anything to check. A failure is the engine's to report."""
    equations, known = statics.equations, statics.by_leaf(inputs)
    static = equations.at_steady_state
    if any(math.isnan(known.get(key, 0)) for key in leaves(static.values())):
        return  # A config has yet to give that parameter.
    start, conditions = statics.guesses(levels, known), statics.at_rest(static.values(), known)
    system, logged = System(conditions, list(start)), _logged_levels(statics)
    singular = np.abs(evaluate(conditions, start)).max() > 1e-10 and _free(system, start)
    if not (equations.static or singular or logged) or not (found := statics.solve(inputs, levels)):
        return
    root = statics.guesses(levels | found, known)
    if equations.static and (missed := _missed(statics, equations.residuals, known | root)):
        raise equations.place.refusal(
            "The steady state of the `static` equations does not solve the `dynamic` "
            f"ones: {listing(missed, 5)}."
        )
    free = _free(system, root) if singular else set()
    if moved := [n for n, x in found.items() if n in free and abs(x - number(levels[n])) > 1e-7]:
        equations.place.warn(
            f"The steady state is not unique: a unit root leaves {listing(moved, 6)} free. One "
            "near `initval` is used, and Dynare may stop at another. To choose, add a "
            "`[static]` equation or a steady_state_model block."
        )
    _warn_of_vanishing(statics, logged, known | root)


def _missed(statics: Statics, residuals: dict[str, Expr], point: Point) -> list[str]:
    conditions = statics.at_rest(residuals.values(), point)
    errors = zip(residuals, evaluate(conditions, point), strict=True)
    return [f"'{name}' ({error:.3g})" for name, error in errors if abs(error) > TOLERANCE]


def _free(system: System, point: Point) -> set[str]:
    """The variables that can move together without changing any residual."""
    from scipy.linalg import null_space

    values = np.array(list(point.values()))
    slopes = system.jacobian(values) * np.maximum(np.abs(values), 1)
    if not np.isfinite(slopes).all():
        return set()
    slopes /= np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1e-3)
    weights = np.abs(null_space(slopes, 1e-12)).max(axis=1, initial=0)
    return {name for (_, name), weight in zip(point, weights, strict=True) if weight > 1e-7}


def _logged_levels(statics: Statics) -> list[Expr]:
    """The levels that the model takes in logs, whether as `log(level)` or as `exp(x)`."""
    nodes = topological(statics.equations.residuals.values())
    moving = dependents(nodes, {key for key in leaves(nodes) if key[0] == "variable"})
    return [
        node.args[0] if node.op == "log" else node
        for node in nodes
        if node in moving and (node.op == "log" or (node.op == "exp" and not node.args[0].args))
    ]


def _warn_of_vanishing(statics: Statics, logged: list[Expr], point: Point) -> None:
    """Where rounding error stands in for a level of zero, the responses are its reciprocal."""
    sizes = evaluate(statics.at_rest(logged, point), point)
    small = {node: size for node, size in zip(logged, sizes, strict=True) if 0 < size < _VANISHING}
    if small:
        residuals = statics.equations.residuals.items()
        names = [f"'{name}'" for name, node in residuals if small.keys() & topological([node])]
        statics.equations.place.warn(
            f"A level that is taken in logs has a steady state of {min(small.values()):.2g}, in "
            f"{listing(names, 5)}. If that stands for zero, its log deviations mean nothing: "
            "write it in levels."
        )
