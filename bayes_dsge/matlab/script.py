"""Runs a `.m` data file, and returns the variables that it defines."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bayes_dsge.matlab import procedures
from bayes_dsge.matlab.files import Files
from bayes_dsge.matlab.interpreter import Interpreter
from bayes_dsge.matlab.source import Place
from bayes_dsge.matlab.tokens import QUOTE, Code
from bayes_dsge.matlab.values import Unknown

REMEDY = "Correct it, or run the file in MATLAB or Octave and save the series as .mat or CSV."


def variables(
    path: Path, most_bytes: int, encoding: str | None, **more: Callable[..., Any]
) -> dict[str, Any]:
    """Each is a value or an `Unknown`. Other files are sought in the script's folder."""
    script = _Script(Place(path, 1))
    script.files = Files(path, most_bytes, encoding)
    procedures.install(script, **more)
    script.run_script(path)
    return {
        name: script.get(name) for name in [*script.base.variables, *sorted(script.base.shared)]
    }


class _Script(Interpreter):
    at_risk, remedy = "the data", REMEDY

    def _unreadable(self, code: Code, unknown: Unknown) -> None:
        """Refuse unbalanced brackets, which would hide later lines or cut a series short."""
        plain = "".join(code.code.split(QUOTE)[::2])
        if sum(map(plain.count, "([{")) != sum(map(plain.count, ")]}")):
            self._refuse(code, "its brackets do not match")
        if not re.match(r"[A-Za-z\[]", plain):
            self._refuse(code, unknown.reason)
        super()._unreadable(code, unknown)
