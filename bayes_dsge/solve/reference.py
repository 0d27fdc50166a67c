"""Solving a model at its calibration, unreduced, so that a failure is explained in its terms."""

from collections.abc import Sequence

import numpy as np

from bayes_dsge._base.errors import listing, require_known
from bayes_dsge._base.status import NoSolution, Status
from bayes_dsge.model.covariance import covariance_factor
from bayes_dsge.model.definition import Model, title
from bayes_dsge.model.steady_state.reference import SteadyState
from bayes_dsge.model.structure import Structure, as_structure
from bayes_dsge.solve.linear.qz import Klein, klein
from bayes_dsge.solve.linear.reduction import SparseSystem
from bayes_dsge.solve.linear.solution import Solution
from bayes_dsge.solve.linear.system import Sizes, closed_loop
from bayes_dsge.solve.linear.unit_roots import UNIT_ROOT
from bayes_dsge.symbolic.expression import Expr, evaluate

_MANY = 500  # States and leads. QZ is cubic in them, so past this it pays to merge some.


def solve(
    model: Model | Structure | SteadyState,
    variables: Sequence[str] | None = None,
    extras: Sequence[Expr] = (),
) -> Solution:
    """The solution by Klein's method. Its states are the lags, or in a large model sums of them.

    Raises:
        NoSolution: With the status, and a message that names the cause.
    """
    steady = model if isinstance(model, SteadyState) else SteadyState(as_structure(model))
    structure = steady.structure
    outputs, shocks = chosen_variables(structure.model, variables), list(structure.model.shocks)
    K, sizes = _linearised(steady, outputs)
    rule = klein(K, sizes)
    levels = {name: steady.values["steady", name] for name in outputs}
    if rule.status == Status.OK:
        matrices = closed_loop(K, sizes, rule.X)
        if any(np.isnan(matrix).any() for matrix in matrices):  # Some slopes vanish together.
            rule = Klein(rule.X, Status.INDETERMINATE, np.array([np.nan]))
    if rule.status != Status.OK:
        raise NoSolution(rule.status, _explain(steady, rule, sizes.states), levels)

    entries, valid = covariance_factor(shocks, [*structure.calibration, *structure.derived])
    if not evaluate([valid], steady.values)[0]:
        raise NoSolution(
            Status.INVALID_COVARIANCE,
            "The shocks have no valid covariance: a standard deviation is negative, or their "
            "correlations contradict each other.",
        )
    factor = np.zeros((len(shocks), len(shocks)))
    for place, value in zip(entries, evaluate(list(entries.values()), steady.values), strict=True):
        factor[place] = value
    return Solution(
        np.array([steady.values["steady", name] for name in outputs]),
        *matrices,
        factor,
        np.asarray(Status.OK),
        evaluate(extras, steady.values),
    )


def eigenvalues(steady: SteadyState) -> np.ndarray:
    """The generalised eigenvalues, by rising modulus."""
    return klein(*_linearised(steady, [])).eigenvalues


def _linearised(steady: SteadyState, outputs: list[str]) -> tuple[np.ndarray, Sizes]:
    model = steady.structure.model
    jacobian = [{key: (slope, slope) for key, slope in row.items()} for row in steady.jacobian]
    system = SparseSystem(jacobian, model.variables, list(model.shocks), outputs)
    if system.sizes.states + system.sizes.forward > _MANY:
        system.compress("forward")
        system.compress("state")
    return system.entries()[0], system.sizes


def chosen_variables(model: Model, variables: Sequence[str] | None) -> list[str]:
    """The variables asked for, checked; all of them by default."""
    known = dict.fromkeys(model.variables)
    for name in variables or ():
        require_known(name, known, f"The model has no variable '{name}'.")
    return list(model.variables if variables is None else variables)


def _explain(steady: SteadyState, rule: Klein, states: int) -> str:
    name = title(steady.structure.model)
    if np.isnan(rule.roots).any():
        cause = _redundant_equations(steady)
        return f"The equations of {name} do not determine its variables. {cause}"
    unstable, forward = int(np.sum(rule.roots >= UNIT_ROOT)), len(rule.roots) - states
    count = (
        f"{unstable} unstable root{'s' * (unstable != 1)} for {forward} forward-looking "
        f"variable{'s' * (forward != 1)}"
    )
    name = name[0].upper() + name[1:]
    if rule.status == Status.INDETERMINATE:
        return (
            f"{name} is indeterminate: it has {count}, so many stable paths solve it. The root "
            f"nearest to turning unstable has modulus {rule.roots[-unstable - 1]:.4g}. Check the "
            "policy rule (the Taylor principle), and for a stock that is dated as a lead."
        )
    if unstable == forward:
        return (
            f"{name} is explosive: it has {count}, but the rank condition fails, so those "
            "variables cannot offset those roots. Check for an explosive process or stock."
        )
    return (
        f"{name} is explosive: it has {count}, so no stable path solves it. The smallest "
        f"unstable root has modulus {rule.roots[-unstable]:.4g}. Check for a persistence above "
        "one, debt that nothing stabilises, and the timing of stocks."
    )


def _redundant_equations(steady: SteadyState) -> str:
    """Name the equations that are dependent at every frequency, from a point that is no root."""
    structure = steady.structure
    column = {name: index for index, name in enumerate(structure.model.variables)}
    matrix = np.zeros((len(column), len(column)), complex)
    for i, row in enumerate(steady.jacobian):
        for (kind, name, lead), slope in row.items():
            if kind == "variable":
                matrix[i, column[name]] += slope * (0.83 + 0.41j) ** lead
    matrix /= np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
    left, _, right = np.linalg.svd(matrix)
    equations = [
        f"'{n}'" for n, w in zip(structure.residuals, left[:, -1], strict=True) if abs(w) > 1e-6
    ]
    loose = [name for name, w in zip(column, right[-1], strict=True) if abs(w) > 1e-6]
    return (
        f"These equations are redundant together: {listing(equations)}. That leaves free a "
        f"combination of {listing(loose)}. Replace one of them (Walras' law is the usual cause)."
    )
