"""Symbolic differentiation of expression graphs, keeping non-zeros only."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

from bayes_dsge.symbolic.expression import Expr, Operand, apply, as_expr, call, topological

BRANCHES = frozenset({"keep", "max", "min"})
"""The operations that choose an argument: their slope in it is 1 if it is chosen, and else 0."""

_ALWAYS = as_expr(1)
_ERF_SLOPE = 2 / math.sqrt(math.pi)


def _power(v: Expr, a: Expr, b: Expr) -> tuple[Expr, Expr]:
    # 0^b has slope 0 in b, where the formula gives 0 * log(0). This `keep` may test a value,
    # because at a = 0 each derivative of a^b log(a) is zero too, if it is finite.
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


def conditions_of_use(outputs: Sequence[Expr]) -> dict[Expr, Expr]:
    """For each node that derivatives pass through: 1 if it is in a branch that is taken, else 0."""
    used = dict.fromkeys(outputs, _ALWAYS)
    for node in reversed(topological(outputs)):
        if node.args and node in used:
            for arg, slope in partials(node):
                taken = used[node] * slope if node.op in BRANCHES else used[node]
                used[arg] = _either(used.get(arg, taken), taken)
    return used


def jacobian(outputs: Sequence[Expr], keys: Collection[Any]) -> list[dict[Any, Expr]]:
    """For each output, its non-zero derivatives in the leaves with these keys, by reverse mode.

    A branch that is not taken may hold NaN, so its terms are dropped, not multiplied by zero.
    Only the branches' conditions decide that. A term that merely has the value zero must stay,
    because the result is differentiated again, and that term's derivative need not be zero.
    """
    order = topological(outputs)
    active = dependents(order, set(keys))
    calls: dict[Expr, list[Expr]] = {}
    edges: dict[Expr, list[tuple[Expr, Expr]]] = {}
    for node in order:
        if node in active and node.op not in ("leaf", "call"):
            slopes = _call_partials(node, calls) if node.op == "item" else partials(node)
            edges[node] = [pair for pair in slopes if pair[0] in active]

    rows = []
    for output in outputs:
        row: dict[Any, Expr] = {}
        adjoints = {output: _Adjoint(as_expr(1), _ALWAYS)}
        for node in reversed(topological([output]) if output in active else []):
            if (adjoint := adjoints.get(node)) is None:
                continue
            if node.op == "leaf":
                row[node.value] = row.get(node.value, 0) + adjoint.kept()
            for arg, slope in edges.get(node, ()):
                if node.op in BRANCHES:
                    term = _Adjoint(adjoint.weight, adjoint.taken * slope)
                else:
                    term = _Adjoint(adjoint.weight * slope, adjoint.taken)
                adjoints[arg] = adjoints[arg].plus(term) if arg in adjoints else term
        rows.append({key: entry for key, entry in row.items() if not entry.equals(0)})
    return rows


class _Adjoint(NamedTuple):
    """An output's derivative in a node: `weight` where `taken` is 1, and zero where it is 0."""

    weight: Expr
    taken: Expr

    def kept(self) -> Expr:
        return self.weight if self.taken is _ALWAYS else apply("keep", self.taken, self.weight)

    def plus(self, other: "_Adjoint") -> "_Adjoint":
        if self.taken is other.taken:
            return _Adjoint(self.weight + other.weight, self.taken)
        return _Adjoint(self.kept() + other.kept(), _either(self.taken, other.taken))


def _either(a: Expr, b: Expr) -> Expr:
    """The logical or of two conditions."""
    if a.equals(1) or b.equals(1):
        return _ALWAYS
    return a if a is b else apply("max", a, b)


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
