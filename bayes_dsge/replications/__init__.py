"""Replications of papers, one module or package each, found by name.

Each has a function `replicate(sheet: Sheet) -> None`, and a docstring whose first line names the
paper. One that can use stored runs sets `TAKES_RUNS = True`.
"""

import importlib
import pkgutil
from types import ModuleType

from bayes_dsge._base.errors import InputError, suggestion


def names() -> list[str]:
    return sorted(m.name for m in pkgutil.iter_modules(__path__) if not m.name.startswith("_"))


def find(paper: str) -> ModuleType:
    if paper not in names():
        raise InputError(f"There is no replication called '{paper}'. {suggestion(paper, names())}")
    return importlib.import_module(f"{__name__}.{paper}")
