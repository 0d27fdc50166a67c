"""The small part of MATLAB in which `.m` data files are written. Nothing is executed.

It has assignments, matrices of numbers, indexing, arithmetic and a few functions.
"""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_dsge.data.grid import check_size
from bayes_dsge.errors import InputError


def _along(function: Callable[..., Any]) -> Callable[[np.ndarray], np.ndarray]:
    return lambda x: function(x, axis=int(x.shape[0] == 1))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "diff": _along(np.diff),
    "mean": _along(np.mean),
    "reshape": lambda x, rows, columns: x.reshape(int(rows.item()), int(columns.item()), order="F"),
}
_UNREADABLE = (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError)
_NUMBER = r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"\[[^\]]*\]|\{{[^}}]*\}}|{_NUMBER}|\w+|(?<![\w)\]])'[^'\n]*'|\.[*/^']|[^ \t]")


def run_script(name: str, text: str) -> dict[str, Any]:
    """The variables that a script leaves behind."""
    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}", lambda block: "\n" * block[0].count("\n"), text)
    text = re.sub(r"\.\.\..*\n", "\r", re.sub(r"[%#].*", "", text))
    matches = [match for match in _TOKEN.finditer(text) if match[0] != "\r"]
    script = _Script(name, [match[0] for match in matches])
    while script.peek():
        start = matches[script.position].start()
        try:
            with np.errstate(all="ignore", invalid="raise"):
                script.statement()
        except InputError:
            raise
        except (*_UNREADABLE, FloatingPointError) as error:
            line = len(re.findall("[\n\r]", text[:start])) + 1
            if isinstance(error, FloatingPointError):
                problem = "a result is not a real number, such as the log of a negative value"
                raise InputError(f"{name}, line {line}: {problem}.") from None
            raise InputError(
                f"{name}, line {line}: cannot read `{text[start:].splitlines()[0][:50]}`. A .m "
                "data file may hold matrices of numbers, indexing and plain arithmetic. Run this "
                "one in MATLAB or Octave and save the series as .mat or CSV."
            ) from None
    return script.variables


class _Script:
    def __init__(self, name: str, tokens: list[str]) -> None:
        self.name, self.tokens, self.position = name, tokens, 0
        self.variables: dict[str, Any] = {}
        self.end = 0

    def peek(self) -> str:
        return self.tokens[self.position] if self.position < len(self.tokens) else ""

    def take(self, *expected: str) -> str:
        token = self.peek()
        if expected and token not in expected:
            raise ValueError(token)
        self.position += 1
        return token

    def statement(self) -> None:
        target = self.take()
        if target in (";", ",", "\n", "clc"):
            return
        if target in ("clear", "close") and not self.variables:
            while self.peek() not in (";", ",", "\n", ""):
                self.take()
            return
        self.take("=")
        self.variables[target] = self.span()
        self.take(";", ",", "\n", "")

    def span(self) -> Any:
        parts = [self.sum()]
        while self.peek() == ":":
            self.take()
            parts.append(self.sum())
        if len(parts) == 1:
            return parts[0]
        first, last, step = parts[0].item(), parts[-1].item(), parts[1].item() if parts[2:] else 1
        count = int(np.floor((last - first) / (step or np.nan) + 1e-9)) + 1
        check_size(self.name, count)
        return (first + step * np.arange(count))[None]

    def sum(self) -> Any:
        value = self.product()
        while self.peek() in ("+", "-"):
            value = _combine(np.add if self.take() == "+" else np.subtract, value, self.product())
        return value

    def product(self) -> Any:
        value = self.factor()
        while self.peek() in ("*", "/", ".*", "./"):
            operator, other = self.take(), self.factor()
            if operator[0] != "." and other.size > 1 and (operator == "/" or value.size > 1):
                raise ValueError("matrix algebra")
            value = _combine(np.multiply if "*" in operator else np.divide, value, other)
        return value

    def factor(self) -> Any:
        if self.peek() in ("+", "-"):
            return float(self.take() + "1") * self.factor()
        value = self.atom()
        while self.peek() in ("'", ".'"):
            self.take()
            value = value.T
        return value

    def atom(self) -> Any:
        token = self.take()
        if token == "(":
            value = self.span()
            self.take(")")
            return value
        if token[0] == "[":
            rows = [row.replace(",", " ").split() for row in re.split("[;\n]", token[1:-1])]
            return np.array([row for row in rows if row], dtype=float, ndmin=2)
        if token[0] in "'{":
            return token[1:-1]
        if token in self.variables:
            return (
                self.index(self.variables[token]) if self.peek() == "(" else self.variables[token]
            )
        if token in _FUNCTIONS:
            return np.atleast_2d(_FUNCTIONS[token](*self.arguments(lambda _: self.span())))
        return np.array([[self.end if token == "end" else float(token)]])

    def arguments(self, read: Callable[[int], Any]) -> list[Any]:
        self.take("(")
        values = [read(0)]
        while self.take(",", ")") == ",":
            values.append(read(len(values)))
        return values

    def index(self, matrix: np.ndarray) -> np.ndarray:
        def positions(axis: int) -> np.ndarray:
            rest = self.tokens[self.position :]
            depth = np.cumsum([(token == "(") - (token == ")") for token in rest])
            stop = next(t for t, d in zip(rest, depth, strict=True) if d < 0 or (t, d) == (",", 0))
            self.end = matrix.size if axis == 0 and stop == ")" else matrix.shape[axis]
            if self.peek() == ":":
                self.take()
                return np.arange(self.end)
            chosen = self.span().ravel()
            if (chosen < 1).any() or (chosen % 1).any():
                raise IndexError
            return chosen.astype(int) - 1

        chosen = self.arguments(positions)
        if len(chosen) == 2:
            return matrix[np.ix_(*chosen)]
        (flat,) = chosen
        values = matrix.ravel(order="F")[flat]
        return values[None] if matrix.shape[0] == 1 else values[:, None]


def _combine(operation: np.ufunc, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if a.shape != b.shape and a.size > 1 and b.size > 1:
        raise ValueError("shapes differ")
    return operation(a, b)
