"""A command of a file, with the options that are in force at its line."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bayes_dsge._base.errors import InputError
from bayes_dsge.matlab.parsing import real
from bayes_dsge.matlab.source import Place
from bayes_dsge.matlab.values import Unknown

_LARGEST = 1_000_000


@dataclass(frozen=True)
class Command:
    """Attributes:
    options: Its own, and those that Dynare carries over from earlier commands.
    names: The list after the options, each name with the number in brackets after it, if any.
    """

    keyword: str
    place: Place
    options: Mapping[str, Any] = field(default_factory=dict)
    names: Mapping[str, str | None] = field(default_factory=dict)

    def _value(self, name: str) -> Any:
        if isinstance(value := self.options.get(name), Unknown):
            raise InputError(f"Cannot compute the option `{name}`: {value.reason}.")
        return value

    def is_on(self, name: str) -> bool:
        return self._value(name) not in (None, False, "0", "false", [])

    def words(self, name: str) -> list[str]:
        value = self._value(name)
        found = _flat([value]) if isinstance(value, str | list) else []
        return [word for word in found if word != ","]

    def word(self, name: str, default: str = "") -> str:
        return next(iter(self.words(name)), default)

    def number(self, name: str, default: float) -> float:
        try:
            return real(self.word(name, str(default)))
        except ValueError:
            raise InputError(f"`{name}` must be a number, not {self.word(name)}.") from None

    def count(self, name: str, default: int, most: int = _LARGEST) -> int:
        if not ((value := self.number(name, default)).is_integer() and 0 <= value <= most):
            raise InputError(f"`{name}` must be a whole number from 0 to {most:,}, not {value:g}.")
        return int(value)

    def periods(self, name: str) -> list[int]:
        return periods(" ".join(self.words(name)))


def periods(text: str) -> list[int]:
    """The whole numbers of a list such as `1 4:6, 8`."""
    return [period for span in spans(text) for period in span]


def spans(text: str) -> list[range]:
    found = []
    for part in re.sub(r"\s*:\s*", ":", text).replace(",", " ").split():
        if not re.fullmatch(r"[1-9][0-9]{0,3}(:[1-9][0-9]{0,3}){0,2}", part):
            raise InputError(f"'{part}' is no period from 1 to 9999 or range such as 1:4.")
        first, *rest = map(int, part.split(":"))
        found.append(range(first, (rest or [first])[-1] + 1, *rest[:-1]))
    return found


def _flat(value: list[Any]) -> list[str]:
    return [word for part in value for word in (_flat(part) if isinstance(part, list) else [part])]
