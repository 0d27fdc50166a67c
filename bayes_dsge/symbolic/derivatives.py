"""Symbolic differentiation of expression graphs, keeping non-zeros only."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

from bayes_dsge.symbolic.expression import Expr, Operand, apply, as_expr, call, topological

_ERF_SLOPE = 2 / math.sqrt(math.pi)


def _power(v: Expr, a: Expr, b: Expr) -> tuple[Expr, Expr]:
    # 0^b has slope 0 in b, where the formula gives 0 * log(0).
    return b * a ** (b - 1), apply("keep", v, v * apply("log", a))


# Each rule takes the node and its arguments. At a kink the slopes are Dynare's.
_RULES: dict[str, Callable[..., tuple[Operand, ...]]] = {
    "add": lambda v, a, b: (1, 1),
    "sub": lambda v, a, b: (1, -1),
    "mul": lambda v, a, b: (b, a),
    "div": lambda v, a, b: (1 / b, -v / b),
    "pow": _power,
    "max": lambda v, a, b: (apply("lt", b, a), apply("le", a, b)),
    "min": lambda v, a, b: (apply("lt", a, b), apply("le", b, a)),
    "lt": lambda v, a, b: (0, 0),
    "le": lambda v, a, b: (0, 0),
    "eq": lambda v, a, b: (0, 0),
    "keep": lambda v, condition, a: (0, 1 - apply("eq", condition, 0)),
    "exp": lambda v, a: (v,),
    "log": lambda v, a: (1 / a,),
    "sqrt": lambda v, a: (0.5 / v,),
    "abs": lambda v, a: (apply("sign", a),),
    "sign": lambda v, a: (0,),
    "sin": lambda v, a: (apply("cos", a),),
    "cos": lambda v, a: (-apply("sin", a),),
    "tan": lambda v, a: (1 + v * v,),
    "asin": lambda v, a: (1 / apply("sqrt", 1 - a * a),),
    "acos": lambda v, a: (-1 / apply("sqrt", 1 - a * a),),
    "atan": lambda v, a: (1 / (1 + a * a),),
    "tanh": lambda v, a: (1 - v * v,),
    "erf": lambda v, a: (_ERF_SLOPE * apply("exp", -a * a),),
    "erfc": lambda v, a: (-_ERF_SLOPE * apply("exp", -a * a),),
}


def partials(node: Expr) -> list[tuple[Expr, Expr]]:
    """Each argument of an elementary operation, with the node's slope in it if not zero."""
    slopes = map(as_expr, _RULES[node.op](node, *node.args))
    pairs = zip(node.args, slopes, strict=True)
    return [(arg, slope) for arg, slope in pairs if arg.op != "const" and not slope.equals(0)]


def dependents(order: Sequence[Expr], keys: Collection[Any]) -> set[Expr]:
    """The nodes, given in topological order, that depend on the leaves with these keys."""
    found: set[Expr] = set()
    for node in order:
        if (node.op == "leaf" and node.value in keys) or not found.isdisjoint(node.args):
            found.add(node)
    return found


def jacobian(outputs: Sequence[Expr], keys: Collection[Any]) -> list[dict[Any, Expr]]:
    """For each output, its non-zero derivatives in the leaves with these keys."""
    order = topological(outputs)
    active = dependents(order, set(keys))
    branches = {node for node in order if node.op == "keep"}
    calls: dict[Expr, list[Expr]] = {}
    edges: dict[Expr, list[tuple[Expr, Expr]]] = {}
    for node in order:
        if node in active and node.op not in ("leaf", "call"):
            slopes = _call_partials(node, calls) if node.op == "item" else partials(node)
            edges[node] = [pair for pair in slopes if pair[0] in active]

    rows = []
    for output in outputs:
        row: dict[Any, Expr] = {}
        adjoint = {output: as_expr(1)}
        nodes = topological([output]) if output in active else []
        branching = not branches.isdisjoint(nodes)
        for node in reversed(nodes):
            if (weight := adjoint.get(node)) is None:
                continue
            if node.op == "leaf":
                row[node.value] = row.get(node.value, 0) + weight
            for arg, slope in edges.get(node, ()):
                # The slope inside a branch that is not taken may be NaN.
                term = apply("keep", weight, weight * slope) if branching else weight * slope
                adjoint[arg] = adjoint[arg] + term if arg in adjoint else term
        rows.append({key: entry for key, entry in row.items() if not entry.equals(0)})
    return rows


def _call_partials(item: Expr, calls: dict[Expr, list[Expr]]) -> list[tuple[Expr, Expr]]:
    """One row of the dense `jacfwd` of a function that the tracer could not read."""
    import jax

    (node,) = item.args
    width = len(node.args)
    if node not in calls:
        dense = jax.jit(lambda vector: jax.jacfwd(node.value)(vector).ravel())
        size = jax.eval_shape(dense, jax.ShapeDtypeStruct((width,), float)).size
        calls[node] = call(dense, node.args, size)
    return list(zip(node.args, calls[node][item.value * width :], strict=False))
