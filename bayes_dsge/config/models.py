"""Finding a model by its name or file, and building it with options."""

import importlib
import inspect
import pkgutil
import runpy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_dsge import models
from bayes_dsge._base.errors import InputError, require_known, suggestion
from bayes_dsge._base.model_files import ModelFiles
from bayes_dsge.config.user_code import running
from bayes_dsge.model.definition import Model


def library() -> list[str]:
    """The names of the library's models."""
    return [m.name for m in pkgutil.iter_modules(models.__path__) if m.name != "blocks"]


def model_file(name: str, folder: Path) -> Path | None:
    """The file that a config's `model` names, or `None` for a library model."""
    if name in library():
        return None
    if Path(name).suffix.lower() not in (".py", ".mod", ".m"):
        raise InputError(
            f"'{name}' is neither a library model nor a .py or .mod file. "
            + suggestion(name, library())
        )
    path = folder / Path(name).expanduser()
    if not path.is_file():
        raise InputError(f"The model file {path} does not exist.")
    return path.resolve()


def python_model(source: str | Path | ModelFiles | Any, options: Mapping[str, Any]) -> Model:
    """Build a library model, the `model` of a `.py` file, or one given as an object.

    That is a `Model`, or a function of the options that returns one.
    """
    if isinstance(source, Path):
        source = ModelFiles(source)
    if isinstance(source, ModelFiles):
        with running(source):
            namespace = runpy.run_path(str(source.main), run_name=source.main.stem)
            if "model" not in namespace:
                raise InputError(
                    f"{source.main} must define `model`: a bayes_dsge.Model, or a function that "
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
