"""MATLAB's values, and its operators and indexing on them.

Numbers are two-dimensional arrays (of floats, or of booleans), cells are such arrays of objects,
text is `str` and a structure is a `dict`. Where code is followed symbolically, a scalar may be an
`Expr` and a matrix `Graphs`. Complex numbers come only from `roots`, and allow no more than is
needed to choose among them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_dsge.matlab import limits
from bayes_dsge.matlab.source import Place
from bayes_dsge.symbolic.expression import Expr, as_expr

COLON = slice(None)
NOT_REAL = "the result is not a real number"
RAGGED = "the rows of the matrix differ in length"


@dataclass(frozen=True)
class Unknown:
    """Stands for a value that could not be computed, with the reason and the line."""

    reason: str
    place: Place


class Unsupported(Exception):
    """Raised by code that cannot be followed. It holds a reason, or the `Unknown` that was read."""

    def unknown(self, place: Place) -> Unknown:
        cause = self.args[0]
        return cause if isinstance(cause, Unknown) else Unknown(cause, place)


FAILURES = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
"""What Python raises when MATLAB code is wrong, or uses a value in an unsupported way."""


class Graphs(np.ndarray):
    """A matrix of `Expr`s. Its class tells it from a cell, whose entries are objects too."""


@dataclass
class View:
    """An array of Dynare's, such as `M_.params`, whose entries are kept elsewhere."""

    shape: tuple[int, int]
    get: Callable[[int], float]
    set: Callable[[int, float | Unknown], None]

    def positions(self, indices: Sequence[Any] | None = None) -> np.ndarray:
        every = np.arange(math.prod(self.shape)).reshape(self.shape, order="F")
        return every if indices is None else index(every, indices)

    def read(self, indices: Sequence[Any] | None = None) -> np.ndarray:
        return np.vectorize(self.get, otypes=[float])(self.positions(indices))

    def write(self, indices: Sequence[Any] | None, value: Any) -> None:
        positions = self.positions(indices).ravel(order="F")
        entries = [value] if isinstance(value, Unknown) else numbers(value).ravel(order="F")
        if len(entries) not in (1, len(positions)):
            raise Unsupported("the two sides of the assignment differ in size")
        for count, position in enumerate(positions):
            self.set(int(position), entries[count % len(entries)])


def known(value: Any) -> Any:
    """The value itself, or a `View`'s entries. An `Unknown` raises `Unsupported`."""
    if isinstance(value, Unknown):
        raise Unsupported(value)
    return value.read() if isinstance(value, View) else value


def is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object and not is_symbolic(value)


def is_symbolic(value: Any) -> bool:
    return isinstance(value, Expr | Graphs)


def as_graph(value: Any) -> Expr:
    value = simplified(value)
    return value if isinstance(value, Expr) else as_expr(scalar(value))


def as_graphs(value: Any) -> Graphs:
    array = np.atleast_2d(value if is_symbolic(value) else numbers(value))
    result = np.empty(array.shape, object)
    result.flat[:] = [as_expr(entry) for entry in array.flat]
    return result.view(Graphs)


def simplified(value: Any) -> Any:
    """The plainest form: constants as numbers, one graph as itself, and real where possible."""
    if not is_symbolic(value):
        return real_if_possible(value)
    array = np.atleast_2d(value)
    if all(node.op == "const" for node in array.flat):
        return np.array([node.value for node in array.flat], float).reshape(array.shape)
    return array.item() if array.size == 1 else value


def cell(rows: Sequence[Sequence[Any]]) -> np.ndarray:
    result = np.empty((len(rows), len(rows[0]) if rows else 0), dtype=object)
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            result[i, j] = entry
    return result


def numbers(value: Any) -> np.ndarray:
    if isinstance(value, str):
        return np.array([[ord(letter) for letter in value]], dtype=float)
    if is_symbolic(value) and is_symbolic(value := simplified(value)):
        raise Unsupported("this use of a parameter or variable cannot be differentiated")
    if is_cell(value) or not isinstance(value, np.ndarray | np.generic | float | int):
        raise Unsupported("it is not a plain number or matrix")
    if is_complex(value):
        raise Unsupported(NOT_REAL)
    return np.atleast_2d(np.asarray(value, dtype=float))


def is_complex(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "c"


def real_if_possible(value: Any) -> Any:
    """As in MATLAB, a result with no imaginary part is real."""
    return value.real if is_complex(value) and not value.imag.any() else value


def scalar(value: Any) -> float:
    array = numbers(value)
    if array.size != 1:
        raise Unsupported(f"it is a {array.shape[0]} by {array.shape[1]} matrix, not one number")
    return array.item()


def text(value: Any) -> str:
    value = value.item() if is_cell(value) and value.size == 1 else value
    if not isinstance(value, str):
        raise Unsupported("it is not text")
    return value


def truth(value: Any) -> bool:
    array = numbers(value)
    return bool(array.size and array.all())


def shape(value: Any) -> tuple[int, ...]:
    if isinstance(value, str):
        return (1, len(value)) if value else (0, 0)
    return value.shape if isinstance(value, np.ndarray | View) else (1, 1)


def dimensions(*sizes: Any) -> tuple[int, int]:
    """The rows and columns that the arguments of `zeros` or `repmat` ask for."""
    given = [max(int(n), 0) for size in sizes for n in numbers(size).ravel()] or [1]
    rows, columns = given * 2 if len(given) == 1 else given
    check_size(max(rows, 1) * max(columns, 1))
    return rows, columns


def check_size(entries: float) -> None:
    if not entries <= limits.ARRAY:
        raise Unsupported(f"it has more than {limits.ARRAY:,} entries")


def real(function: Callable[..., Any], *arguments: np.ndarray) -> np.ndarray:
    """Apply a function entry by entry. A result that MATLAB would make complex is unsupported."""
    check_size(math.prod(np.broadcast_shapes(*(argument.shape for argument in arguments))))
    result = np.atleast_2d(function(*arguments))
    if (gaps := np.isnan(result)).any() and (gaps & (sum(map(np.isnan, arguments)) == 0)).any():
        raise Unsupported(NOT_REAL)
    return real_if_possible(result)


_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}


def binary(sign: str, left: Any, right: Any) -> Any:
    sign = sign.replace("~", "!")
    arithmetic = sign.lstrip(".") in ("+", "-", "*", "/", "==", "!=")
    a, b = (x if arithmetic and is_complex(x) else numbers(x) for x in (left, right))
    if sign == "\\":
        return real(np.divide, b, a) if a.size == 1 else _solve(a, b)
    if sign == "/" and b.size != 1:
        return _solve(numbers(b).T, numbers(a).T).T
    if sign == "*" and a.size != 1 and b.size != 1:
        check_size(max(a.size * b.shape[1] / 1000, a.shape[0] * b.shape[1]))
        return real_if_possible(a @ b)
    if sign == "^" and a.size * b.size != 1:
        if not scalar(b).is_integer():
            raise Unsupported("it is a fractional power of a matrix")
        check_size(a.size * 100)
        return np.linalg.matrix_power(a, int(scalar(b)))
    return real(_ELEMENTWISE[sign.lstrip(".")], a, b)


def _solve(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    check_size(a.size * 10)
    if a.shape[0] == a.shape[1]:
        return np.linalg.solve(a, b)
    solution, _, rank, _ = np.linalg.lstsq(a, b)
    if rank < a.shape[1]:
        raise Unsupported("the linear system has many solutions")
    return solution


def colon_range(first: float, step: float, last: float) -> np.ndarray:
    count = math.floor((last - first) / step + 1e-10) + 1 if step else 0
    check_size(count)
    return (first + step * np.arange(max(count, 0)))[None]


def concatenate(rows: Sequence[Sequence[Any]]) -> Any:
    rows = [[entry for entry in row if 0 not in shape(entry)] for row in rows]
    rows = [row for row in rows if row]
    entries = [entry for row in rows for entry in row]
    check_size(sum(math.prod(shape(entry)) for entry in entries))
    if len(entries) <= 1:
        return entries[0] if entries else np.zeros((0, 0))
    if any(map(is_cell, entries)):
        return np.block([[x if is_cell(x) else cell([[x]]) for x in row] for row in rows])
    if any(isinstance(entry, str) for entry in entries):
        if len(rows) > 1:
            raise Unsupported("it is a matrix of characters")
        return "".join(map(text, entries))
    logical = all(getattr(entry, "dtype", None) == np.bool_ for entry in entries)
    symbolic = any(map(is_symbolic, entries))
    bands = [np.hstack(list(map(as_graphs if symbolic else numbers, row))) for row in rows]
    if len({band.shape[1] for band in bands}) > 1:
        raise Unsupported(RAGGED)
    joined = np.vstack(bands)
    return joined.view(Graphs) if symbolic else joined.astype(bool) if logical else joined


def _positions(subscript: Any, length: int) -> np.ndarray:
    if subscript is COLON:
        return np.arange(length)[:, None]
    if getattr(subscript, "dtype", None) == np.bool_:
        found = np.flatnonzero(subscript.ravel(order="F"))
        if subscript.shape in ((0, 0), (1, 1)):
            return found.reshape(len(found), len(found))
        return found[None] if subscript.shape[0] == 1 else found[:, None]
    array = numbers(subscript)
    if not ((array >= 1) & (array == np.round(array))).all():
        raise Unsupported("an index is not a whole number from 1")
    check_size(array.max(initial=0))
    return array.astype(int) - 1


def index(value: Any, subscripts: Sequence[Any]) -> Any:
    """`value(subscripts)`."""
    if isinstance(value, str):
        return "".join(index(np.array([list(value)]), subscripts).ravel())
    value = as_graphs(value) if isinstance(value, Expr) else value
    if not isinstance(value, np.ndarray):
        return index(cell([[value]]), subscripts).item()
    if len(subscripts) == 1:
        picked = value.ravel(order="F")[_positions(subscripts[0], value.size)]
        if subscripts[0] is not COLON and 1 in picked.shape and value.size > 1 and 1 in value.shape:
            return picked.reshape((1, -1) if value.shape[0] == 1 else (-1, 1))
        return picked
    return value[_grid(value, subscripts)] if subscripts else value


def _grid(value: np.ndarray, subscripts: Sequence[Any]) -> Any:
    pairs = zip(subscripts, value.shape, strict=True)
    rows, columns = (_positions(subscript, n).ravel(order="F") for subscript, n in pairs)
    check_size(len(rows) * len(columns))
    return np.ix_(rows, columns)


def assigned(target: Any, subscripts: Sequence[Any], value: Any) -> np.ndarray:
    """A copy of `target` after `target(subscripts) = value`, grown as needed."""
    if isinstance(value, str) or isinstance(target, str):
        raise Unsupported("it writes text into an array, or writes into text")
    if shape(value) == (0, 0):
        return _deleted(target, subscripts)
    if is_symbolic(value) or is_symbolic(target):
        return _assigned_graphs(np.zeros((0, 0)) if target is None else target, subscripts, value)
    new = value if is_cell(value) else numbers(value)
    old = np.zeros((0, 0), new.dtype) if target is None or 0 in shape(target) else target
    if is_cell(old) != is_cell(new) or is_complex(old):
        raise Unsupported("it mixes numbers with cells, or with complex numbers")
    if len(subscripts) == 1:
        flat = _positions(subscripts[0], old.size).ravel(order="F")
        needed = int(flat.max(initial=-1)) + 1
        if needed > old.size:
            if min(old.shape) > 1:
                raise Unsupported("the index is outside the matrix")
            old = _grown(old, (needed, 1) if old.shape[0] > 1 else (1, needed))
        grid = np.unravel_index(flat, old.shape, order="F")
        new = new.ravel(order="F")
    else:
        grid = _grid(old if old.size else new, subscripts)
        old = _grown(old, [int(axis.max(initial=-1)) + 1 for axis in grid])
        if new.size > 1 and 1 in new.shape:
            new = new.reshape(grid[0].size, grid[1].size)
    result = old.astype(new.dtype)
    result[grid] = new
    return result


def _assigned_graphs(target: Any, subscripts: Sequence[Any], value: Any) -> Graphs:
    """Assigns positions in a list of all the entries, whose first is the zero that fills gaps."""
    old, new = as_graphs(target), as_graphs(value)
    entries = np.array([as_expr(0), *old.flat, *new.flat], object)
    places = 1.0 + np.arange(old.size + new.size)
    before, after = places[: old.size].reshape(old.shape), places[old.size :].reshape(new.shape)
    return entries[assigned(before, subscripts, after).astype(int)].view(Graphs)


def _deleted(array: np.ndarray, subscripts: Sequence[Any]) -> np.ndarray:
    """`array(subscripts) = []`, for entries of a vector, or for whole rows or columns."""
    axes = [axis for axis, subscript in enumerate(subscripts) if subscript is not COLON]
    if len(axes) != 1 or (len(subscripts) == 1 and 1 not in array.shape):
        raise Unsupported("it deletes neither entries of a vector nor whole rows or columns")
    axis = axes[0] if len(subscripts) == 2 else int(array.shape[0] == 1)
    return np.delete(array, _positions(subscripts[axes[0]], array.shape[axis]).ravel(), axis)


def _grown(array: np.ndarray, least: Sequence[int]) -> np.ndarray:
    rows, columns = map(max, array.shape, least)
    check_size(rows * columns)
    result = np.zeros((rows, columns), array.dtype)
    if is_cell(array):
        result.fill(np.zeros((0, 0)))
    result[: array.shape[0], : array.shape[1]] = array
    return result
