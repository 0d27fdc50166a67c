"""Where bundled files are, and writing files so that nothing is lost."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from bayes_dsge.errors import InputError

_PACKAGE = Path(__file__).parents[1]
BUNDLED = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent
"""The folder that holds `configs` and `data`: inside an installed package, or a checkout's root."""


def is_occupied(folder: Path) -> bool:
    return folder.exists() and (not folder.is_dir() or any(folder.iterdir()))


def new_folder(out: Path | str | None, name: str) -> Path:
    """Make `out`, which must be new or empty; by default, `runs/<name>-<timestamp>`."""
    try:
        if out is not None:
            if is_occupied(Path(out)):
                raise InputError(f"{out} exists and is not an empty folder. Choose another --out.")
            Path(out).mkdir(parents=True, exist_ok=True)
            return Path(out)
        stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
        Path("runs").mkdir(exist_ok=True)
        folder, copies = Path("runs", stem), 1
        while True:
            try:
                folder.mkdir()
                return folder
            except FileExistsError:
                copies += 1
                folder = Path("runs", f"{stem}-{copies}")
    except OSError as error:
        raise InputError(f"Cannot make the folder {out or 'runs'}: {error.strerror}.") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path to write to. It becomes `path` only once it is whole and on the disk."""
    scratch = path.with_name(f".{path.name}.partial")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def to_json(value: Any, indent: int | None = None) -> str:
    """JSON of numbers and arrays, with `null` for a number that is not finite."""

    def plain(item: Any) -> Any:
        if hasattr(item, "tolist"):
            item = item.tolist()
        if isinstance(item, Mapping):
            return {key: plain(entry) for key, entry in item.items()}
        if isinstance(item, list | tuple):
            return [plain(entry) for entry in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(value), indent=indent)
