"""Reading a jaxpr into a graph of scalar operations."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

from bayes_dsge.symbolic.expression import NUMPY, Expr, apply, as_expr, where


class Unreadable(Exception):
    """The jaxpr holds a loop, a custom derivative or another operation with no scalar form."""


def _exp(a: Expr) -> Expr:
    return apply("exp", a)


_SCALAR: dict[str, Callable[..., Any]] = {
    **{name: functools.partial(apply, name) for name in NUMPY},
    "neg": operator.neg,
    "square": lambda a: a * a,
    "rsqrt": lambda a: 1 / apply("sqrt", a),
    "log1p": lambda a: apply("log", 1 + a),
    "expm1": lambda a: _exp(a) - 1,
    "logistic": lambda a: 1 / (1 + _exp(-a)),
    "sinh": lambda a: (_exp(a) - _exp(-a)) / 2,
    "cosh": lambda a: (_exp(a) + _exp(-a)) / 2,
    "gt": lambda a, b: apply("lt", b, a),
    "ge": lambda a, b: apply("le", b, a),
    "ne": lambda a, b: 1 - apply("eq", a, b),
    "and": operator.mul,
    "or": functools.partial(apply, "max"),
    "not": lambda a: 1 - a,
    "select_n": lambda condition, if_false, if_true: where(condition, if_true, if_false),
    "convert_element_type": lambda a: a,
    "copy": lambda a: a,
}


def _broadcast(a: np.ndarray, shape: Sequence[int], dimensions: Sequence[int]) -> np.ndarray:
    sizes = dict(zip(dimensions, a.shape, strict=True))
    return np.broadcast_to(a.reshape([sizes.get(axis, 1) for axis in range(len(shape))]), shape)


def _slice(a: np.ndarray, p: dict[str, Any]) -> np.ndarray:
    strides = p["strides"] or [1] * a.ndim
    return a[tuple(map(slice, p["start_indices"], p["limit_indices"], strides))]


def _dot(a: np.ndarray, b: np.ndarray, p: dict[str, Any]) -> np.ndarray:
    contracted, (batch, _) = p["dimension_numbers"]
    if batch:
        raise Unreadable("a batched product")
    return np.tensordot(a, b, contracted)


_ARRAY: dict[str, Callable[..., Any]] = {
    "broadcast_in_dim": lambda a, p: _broadcast(a, p["shape"], p["broadcast_dimensions"]),
    "concatenate": lambda *a, p: np.concatenate(a, p["dimension"]),
    "stack": lambda *a, p: np.stack(a, p["axis"]),
    "reshape": lambda a, p: a.transpose(p["dimensions"] or range(a.ndim)).reshape(p["new_sizes"]),
    "squeeze": lambda a, p: np.squeeze(a, tuple(p["dimensions"])),
    "transpose": lambda a, p: np.transpose(a, p["permutation"]),
    "reduce_sum": lambda a, p: np.sum(a, tuple(p["axes"])),
    "reduce_prod": lambda a, p: np.prod(a, tuple(p["axes"])),
    "slice": _slice,
    "dot_general": _dot,
}
_REARRANGEMENTS = {"rev", "tile", "split", "unstack", "dynamic_slice", "gather"}


def read(closed: Any, args: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Evaluate a closed jaxpr on arrays of numbers, or of `Expr` nodes (dtype `object`)."""
    jaxpr = closed.jaxpr
    known = dict(zip(jaxpr.constvars, map(np.asarray, closed.consts), strict=True))
    known |= zip(jaxpr.invars, args, strict=True)

    def value(atom: Any) -> np.ndarray:
        return np.asarray(atom.val) if isinstance(atom, Literal) else known[atom]

    for equation in jaxpr.eqns:
        results = _evaluate(equation, [value(atom) for atom in equation.invars])
        known |= zip(equation.outvars, map(np.asarray, results), strict=True)
    return [value(atom) for atom in jaxpr.outvars]


def _evaluate(equation: Any, args: list[np.ndarray]) -> Sequence[Any]:
    name, params = equation.primitive.name, equation.params
    if name in ("jit", "pjit"):
        return read(params["jaxpr"], args)
    if name in _ARRAY:
        return [_ARRAY[name](*args, p=params)]
    if name in _REARRANGEMENTS:
        return _rearrange(equation, args)

    kind = np.dtype(equation.outvars[0].aval.dtype).kind if equation.outvars else ""
    symbolic = any(arg.dtype == object for arg in args)
    if name in (*_SCALAR, "iota") and not symbolic and (kind != "f" or name == "iota"):
        return _bind(equation, args)  # Indices stay whole numbers.
    rule = (lambda a: a ** params["y"]) if name == "integer_pow" else _SCALAR.get(name)
    exact = kind == "f" or (kind == "b" and name != "convert_element_type")
    if rule is None or not exact or (name == "select_n" and len(args) != 3):
        raise Unreadable(name)
    if all(arg.ndim == 0 for arg in args):
        return [rule(*(as_expr(arg.item()) for arg in args))]
    return [np.frompyfunc(lambda *items: rule(*map(as_expr, items)), len(args), 1)(*args)]


def _bind(equation: Any, args: Sequence[np.ndarray]) -> list[Any]:
    typed = [arg.astype(atom.aval.dtype) for arg, atom in zip(args, equation.invars, strict=True)]
    with jax.ensure_compile_time_eval():
        result = equation.primitive.bind(*typed, **equation.params)
    return result if equation.primitive.multiple_results else [result]


def _rearrange(equation: Any, args: list[np.ndarray]) -> list[np.ndarray]:
    """Run an operation that only moves entries on their positions, and look the entries up."""
    operand, *indices = args
    if any(index.dtype == object for index in indices):
        raise Unreadable("an index that depends on a variable")
    if operand.dtype != object:
        return _bind(equation, args)
    if np.dtype(equation.invars[0].aval.dtype) != float:  # Positions would not survive the cast.
        raise Unreadable("a rearrangement of conditions")
    positions = np.arange(operand.size).reshape(operand.shape)
    moved = [np.asarray(result) for result in _bind(equation, [positions, *indices])]
    if not all(np.isfinite(result).all() for result in moved):
        raise Unreadable("an index out of bounds")
    return [operand.ravel()[result.astype(int)] for result in moved]
