"""Running a user's Python file: what it may import, what it reads, and how its errors are told."""

import os
import sys
import sysconfig
import traceback
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.model_files import ModelFiles, common_folder, found, located

_SYSTEM = ("/dev", "/etc", "/proc", "/sys", "/usr/lib", "/usr/share")
_PACKAGES = {"site-packages", "dist-packages"}
_opened: ContextVar[list[str] | None] = ContextVar("opened", default=None)


@contextmanager
def running(files: ModelFiles) -> Iterator[None]:
    """Let a model's file import its neighbours, and note the user's files that it reads."""
    _watch_opens()
    opened: list[str] = []
    token = _opened.set(opened)
    try:
        with files.reading(), _errors_with_lines(files.main), _own_imports(files.main.parent):
            yield
            for path in map(Path, list(opened)):
                if path.is_file() and _is_the_users(path, files.main):
                    found(path)
    finally:
        _opened.reset(token)


@contextmanager
def _errors_with_lines(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except SyntaxError as error:
        line = f", line {error.lineno}" if error.lineno else ""
        raise InputError(f"{error.filename or path}{line}: {error.msg}.") from error
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        line = f", line {frames[-1].lineno}" if frames else ""
        raise InputError(f"{path}{line}: {type(error).__name__}: {error}") from error


@contextmanager
def _own_imports(folder: Path) -> Iterator[None]:
    """A model's own modules lie in its folder, or in one that it puts on `sys.path`.

    They are forgotten afterwards: another model may have the same names, and these may be edited.
    """
    paths, imported, finder = list(sys.path), set(sys.modules), _CopyFinder()
    sys.path.insert(0, str(folder))
    sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)
    try:
        yield
    finally:
        added = {located(Path(path).absolute()) for path in Counter(sys.path) - Counter(paths)}
        sys.path[:] = paths
        sys.meta_path.remove(finder)
        new = set(sys.modules) - imported
        own = {name for name in new if "." not in name and _lies_in(name, added)}
        for name in new:
            if name.partition(".")[0] not in own:
                continue
            if file := getattr(sys.modules.pop(name), "__file__", None):
                found(Path(file))


class _CopyFinder:
    """Seeks a module in the copy of each folder on `sys.path`, before the folder itself."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        if path is not None:  # It is in a package, which has been found already.
            return None
        pairs = ((str(located(Path(entry))), entry) for entry in sys.path)
        spec: ModuleSpec | None = PathFinder.find_spec(name, [p for pair in pairs for p in pair])
        return spec


def _lies_in(module: str, folders: set[Path]) -> bool:
    loaded = sys.modules[module]
    places = getattr(loaded, "__path__", None) or [getattr(loaded, "__file__", None)]
    return any(
        place
        and Path(place).absolute().parent in folders
        and _PACKAGES.isdisjoint(Path(place).parts)
        for place in places
    )


@cache
def _watch_opens() -> None:
    """An audit hook cannot be removed, so there is one for all models."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or (opened := _opened.get()) is None:
            return
        path, _, flags = arguments
        importing = sys._getframe(1).f_code.co_filename.startswith("<frozen importlib")
        if not (importing or isinstance(path, int) or flags & (os.O_WRONLY | os.O_RDWR)):
            opened.append(os.path.abspath(os.fsdecode(path)))

    sys.addaudithook(hook)


def _is_the_users(path: Path, main: Path) -> bool:
    """Not a library's, a cache's or the system's. Nor a hidden one, which may hold a password."""
    rest = path.parts[len(common_folder([path.parts, main.parts])) :]
    others = [*_SYSTEM, sysconfig.get_path("stdlib"), str(Path(__file__).parents[1])]
    others += filter(None, map(os.environ.get, ("XDG_CACHE_HOME", "JAX_COMPILATION_CACHE_DIR")))
    return not (
        any(part.startswith(".") or part in _PACKAGES for part in rest)
        or any(path.is_relative_to(other) and not main.is_relative_to(other) for other in others)
    )
