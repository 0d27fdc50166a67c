"""The error for bad input, and the wording that its messages share."""

import copyreg
import difflib
import os
import re
import traceback
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from typing import Any


class InputError(ValueError):
    """A fault in a model, config or data file. The message names the cause and the remedy."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without calling `__init__`, whose arguments a subclass may have changed."""
        return copyreg.__newobj__, (type(self), *self.args), vars(self)  # type: ignore[attr-defined]

    def _render_traceback_(self) -> list[str]:
        """A notebook shows the user's own line and the message, and none of our frames."""
        frames = traceback.extract_tb(self.__traceback__)
        package = os.path.dirname(os.path.dirname(__file__)) + os.sep
        theirs = list(takewhile(lambda frame: not frame.filename.startswith(package), frames))
        return [*(f"--> {frame.line}" for frame in theirs[-1:]), f"{type(self).__name__}: {self}"]


class ConfigError(InputError):
    """A fault that a setting causes. `keys` is its path in the config, to find its line by."""

    def __init__(self, message: str, keys: tuple[str | int, ...] = ()) -> None:
        super().__init__(message)
        self.keys = keys


class InputWarning(UserWarning):
    """Input that can be used, but may not mean what its author thinks."""


def warn(message: str) -> None:
    """Issue an `InputWarning`."""
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """Once the block ends, the list has each `InputWarning` once, and all warnings are issued."""
    said: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            yield said
    finally:
        for each in {str(each.message): each for each in caught}.values():
            warnings.warn(each.message, stacklevel=3)
            said += [str(each.message)] * (each.category is InputWarning)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names with commas, cutting a long list short."""
    items = [str(name) for name in names]
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or else lists the known ones.

    A name is near if it is spelt alike, or is the only one that holds the word, as `stderr_e` does.
    """
    names = [str(item) for item in known]
    by_lower_case = {item.lower(): item for item in names}
    wanted = str(name).lower()
    whole_word = re.compile(rf"(?<![^\W_]){re.escape(wanted)}(?![^\W_])")
    longer = [item for item in by_lower_case if wanted and whole_word.search(item)]
    near = difflib.get_close_matches(wanted, by_lower_case, n=1) or longer * (len(longer) == 1)
    if near:
        return f"Did you mean '{by_lower_case[near[0]]}'?"
    if any("," in item for item in names):
        names = [f"'{item}'" for item in names]
    return f"Known: {listing(names)}." if names else "There are none."


def require_known(
    name: object, known: Collection[object], problem: str, keys: tuple[str | int, ...] = ()
) -> None:
    """Refuse an unknown name with the sentence `problem`, and a suggestion after it."""
    if name not in known:
        message = f"{problem} {suggestion(name, known)}"
        raise ConfigError(message, keys) if keys else InputError(message)
