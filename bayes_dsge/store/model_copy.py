"""A folder's own copy of a model's files, so that it outlives edits and can be moved."""

import ast
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bayes_dsge._base.errors import InputError, listing, warn
from bayes_dsge._base.files import read_versioned, replacing, write_json
from bayes_dsge._base.model_files import FOLDER, FORMAT_VERSION, INDEX, ModelFiles, common_folder
from bayes_dsge.config.reading import ReadConfig


def copy_model(config: ReadConfig, folder: Path) -> str | None:
    """Copy the model's file to `model.py` or `model.mod`. If it reads others, copy all to `FOLDER`.

    Returns the copy to open, relative to the folder, unless the model has no file.
    """
    if (files := config.files) is None:
        return None
    used = files.used | {files.address(f): f for f in ([] if config.mod else _imported(files.main))}
    opened = name = f"model{files.main.suffix.lower()}"
    origin = common_folder([at if used[at].is_dir() else at[:-1] for at in used])
    places = {at: Path(FOLDER, *at[len(origin) :]).as_posix() for at in used}
    sources = {name: files.main}
    if len(used) > 1:
        sources |= {places[at]: path for at, path in used.items()}
        opened = places[files.address(files.main)]
    contents = {place: path.read_bytes() for place, path in sources.items() if path.is_file()}
    digests = {place: _digest(content) for place, content in contents.items()}
    before = _index(folder).get("files", {})
    if before and set(before.values()) != set(digests.values()) and (folder / "mode.json").exists():
        warn(
            f"The model's files have been edited since {folder} was begun. They give the same "
            "posterior, and replace its copy, which its analyses use."
        )
    for place in sources:
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        if place not in contents:
            (folder / place).mkdir(exist_ok=True)
            continue
        with replacing(folder / place) as scratch:
            scratch.write_bytes(contents[place])
    index = {"format_version": FORMAT_VERSION, "model": opened, "origin": origin, "files": digests}
    write_json(folder / INDEX, index)
    for stale in (folder / FOLDER).rglob("*"):
        if stale.relative_to(folder).as_posix() in before.keys() - digests.keys():
            stale.unlink()
    return opened


def stored_model(folder: Path, model: str) -> Path | None:
    """The folder's copy of the config's `model`, if it has one. An edit to it gets a warning."""
    index = _index(folder)
    copy = folder.absolute() / index.get("model", f"model{Path(model).suffix.lower()}")
    if edited := [
        place
        for place, digest in index.get("files", {}).items()
        if (folder / place).is_file() and _digest((folder / place).read_bytes()) != digest
    ]:
        warn(f"In {folder}, {listing(edited)} has been edited since the run was made.")
    return copy if copy.is_file() else None


def is_as_copied(files: ModelFiles, folder: Path) -> bool:
    """Whether these are the files that the folder has a copy of, and none has been edited."""
    digests = {_digest(path.read_bytes()) for path in files.used.values() if path.is_file()}
    return digests == set(_index(folder).get("files", {}).values())


def check_originals(files: ModelFiles, folder: Path) -> None:
    """Of a stored run's model: answer for each file that it read outside the folder."""
    unknown = []
    for path in files.used.values():
        if path.is_dir() or path.resolve().is_relative_to(folder.resolve()):
            continue
        if (copy := files.in_copy(path)) == path or not copy.is_file():
            unknown.append(os.path.normpath(path))
        elif copy.read_bytes() != path.read_bytes():
            raise InputError(
                f"The model of {folder} opens {path}, which has changed since the run. Put the "
                f"run's copy in its place: {copy}"
            )
    if unknown:
        warn(
            f"{folder} has no copy of {listing(unknown)}, so the original is read. An edit to it "
            "since the run may change the results."
        )


def _index(folder: Path) -> dict[str, Any]:
    """Runs of the first release have none."""
    return read_versioned(folder / INDEX, FORMAT_VERSION) if (folder / INDEX).is_file() else {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _imported(main: Path) -> set[Path]:
    """A Python file, and those under its folder that it imports, directly or through others.

    Running it does not show those that were imported already.
    """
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
