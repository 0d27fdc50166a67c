"""Dynare has no `where`: a branch is written times its condition, so it must be a number."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

from bayes_dsge._base.errors import warn
from bayes_dsge.symbolic.expression import Expr, apply, evaluate, leaves, rewrite, topological

Name = TypeVar("Name")


def without_undefined(graphs: Mapping[Name, Expr], values: Mapping[Any, float]) -> dict[Name, Expr]:
    """Replace each branch that has no value at the steady state, as its NaN would spread.

    In its place comes `log(condition == 0)`: zero while the branch is not taken, and no number
    once it is, so that Dynare then fails and does not solve another model.
    """
    order = topological(graphs.values())
    branches = [node for node in order if node.op == "keep"]
    dated = [key for key in leaves(branches) if len(key) == 3]
    point = {**values, **{key: values.get(("steady", key[1]), 0.0) for key in dated}}
    results = evaluate([node.args[1] for node in branches], point)
    undefined = {node for node, x in zip(branches, results, strict=True) if not math.isfinite(x)}
    if not undefined:
        return dict(graphs)
    if any(node.args[1].op != "const" for node in undefined):
        warn("A branch of `where` has no value at the steady state: Dynare cannot take it.")
    new: dict[Expr, Expr] = {}
    for node in order:
        new[node] = Expr(node.op, tuple(new[arg] for arg in node.args), node.value)
        if node in undefined:
            new[node] = apply("log", apply("eq", new[node.args[0]], 0.0))
    return dict(zip(graphs, rewrite([new[node] for node in graphs.values()]), strict=True))
