"""A folder's own copy of a model's files, so that it outlives edits and can be moved."""

import ast
from collections.abc import Iterator
from pathlib import Path

from bayes_dsge._base.files import replacing
from bayes_dsge.config.reading import ReadConfig

_RESERVED = ("model.py", "model.mod", "data.csv", "summary.csv")
_STEADY_STATE = "model_steadystate.m"


def copy_model(config: ReadConfig, folder: Path) -> str | None:
    """Copy the model's file to `model.py` or `model.mod`, and beside it the files that it reads.

    Returns the copy's name, unless there is no file or the copy cannot stand alone. That is so if
    the model reads a file above its own folder, or one with a name that the run's folder uses.
    """
    if (main := config.model_file) is None:
        return None
    name = f"model{main.suffix.lower()}"
    read = {file.resolve() for file in config.mod.files} if config.mod else _imported(main)
    beside = {
        file.relative_to(main.parent).as_posix(): file
        for file in read - {main}
        if file.is_relative_to(main.parent)
    }
    whole = len(beside) == len(read - {main}) and beside.keys().isdisjoint(_RESERVED)
    # A steady-state file goes by its model's name. That of an earlier model must not stay.
    if config.mod and folder.resolve() != main.parent:
        (folder / _STEADY_STATE).unlink(missing_ok=True)
        if routine := config.mod.steady_state_file:
            beside[_STEADY_STATE] = beside.pop(routine.name, routine)
    for place, source in ((beside if whole else {}) | {name: main}).items():
        content, copy = source.read_bytes(), folder / place
        copy.parent.mkdir(parents=True, exist_ok=True)
        with replacing(copy) as scratch:
            scratch.write_bytes(content)
    return name if whole else None


def _imported(main: Path) -> set[Path]:
    """A Python file, and those under its folder that it imports, directly or through others."""
    found, waiting = set(), [main]
    while waiting:
        if (file := waiting.pop()) not in found and file.is_file():
            found.add(file)
            waiting += _candidates(file, main.parent)
    return found


def _candidates(file: Path, root: Path) -> Iterator[Path]:
    """Each file that an import statement would run, if it were there."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # The model ran, so it never got as far as this file.
        return
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
        for alias in node.names:
            parts = f"{module}.{alias.name}".strip(".").split(".")
            if parts[0] == "bayes_dsge":  # A model may lie at the root of a clone.
                continue
            place = file.parents[level - 1] if level else root
            for part in parts:
                place /= part
                yield from (place.with_name(f"{part}.py"), place / "__init__.py")
