"""Expressions of the macro language: booleans, reals, strings, tuples and arrays (lists)."""

import math
import operator
from collections import ChainMap
from collections.abc import Callable, Iterator
from statistics import NormalDist
from typing import Any

import numpy as np
from lark import Tree

from bayes_dsge._base.errors import InputError, suggestion
from bayes_dsge.dynare.read import limits
from bayes_dsge.matlab import parsing

_KINDS = {bool: "boolean", float: "real", str: "string", tuple: "tuple", list: "array"}
_REAL_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{
        name: getattr(math, name)
        for name in (
            *("exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "sqrt", "cbrt"),
            *("floor", "ceil", "trunc", "erf", "erfc", "gamma", "lgamma"),
        )
    },
    "ln": math.log,
    "mod": math.fmod,
    "max": lambda a, b: max(a, b),
    "min": lambda a, b: min(a, b),
    "sign": lambda a: (a > 0) - (a < 0),
    "round": lambda a: math.copysign(math.floor(abs(a) + 0.5), a),
    "normpdf": lambda a, mean=0.0, sd=1.0: NormalDist(mean, sd).pdf(a),
    "normcdf": lambda a, mean=0.0, sd=1.0: NormalDist(mean, sd).cdf(a),
}
_ORDER = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}
_ARITHMETIC = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
}
_UNBOUNDED = {"/": np.divide, "^": np.power, "exp": np.exp, "log": np.log, "ln": np.log}
"""Where Python raises an error for these, Dynare gives an infinity."""
_CONSTANTS = {"true": True, "false": False, "inf": math.inf, "nan": math.nan}
BARE = float("1")
"""The value of `@#define name`, known by identity. It is 1 in Dynare 5, and true in Dynare 6."""


class Macros:
    """The macro variables and functions, and the work that has been spent on them.

    The method `_rule` evaluates that rule of `macro.lark`.
    """

    def __init__(self) -> None:
        self.variables: ChainMap[str, Any] = ChainMap()
        self.functions: dict[str, tuple[list[str], Tree]] = {}
        self._steps = 0
        self._depth = 0

    def spend(self, steps: float) -> None:
        if not steps <= limits.MACRO_STEPS - self._steps:
            raise InputError(f"Macro expansion passes the limit of {limits.MACRO_STEPS:,} steps.")
        self._steps += int(steps)

    def defined(self, name: str) -> bool:
        return name in self.variables or name in self.functions

    def value(self, tree: Tree) -> Any:
        self.spend(1)
        self._depth += 1
        try:
            if self._depth > limits.NESTING:
                raise InputError(f"The macro expression nests more than {limits.NESTING} deep.")
            return getattr(self, f"_{tree.data}", self._chain)(*tree.children)
        finally:
            self._depth -= 1

    def truth(self, tree: Tree) -> bool:
        value = self.value(tree)
        if not isinstance(value, bool | float):
            raise InputError(f"A condition must be a boolean or a real, not {_kind(value)}.")
        return bool(value)

    def passes(self, clause: Tree, condition: Tree | None) -> Iterator[Any]:
        """Bind the names of `names in array` to each entry that meets the condition."""
        if clause.data != "member":
            raise InputError("A macro loop has the form `name in array`.")
        target, source = clause.children
        targets = target.children if target.data == "tuple" else [target]
        if any(item.data != "name" for item in targets):
            raise InputError("A macro loop runs over a name, or a tuple of names.")
        names = [str(item.children[0]) for item in targets]
        for entry in _expect(self.value(source), list):
            self.spend(1)
            parts = _expect(entry, tuple) if target.data == "tuple" else (entry,)
            if len(parts) != len(names):
                raise InputError(f"The loop has {len(names)} names for a tuple of {len(parts)}.")
            self.variables.update(zip(names, parts, strict=True))
            if condition is None or self.truth(condition):
                yield entry

    def text(self, value: Any) -> str:
        """A value as it is written into the file."""
        if isinstance(value, list | tuple):
            opening, closing = "[]" if isinstance(value, list) else "()"
            return opening + ", ".join(self._nested(self.text, value)) + closing
        if isinstance(value, str):
            self.spend(len(value) // 16)
            return value
        return str(value).lower() if isinstance(value, bool) else f"{value:.15g}"

    def _key(self, value: Any) -> Any:
        """A hashable form under which values of different types differ."""
        if isinstance(value, list | tuple):
            return type(value), tuple(self._nested(self._key, value))
        return type(value), value

    def _nested(self, function: Callable[[Any], Any], entries: Any) -> list[Any]:
        self.spend(len(entries) + 1)
        self._depth += 1
        try:
            if self._depth > 2 * limits.NESTING:
                raise InputError(f"The macro array nests more than {limits.NESTING} deep.")
            return [function(entry) for entry in entries]
        finally:
            self._depth -= 1

    def _expression(self, tree: Tree) -> Any:
        return self.value(tree)

    def _number(self, token: str) -> float:
        return parsing.real(token)

    def _string(self, token: str) -> str:
        return token[1:-1]

    def _name(self, name: str) -> Any:
        if name in self.variables:
            return self.variables[name]
        if name.lower() in _CONSTANTS:
            return _CONSTANTS[name.lower()]
        raise InputError(
            f"The macro variable '{name}' is not defined. {suggestion(name, self.variables)} "
            f"To define it from outside, use `--set options.{name}=VALUE`."
        )

    def _items(self, *trees: Tree) -> list[Any]:
        return [self.value(tree) for tree in trees]

    _array = _expression

    def _tuple(self, *trees: Tree) -> tuple[Any, ...]:
        return tuple(self._items(*trees))

    def _filter(self, clause: Tree, condition: Tree) -> list[Any]:
        return list(self.passes(clause, condition))

    def _map(self, result: Tree, clause: Tree, condition: Tree | None) -> list[Any]:
        return [self.value(result) for _ in self.passes(clause, condition)]

    def _either(self, *trees: Tree) -> bool:
        return any(map(self.truth, trees))

    def _both(self, *trees: Tree) -> bool:
        return all(map(self.truth, trees))

    def _member(self, entry: Tree, collection: Tree) -> bool:
        entries = _expect(self.value(collection), list, tuple)
        return self._key(self.value(entry)) in self._key(entries)[1]

    def _range(self, *trees: Tree) -> list[float]:
        current, *middle, last = (_expect(self.value(tree), float) for tree in trees)
        step = middle[0] if middle else 1.0
        if step == 0:
            return []
        count = max((last - current) / step, 0) + 2
        self.spend(count)
        entries: list[float] = []
        while (current <= last if step > 0 else current >= last) and len(entries) < count:
            entries.append(current)
            current += step
        return entries

    def _prefix(self, sign: str, tree: Tree) -> Any:
        if sign == "!":
            return not self.truth(tree)
        return _expect(self.value(tree), float) * (-1 if sign == "-" else 1)

    def _cast(self, token: str, tree: Tree) -> Any:
        kind, value = token[1:-1].strip(), self.value(tree)
        if kind == "string":
            return self.text(value)
        if kind in ("array", "tuple"):
            entries = value if isinstance(value, list | tuple) else [value]
            self.spend(len(entries))
            return list(entries) if kind == "array" else tuple(entries)
        while isinstance(value, list | tuple) and len(value) == 1:
            value = value[0]
        if kind == "bool" and isinstance(value, str):
            value = {"true": True, "false": False}.get(value.lower(), value)
        try:
            return float(value) if kind == "real" else bool(float(value))
        except (TypeError, ValueError):
            raise InputError(f"Cannot cast {_kind(value)} of that form to ({kind}).") from None

    def _index(self, tree: Tree, items: Tree) -> Any:
        value = _expect(self.value(tree), list, str)
        indices = self.value(items)
        picked = []
        for index in indices:
            for position in index if isinstance(index, list) else [index]:
                self.spend(1)
                if not _expect(position, float).is_integer() or not 1 <= position <= len(value):
                    raise InputError(f"The index {position:g} is not from 1 to {len(value)}.")
                picked.append(value[int(position) - 1])
        if isinstance(value, str):
            return "".join(picked)
        return picked[0] if len(picked) == 1 else picked

    def _call(self, name: str, items: Tree) -> Any:
        if name == "defined":
            if [item.data for item in items.children] != ["name"]:
                raise InputError("`defined` takes one name.")
            return self.defined(str(items.children[0].children[0]))
        arguments = self.value(items)
        if name in self.functions:
            formals, body = self.functions[name]
            if len(formals) != len(arguments):
                raise InputError(f"The macro function '{name}' takes {len(formals)} arguments.")
            # A function sees its own arguments and the globals, but not its caller's arguments.
            caller, given = self.variables, dict(zip(formals, arguments, strict=True))
            self.variables = ChainMap(given, caller.maps[-1])
            try:
                return self.value(body)
            finally:
                self.variables = caller
        try:
            return self._built_in(name.lower(), *arguments)
        except TypeError:
            raise InputError(f"`{name}` does not take {len(arguments)} arguments.") from None

    def _built_in(self, name: str, first: Any, *rest: Any) -> Any:
        if name in _REAL_FUNCTIONS:
            return _real(name, _REAL_FUNCTIONS[name], first, *rest)
        if name in ("length", "empty", "isempty") and not rest:
            length = float(len(_expect(first, list, tuple, str)))
            return length if name == "length" else length == 0
        if name == "sum" and not rest:
            self.spend(len(_expect(first, list)))
            return float(sum(_expect(entry, float) for entry in first))
        if name.startswith("is") and name[2:] in _KINDS.values() and not rest:
            return _KINDS[type(first)] == name[2:]
        raise InputError(f"There is no macro function '{name}' of {1 + len(rest)} arguments.")

    def _chain(self, first: Tree, *rest: Any) -> Any:
        result = self.value(first)
        for sign, tree in zip(rest[::2], rest[1::2], strict=True):
            result = self._binary(str(sign), result, self.value(tree))
        return result

    def _binary(self, sign: str, a: Any, b: Any) -> Any:
        kinds = type(a), type(b)
        if sign in ("==", "!="):
            a, b = (True if x is BARE and bool in kinds else x for x in (a, b))
            return (self._key(a) == self._key(b)) == (sign == "==")
        if sign in _ORDER and kinds in ((float, float), (str, str)):
            return _ORDER[sign](a, b)
        if sign in _ARITHMETIC and kinds == (float, float):
            return _real(sign, _ARITHMETIC[sign], a, b)
        if sign == "+" and kinds in ((str, str), (list, list)):
            self.spend((len(a) + len(b)) // 16)
            return a + b
        if sign == "^" and kinds == (list, float) and b.is_integer() and b >= 1:
            self.spend(b)
            result = a
            for _ in range(int(b) - 1):
                result = self._binary("*", result, a)
            return result
        if sign == "*" and kinds == (list, list):
            left, right = ([x if isinstance(x, tuple) else (x,) for x in side] for side in (a, b))
            self.spend(sum(map(len, left)) * len(b) + sum(map(len, right)) * len(a))
            return [x + y for x in left for y in right]
        if sign in ("-", "|", "&") and kinds == (list, list):
            return self._set_operation(sign, a, b)
        raise InputError(f"`{sign}` cannot join {_kind(a)} and {_kind(b)}.")

    def _set_operation(self, sign: str, a: list[Any], b: list[Any]) -> list[Any]:
        left, right = (list(zip(self._key(side)[1], side, strict=True)) for side in (a, b))
        in_left, in_right = dict(left), dict(right)
        if sign == "-":
            return [entry for key, entry in left if key not in in_right]
        if sign == "&":
            return [entry for key, entry in right if key in in_left]
        return a + [entry for key, entry in in_right.items() if key not in in_left]


def from_python(name: str, value: Any) -> Any:
    """A config's option as a macro value."""
    if isinstance(value, bool | str):
        return value
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, list | tuple):
        entries = [from_python(name, entry) for entry in value]
        return entries if isinstance(value, list) else tuple(entries)
    raise InputError(f"The option '{name}' must be a number, a boolean, a string or a list.")


def _kind(value: Any) -> str:
    return ("an " if isinstance(value, list) else "a ") + _KINDS[type(value)]


def _expect(value: Any, *types: type) -> Any:
    if type(value) not in types:
        wanted = " or ".join(_kind(kind()) for kind in types)
        raise InputError(f"The macro expression needs {wanted} here, not {_kind(value)}.")
    return value


def _real(name: str, function: Callable[..., float], *arguments: Any) -> float:
    numbers = [_expect(argument, float) for argument in arguments]
    try:
        return float(function(*numbers))
    except (ArithmeticError, ValueError):
        with np.errstate(all="ignore"):
            if name in _UNBOUNDED and math.isinf(limit := _UNBOUNDED[name](*numbers)):
                return float(limit)
        given = ", ".join(f"{number:g}" for number in numbers)
        raise InputError(f"`{name}` has no real value at {given}.") from None
