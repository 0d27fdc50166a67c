"""Solving once, and not for every draw, the part of a model that no free parameter reaches.

A calibrated rest of the world is the usual case. If it has a unique stable solution by itself, its
expectations are known functions of its states, and need not be sought again.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_dsge._base.status import Status
from bayes_dsge.model.steady_state.ordering import incidence
from bayes_dsge.solve.linear.qz import klein
from bayes_dsge.solve.linear.reduction import Entry, SparseSystem
from bayes_dsge.solve.linear.system import closed_loop
from bayes_dsge.symbolic.expression import as_expr

Row = Mapping[Any, Entry]


def without_fixed_leads(
    jacobian: Sequence[Row], variables: Sequence[str], shocks: Sequence[str]
) -> Sequence[Row]:
    """The same equations, with each lead of a fixed variable replaced by its forecast."""
    bloc = fixed_bloc(jacobian, variables)
    if not any(key[1] in bloc and key[2] > 0 for row in jacobian for key in row):
        return jacobian
    system = SparseSystem([jacobian[row] for row in bloc.values()], list(bloc), shocks, list(bloc))
    K, sizes = system.entries()[0], system.sizes
    rule = klein(K, sizes)
    if rule.status != Status.OK:
        return jacobian
    G, _, T, _ = closed_loop(K, sizes, rule.X)
    rules = dict(zip(bloc, G, strict=True))
    now = [
        ("variable" if name in bloc else "shock", name, lag + 1)
        for _, name, lag in system.labels("state")
    ]

    def substituted(row: Row) -> Row:
        leads = [key for key in row if key[1] in bloc and key[2] > 0]
        result = {key: entry for key, entry in row.items() if key not in leads}
        for key in leads:
            (node, value), forecast = row[key], rules[key[1]]
            forecast = forecast @ np.linalg.matrix_power(T, key[2] - 1)
            for state, weight in zip(now, forecast.tolist(), strict=True):
                before = result.get(state, (as_expr(0), 0.0))
                result[state] = before[0] + weight * node, before[1] + weight * value
        return result

    return [substituted(row) for row in jacobian]


def fixed_bloc(jacobian: Sequence[Row], variables: Sequence[str]) -> dict[str, int]:
    """The variables that depend on constant equations only, each with an equation of its own."""
    from scipy.sparse.csgraph import maximum_bipartite_matching

    column = {name: index for index, name in enumerate(variables)}
    held = [sorted({column[key[1]] for key in row if key[1] in column}) for row in jacobian]
    pattern = incidence(held, len(column))
    own = maximum_bipartite_matching(pattern, perm_type="row")
    if (own < 0).any():
        return {}
    moves = np.array([any(node.op != "const" for node, _ in jacobian[i].values()) for i in own])
    reads = pattern[own]
    while ((wider := moves | (reads @ moves > 0)) != moves).any():
        moves = wider
    return {name: int(own[index]) for name, index in column.items() if not moves[index]}
