"""Finding a model by its name or file, and building it with options."""

import importlib
import inspect
import pkgutil
import runpy
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayes_dsge import models
from bayes_dsge._base.errors import InputError, require_known, suggestion
from bayes_dsge.model.definition import Model


def library() -> list[str]:
    """The names of the library's models."""
    return [m.name for m in pkgutil.iter_modules(models.__path__) if m.name != "blocks"]


def model_file(name: str, folder: Path) -> Path | None:
    """The file that a config's `model` names, or `None` for a library model."""
    if name in library():
        return None
    if Path(name).suffix.lower() not in (".py", ".mod"):
        raise InputError(
            f"'{name}' is neither a library model nor a .py or .mod file. "
            + suggestion(name, library())
        )
    path = folder / Path(name).expanduser()
    if not path.is_file():
        raise InputError(f"The model file {path} does not exist.")
    return path.resolve()


def python_model(source: str | Path | Any, options: Mapping[str, Any]) -> Model:
    """Build a library model, the `model` of a `.py` file, or one given as an object.

    That is a `Model`, or a function of the options that returns one.
    """
    if isinstance(source, Path):
        with _running(source):
            namespace = runpy.run_path(str(source), run_name=source.stem)
            if "model" not in namespace:
                raise InputError(
                    f"{source} must define `model`: a bayes_dsge.Model, or a function that "
                    "returns one."
                )
            return python_model(namespace["model"], options)
    if isinstance(source, str):
        source = importlib.import_module(f"{models.__name__}.{source}").model
    accepted = inspect.signature(source).parameters if callable(source) else {}
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values()):
        for name in options:
            require_known(name, accepted, f"The model has no option '{name}'.")
    model = source(**options) if callable(source) else source
    if not isinstance(model, Model):
        raise InputError(f"`model` must give a bayes_dsge.Model, not {type(model).__name__}.")
    return model


@contextmanager
def _running(path: Path) -> Iterator[None]:
    """Let a user's file import its neighbours, and turn its errors into a message with a line."""
    sys.path.insert(0, str(path.parent))
    imported = set(sys.modules)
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
    finally:
        sys.path.remove(str(path.parent))
        # Another model may have neighbours of the same names, and these may be edited.
        new = set(sys.modules) - imported
        own = {name for name in new if "." not in name and _lies_in(name, path.parent)}
        for name in new:
            if name.partition(".")[0] in own:
                del sys.modules[name]


def _lies_in(module: str, folder: Path) -> bool:
    loaded = sys.modules[module]
    places = getattr(loaded, "__path__", None) or [getattr(loaded, "__file__", None)]
    return any(place and Path(place).parent == folder for place in places)
