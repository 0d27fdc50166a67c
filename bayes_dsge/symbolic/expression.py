"""Scalar expression graphs: the form in which the engine holds a model's equations.

Constructors fold constants and drop identities, so that a structural zero is the constant 0.
No function here recurses: a steady state can be thousands of operations deep.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

NUMPY: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "max": np.maximum,
    "min": np.minimum,
    "lt": lambda a, b: 1.0 * (a < b),
    "le": lambda a, b: 1.0 * (a <= b),
    "eq": lambda a, b: 1.0 * (a == b),
    "keep": lambda condition, a: np.where(condition != 0, a, 0.0),
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sign": np.sign,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "tanh": np.tanh,
    "erf": np.vectorize(math.erf, otypes=[float]),
    "erfc": np.vectorize(math.erfc, otypes=[float]),
}
"""Every elementary operation, by name. Comparisons give 0 or 1.

Derivatives treat the condition of `keep` as a constant. So `keep(w, w * a)` has the value of
`w * a`, but at `w = 0` not its derivative.
"""


def _operators(op: str) -> tuple[Callable[[Expr, Operand], Expr], Callable[[Expr, Operand], Expr]]:
    """The methods for `node + other` and `other + node`, or the like."""
    return (lambda a, b: apply(op, a, b)), (lambda a, b: apply(op, b, a))


class Expr:
    """One node of a graph.

    `op` is an operation of `NUMPY`, or one of these:

    - `const`, whose `value` is a float;
    - `leaf`, whose `value` is a key such as `("variable", "C", -1)`;
    - `call`, whose `value` is a JAX function from a vector (the `args`) to a vector, for code
      that the tracer cannot read; and `item`, entry `value` of a call's result.

    Nodes compare by identity. `rewrite` merges those that are equal.
    """

    __slots__ = ("args", "op", "value")
    __array_ufunc__ = None  # NumPy scalars defer to the reflected operators below.

    def __init__(self, op: str, args: tuple[Expr, ...] = (), value: Any = None) -> None:
        self.op, self.args, self.value = op, args, value

    def equals(self, number: float) -> bool:
        """Whether this is the given constant."""
        return self.op == "const" and self.value == number

    __add__, __radd__ = _operators("add")
    __sub__, __rsub__ = _operators("sub")
    __mul__, __rmul__ = _operators("mul")
    __truediv__, __rtruediv__ = _operators("div")
    __pow__, __rpow__ = _operators("pow")

    def __neg__(self) -> Expr:
        return apply("sub", 0.0, self)


Operand = Expr | float


def leaf(*key: Hashable) -> Expr:
    """An input of the graph."""
    return Expr("leaf", value=key)


def as_expr(operand: Operand) -> Expr:
    """A number as a constant node; a node as it is."""
    return operand if isinstance(operand, Expr) else Expr("const", value=float(operand))


def apply(op: str, *operands: Operand) -> Expr:
    """The node `op(*operands)`, simplified."""
    args = tuple(map(as_expr, operands))
    if all(arg.op == "const" for arg in args):
        with np.errstate(all="ignore"):
            return as_expr(NUMPY[op](*(arg.value for arg in args)))
    simpler = _identity(op, *args) if len(args) == 2 else None
    return simpler or Expr(op, args)


def where(condition: Operand, if_true: Operand, if_false: Operand) -> Expr:
    """A choice whose unused branch may be NaN."""
    negation = apply("eq", condition, 0.0)
    return apply("keep", condition, if_true) + apply("keep", negation, if_false)


def call(function: Callable[[Any], Any], args: Sequence[Expr], size: int) -> list[Expr]:
    """The `size` results of a JAX function of the vector `args`."""
    node = Expr("call", tuple(args), function)
    return [Expr("item", (node,), index) for index in range(size)]


def _identity(op: str, a: Expr, b: Expr) -> Expr | None:
    if op == "add":
        return b if a.equals(0) else a if b.equals(0) else None
    if op == "sub":
        return a if b.equals(0) else as_expr(0) if a is b else None
    if op == "mul":
        return a if a.equals(0) or b.equals(1) else b if b.equals(0) or a.equals(1) else None
    if op == "div":
        return a if a.equals(0) or b.equals(1) else as_expr(1) if a is b else None
    if op == "pow":
        if b.equals(2) or b.equals(-1):
            return a * a if b.equals(2) else 1 / a
        return a if a.equals(1) or b.equals(1) else as_expr(1) if b.equals(0) else None
    if op == "keep" and (a.op == "const" or b.equals(0)):
        return as_expr(0) if a.equals(0) else b
    return None


def topological(outputs: Iterable[Expr], seen: set[Expr] | None = None) -> list[Expr]:
    """Every node that the outputs depend on, each after its arguments.

    Nodes in `seen` are left out, and the others are added to it.
    """
    order: list[Expr] = []
    seen = set() if seen is None else seen
    stack = [(node, False) for node in reversed(list(outputs))]
    while stack:
        node, ready = stack.pop()
        if ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend([(arg, False) for arg in node.args if arg not in seen])
    return order


def leaves(outputs: Iterable[Expr]) -> list[Any]:
    """The keys of the inputs that the outputs depend on."""
    return list(dict.fromkeys(node.value for node in topological(outputs) if node.op == "leaf"))


def rewrite(outputs: Sequence[Expr], values: Mapping[Any, Operand] | None = None) -> list[Expr]:
    """Put `values` in place of the leaves with those keys, simplify, and merge equal nodes."""
    merged: dict[tuple[Any, ...], Expr] = {}
    new: dict[Expr, Expr] = {}

    def rebuild(roots: Iterable[Expr], replaced: Mapping[Any, Expr]) -> None:
        for node in topological(roots):
            args = tuple([new[arg] for arg in node.args])
            if node.op == "leaf" and node.value in replaced:
                result = replaced[node.value]
            elif node.op in NUMPY:
                result = apply(node.op, *args)
            else:
                result = Expr(node.op, args, node.value)
            new[node] = merged.setdefault((result.op, result.args, result.value), result)

    given = {key: as_expr(value) for key, value in (values or {}).items()}
    rebuild(given.values(), {})
    rebuild(outputs, {key: new[value] for key, value in given.items()})
    return [new[node] for node in outputs]


def evaluate(outputs: Sequence[Expr], values: Mapping[Any, float]) -> np.ndarray:
    """The outputs' values in NumPy, with no compilation. `values` gives every leaf."""
    known: dict[Expr, Any] = {}
    with np.errstate(all="ignore"):
        for node in topological(outputs):
            args = [known[arg] for arg in node.args]
            if node.op in NUMPY:
                known[node] = NUMPY[node.op](*args)
            elif node.op == "call":
                known[node] = np.asarray(node.value(np.array(args, dtype=float)))
            elif node.op == "item":
                known[node] = args[0][node.value]
            else:
                known[node] = node.value if node.op == "const" else values[node.value]
    return np.array([known[node] for node in outputs], dtype=float)
