"""One writer to a folder. The system frees a lock when its process dies, so none goes stale."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from bayes_dsge._base.errors import InputError

NAME = ".lock"
_PATIENCE = 0.5  # Seconds: enough to outlast `is_locked` in another process.


@contextmanager
def locked(folder: Path, wait: bool = False) -> Iterator[None]:
    lock = filelock.FileLock(folder / NAME, timeout=-1 if wait else _PATIENCE)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"Another process is writing to {folder}.") from None
    try:
        yield
    finally:
        lock.release()


def is_locked(folder: Path) -> bool:
    if not (folder / NAME).exists():
        return False
    try:
        with filelock.FileLock(folder / NAME, timeout=0):
            return False
    except filelock.Timeout:
        return True
    except OSError:  # Not ours to write, so there is no telling.
        return False
