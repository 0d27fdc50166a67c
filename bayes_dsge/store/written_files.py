"""Which files of a run's folder a command wrote, and from which draws.

This list is what lets a later report remove outdated files, and know a user's from its own.
"""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.files import read_versioned, write_json
from bayes_dsge.store.run import Run

_FORMAT_VERSION = 1
_OWN = re.compile(r"(figures|tables|results)/[\w-]+\.\w+")


class WrittenFiles:
    """The hidden file `.<command>.json`, in the run's folder or in another."""

    def __init__(self, run: Run, command: str, folder: Path | None = None) -> None:
        self._folder = folder or run.path
        self._path = self._folder / f".{command}.json"
        self._draws = [run.draws.sizes["chain"], run.draws.sizes["draw"]]

    def record(self, files: Iterable[str] = ()) -> None:
        digests = {name: digest for name in files if (digest := self._digest(name))}
        content = {"format_version": _FORMAT_VERSION, "draws": self._draws, "files": digests}
        write_json(self._path, content)

    @property
    def outdated(self) -> bool:
        """Whether the run has been extended since."""
        return bool(self._read().get("draws", self._draws) != self._draws)

    def remove_files(self) -> None:
        """One that has been edited is the user's, and stays."""
        files = self._read().get("files")
        for name, digest in files.items() if isinstance(files, dict) else ():
            if _OWN.fullmatch(name) and digest and self._digest(name) == digest:
                (self._folder / name).unlink()
        self._path.unlink(missing_ok=True)

    def _read(self) -> dict[str, Any]:
        try:
            return read_versioned(self._path, _FORMAT_VERSION)
        except (InputError, OSError):
            return {}

    def _digest(self, name: str) -> str | None:
        path = self._folder / name
        return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None
