"""Which files of a run's folder a command wrote, and from which draws.

This list is what lets a later report remove outdated files, and know a user's from its own.
"""

import hashlib
import re
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.files import read_versioned, write_json
from bayes_dsge.store import locks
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

    @contextmanager
    def aside(self) -> Iterator[Path]:
        """An empty hidden folder, whose files replace those recorded only if the block succeeds."""
        scratch = self._path.with_suffix(".partial")
        scratch.mkdir(exist_ok=True)
        with ExitStack() as afterwards, locks.locked(scratch):
            afterwards.callback(shutil.rmtree, scratch, ignore_errors=True)
            shutil.rmtree(new := scratch / "files", ignore_errors=True)  # A killed process left it.
            new.mkdir()
            yield new
            self._move_in(new)

    def _move_in(self, new: Path) -> None:
        """A page goes last, so that whatever it links to is there."""
        linked = [path.relative_to(new).as_posix() for path in new.glob("*/*")]
        for name in (*linked, *(path.name for path in new.iterdir() if path.is_file())):
            (self._folder / name).parent.mkdir(exist_ok=True)
            shutil.move(new / name, self._folder / name)
        self.remove_files(but=set(linked))
        self.record(sorted(linked))

    def remove_files(self, but: Collection[str] = ()) -> None:
        """One that has been edited is the user's, and stays."""
        files = self._read().get("files")
        for name, digest in files.items() if isinstance(files, dict) else ():
            own = name not in but and _OWN.fullmatch(name)
            if own and digest and self._digest(name) == digest:
                (self._folder / name).unlink()
        self._path.unlink(missing_ok=True)

    def _read(self) -> dict[str, Any]:
        try:
            return read_versioned(self._path, _FORMAT_VERSION)
        except (InputError, OSError):
            return {}

    def _digest(self, name: str) -> str | None:
        path = self._folder / name
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
