"""The files that a model reads, and finding them in a folder's copy in place of the originals.

A copy keeps the files' names and their places relative to each other, under `FOLDER`. `INDEX`,
beside that, names the folder that it stands for, so that absolute paths lead into it too.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import takewhile
from pathlib import Path

from bayes_dsge._base.files import read_versioned

FOLDER, INDEX = "model_files", "model_files.json"
FORMAT_VERSION = 1

Address = tuple[str, ...]
"""The parts of an absolute path. The first is a Windows drive or share, or else empty."""

_reading: ContextVar["ModelFiles | None"] = ContextVar("reading", default=None)


class ModelFiles:
    """Those of one model.

    Attributes:
        used: Each file and folder that was found, by the address of its original.
    """

    def __init__(self, main: Path) -> None:
        self.main, self._copy, self._origin = main, None, Address()
        for folder in main.parents:
            if folder.name == FOLDER and (folder.parent / INDEX).is_file():
                index = read_versioned(folder.parent / INDEX, FORMAT_VERSION)
                self._copy, self._origin = folder, tuple(index.get("origin", ()))
                break
        self.used: dict[Address, Path] = {self.address(main): main}

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Make `located` and `found` serve this model."""
        token = _reading.set(self)
        try:
            yield
        finally:
            _reading.reset(token)

    def address(self, path: Path) -> Address:
        """Of the original, if the path is in the copy."""
        path = path.absolute()
        if self._copy and path.is_relative_to(self._copy):
            parts = [*self._origin, *path.relative_to(self._copy).parts]
        else:
            parts = [re.sub(r"\W+", "", path.anchor), *path.parts[1:]]
        kept: list[str] = []
        for part in parts:
            kept = kept[: max(len(kept) - 1, 1)] if part == ".." else [*kept, part]
        return tuple(kept)

    def in_copy(self, path: Path) -> Path:
        """Where the copy has this, or would have it. Without a copy, the path itself."""
        if self._copy is None:
            return path
        address, depth = self.address(path), len(self._origin)
        if address[:depth] != self._origin:
            return self._copy.parent / INDEX / path.name  # Nothing can lie there.
        return self._copy.joinpath(*address[depth:])


def common_folder(folders: Sequence[Address]) -> Address:
    shared = takewhile(lambda parts: len(set(parts)) == 1, zip(*folders, strict=False))
    return tuple(parts[0] for parts in shared)


def located(path: Path) -> Path:
    """Where to seek what the model that is being read calls `path`."""
    return files.in_copy(path) if (files := _reading.get()) else path


def found(path: Path) -> Path:
    """Note that the model depends on this file or folder."""
    if files := _reading.get():
        files.used.setdefault(files.address(path), path.absolute())
    return path


def is_folder(path: Path) -> bool:
    """Whether the model has this folder. A copy then has it too."""
    return os.path.isdir(place := located(path)) and bool(found(place))
