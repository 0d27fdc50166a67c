"""MATLAB's operators and functions on values that are expression graphs.

Every comparison and logical operation ends in a node `lt`, `le` or `eq`. That is how a mask is
told from a list of positions. Where MATLAB would give a complex number, a graph gives NaN.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from bayes_dsge.matlab import values
from bayes_dsge.matlab.functions import FUNCTIONS, OPERATORS
from bayes_dsge.matlab.values import Graphs, Unsupported, as_graphs, is_symbolic, simplified
from bayes_dsge.symbolic.expression import Expr, Operand, apply, as_expr

Size = Callable[[Expr], float]
"""A graph's value at the present parameters, by which elimination chooses its pivots."""
_MOST_OPERATIONS = 1_000_000


def is_logical(node: Expr) -> bool:
    return node.op in ("lt", "le", "eq")


def negation(node: Operand) -> Expr:
    return apply("eq", node, 0.0)


def is_true(node: Expr) -> Expr:
    return node if is_logical(node) else negation(negation(node))


def both(a: Expr, b: Expr) -> Expr:
    return is_true(is_true(a) * is_true(b))


def either(a: Expr, b: Expr) -> Expr:
    return as_expr(1) if a.equals(1) or b.equals(1) else is_true(is_true(a) + is_true(b))


def truth(value: Any) -> bool | Expr:
    """What `if` makes of a value: a graph where that depends on the parameters."""
    if not is_symbolic(value):
        return values.truth(value)
    node = reduce(both, as_graphs(value).flat, as_expr(1))
    return bool(node.value) if node.op == "const" else node


_OPERATORS = OPERATORS | {"!=": lambda a, b: negation(apply("eq", a, b)), "&": both, "|": either}


def binary(sign: str, left: Any, right: Any, size: Size | None = None) -> Any:
    """`values.binary`, where either side may hold graphs."""
    if not (is_symbolic(left) or is_symbolic(right)):
        return values.binary(sign, left, right)
    sign, a, b = sign.replace("~", "!"), as_graphs(left), as_graphs(right)
    if sign == "\\":
        result = _entrywise(_OPERATORS["/"], b, a) if a.size == 1 else _solve(a, b, size)
    elif sign == "/" and b.size != 1:
        result = _solve(b.T, a.T, size).T
    elif sign == "*" and a.size != 1 and b.size != 1:
        result = _product(a, b)
    elif sign == "^" and a.size * b.size != 1:
        result = _matrix_power(a, values.scalar(right), size)
    else:
        result = _entrywise(_OPERATORS[sign.lstrip(".")], a, b)
    return simplified(result)


def _check_work(operations: float) -> None:
    if operations > _MOST_OPERATIONS:
        raise Unsupported("its matrices are too large to differentiate")


def _entrywise(function: Callable[..., Expr], *arguments: Any) -> Graphs:
    spread = np.broadcast(*map(as_graphs, arguments))
    _check_work(spread.size)
    result = np.empty(spread.shape, object)
    result.flat[:] = [function(*entries) for entries in spread]
    return result.view(Graphs)


def _product(a: Any, b: Any) -> Graphs:
    _check_work(a.size * b.shape[1])
    return as_graphs(a @ b)


def _matrix_power(a: Graphs, power: float, size: Size | None) -> Graphs:
    if not power.is_integer():
        raise Unsupported("it is a fractional power of a matrix")
    result = as_graphs(np.eye(len(a)))
    square = _solve(a, result, size) if power < 0 else a
    for digit in f"{abs(int(power)):b}":
        result = _product(result, result)
        result = _product(result, square) if digit == "1" else result
    return result


def _eliminated(a: Graphs, b: Graphs, size: Size | None) -> tuple[list[list[Expr]], Expr]:
    """The rows of `[a b]` in triangular form, by Gaussian elimination, and `a`'s determinant."""
    if size is None or not len(a) == len(b) == a.shape[1]:
        raise Unsupported("this linear system cannot be differentiated")
    _check_work(a.size * (len(a) + b.shape[1]))
    rows, determinant = np.hstack([a, b]).tolist(), as_expr(1)
    for k in range(len(rows)):
        best = k + int(np.argmax([abs(size(row[k])) for row in rows[k:]]))
        rows[k], rows[best] = rows[best], rows[k]
        determinant *= rows[k][k] if best == k else -rows[k][k]
        for row in rows[k + 1 :]:
            factor = row[k] / rows[k][k]
            row[k:] = [x - factor * y for x, y in zip(row[k:], rows[k][k:], strict=True)]
    return rows, determinant


def _solve(a: Graphs, b: Graphs, size: Size | None) -> Graphs:
    rows, count = _eliminated(a, b, size)[0], len(a)
    result = b.copy()
    for k, column in np.ndindex(b.shape):
        row = count - 1 - k
        found = sum(rows[row][j] * result[j, column] for j in range(row + 1, count))
        result[row, column] = (rows[row][count + column] - found) / rows[row][row]
    return result


def _axis(array: Graphs, dimension: Any) -> int:
    return int(len(array) == 1) if dimension is None else int(values.scalar(dimension)) - 1


def _running(function: Callable[[Expr, Expr], Expr], x: Any, dimension: Any = None) -> Any:
    array = as_graphs(x)
    return np.frompyfunc(function, 2, 1).accumulate(array, _axis(array, dimension))


def _reduced(function: Callable[[Expr, Expr], Expr], x: Any, dimension: Any = None) -> Any:
    return _running(function, x, dimension).take([-1], _axis(as_graphs(x), dimension))


def _extreme(name: str, a: Any, b: Any = None, dimension: Any = None) -> Any:
    pairwise = partial(apply, name)
    if b is None or 0 in values.shape(b):
        return _reduced(pairwise, a, dimension)
    return _entrywise(pairwise, a, b)


def _mean(x: Any, dimension: Any = None) -> Any:
    array = as_graphs(x)
    return _reduced(Expr.__add__, x, dimension) / array.shape[_axis(array, dimension)]


def _norm(x: Any, kind: Any = 2.0) -> Any:
    array = as_graphs(x)
    if 1 not in array.shape:
        raise Unsupported("the norm of a matrix cannot be differentiated")
    sizes, power = [apply("abs", entry) for entry in array.flat], values.scalar(kind)
    if power == math.inf:
        return reduce(partial(apply, "max"), sizes)
    return sum(size**power for size in sizes) ** (1 / power)


def _diagonal(x: Any) -> Any:
    array = as_graphs(x)
    return np.diag(array.ravel()) if 1 in array.shape else np.diag(array)[:, None]


def _is_nan(x: Expr) -> Expr:
    return negation(apply("eq", x, x))


def _in_logs(name: str, x: Expr, *moments: Expr) -> Expr:
    normal = FUNCTIONS[name][0](apply("log", x), *moments)
    return normal / x if name == "normpdf" else normal


_ENTRYWISE: dict[str, Callable[..., Expr]] = {
    **{name: function for name, (function, _) in FUNCTIONS.items()},
    **dict.fromkeys(("real", "conj", "double", "full"), lambda x: x),
    "imag": lambda x: apply("keep", _is_nan(x), 1.0),
    "power": OPERATORS["^"],
    "nthroot": lambda x, n: apply("sign", x) * apply("abs", x) ** (1 / n),
    "log2": lambda x: apply("log", x) / math.log(2),
    "log1p": lambda x: apply("log", 1 + x),
    "expm1": lambda x: apply("exp", x) - 1,
    "logncdf": partial(_in_logs, "normcdf"),
    "lognpdf": partial(_in_logs, "normpdf"),
    "not": negation,
    "isnan": _is_nan,
    "isinf": lambda x: apply("eq", apply("abs", x), math.inf),
    "isfinite": lambda x: apply("lt", apply("abs", x), math.inf),
}

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: partial(_entrywise, function) for name, function in _ENTRYWISE.items()},
    "max": partial(_extreme, "max"),
    "min": partial(_extreme, "min"),
    "sum": partial(_reduced, Expr.__add__),
    "prod": partial(_reduced, Expr.__mul__),
    "cumsum": partial(_running, Expr.__add__),
    "cumprod": partial(_running, Expr.__mul__),
    "any": lambda x, *axis: _entrywise(is_true, _reduced(either, x, *axis)),
    "all": lambda x, *axis: _entrywise(is_true, _reduced(both, x, *axis)),
    "mean": _mean,
    "norm": _norm,
    "dot": lambda a, b: _product(as_graphs(a).reshape(1, -1), as_graphs(b).reshape(-1, 1)),
    "diff": lambda x: np.diff(as_graphs(x), axis=_axis(as_graphs(x), None)),
    "diag": _diagonal,
    "trace": lambda x: as_graphs(x).diagonal().sum(),
    "kron": lambda a, b: np.kron(as_graphs(a), as_graphs(b)),
    "repmat": lambda x, *sizes: np.tile(as_graphs(x), values.dimensions(*sizes)),
    "transpose": lambda x: as_graphs(x).T,
    "isreal": lambda x: negation(reduce(either, map(_is_nan, as_graphs(x).flat))),
}


def has(name: str) -> bool:
    return name in _FUNCTIONS or name in ("inv", "det")


def call(name: str, arguments: list[Any], size: Size | None = None) -> Any:
    if name in _FUNCTIONS:
        result = _FUNCTIONS[name](*arguments)
    else:
        (matrix,) = map(as_graphs, arguments)
        one = as_graphs(np.eye(len(matrix)))
        result = _solve(matrix, one, size) if name == "inv" else _eliminated(matrix, one, size)[1]
    return simplified(as_graphs(result if isinstance(result, Expr) else result.view(Graphs)))
