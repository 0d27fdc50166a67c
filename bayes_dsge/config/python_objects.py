"""What a config holds in Python that no file could: a model, a table, a prior or a function."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.schema import IN_PYTHON


def take_objects(settings: dict[str, Any]) -> dict[str, Any]:
    """The objects by dotted key. `settings` is left fit for its schema.

    A mark stays in place of each, as in a stored config, except that a prior is taken out.
    """
    objects = {}
    for dotted, section, key in _places(settings):
        value = section[key]
        if isinstance(value, os.PathLike):
            section[key] = os.fspath(value)
        elif _is_object(value):
            objects[dotted], section[key] = value, IN_PYTHON
    if isinstance(priors := settings.get("priors"), dict):
        settings["priors"] = {name: prior for name, prior in priors.items() if not _is_mark(prior)}
    return objects


def marked_keys(settings: dict[str, Any]) -> list[str]:
    """The dotted keys at which a stored config has a mark in place of an object."""
    return [dotted for dotted, section, key in _places(settings) if _is_mark(section[key])]


def missing_object(key: str) -> InputError:
    return InputError(
        f"`{key}` was given as a Python object, which a run folder cannot store. Pass it again "
        f"in `overrides`, as in Run(folder, {{'{key}': ...}})."
    )


def all_priors(
    names: list[str], stated: Mapping[str, Any], objects: Mapping[str, Any]
) -> dict[str, Any]:
    """The validated priors and those that were taken out, in the order of `names`."""
    return {name: stated[name] if name in stated else objects[f"priors.{name}"] for name in names}


def prior_names(settings: Mapping[str, Any]) -> list[str]:
    return list(priors) if isinstance(priors := settings.get("priors"), dict) else []


def _places(settings: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Each dotted key that may hold an object, with the dict and the key that do hold it."""

    def below(section: Any, path: str, keys: list[str]) -> Iterator[tuple[str, dict, str]]:
        first, *rest = keys
        for key in list(section) if isinstance(section, dict) else ():
            if first in ("*", key) and rest:
                yield from below(section[key], f"{path}{key}.", rest)
            elif first in ("*", key):
                yield f"{path}{key}", section, key

    for pattern in (
        "model",
        "data.path",
        "priors.*",
        "system_priors.features.*.of",
        "matching.targets",
    ):
        yield from below(settings, "", pattern.split("."))


def _is_object(value: Any) -> bool:
    """A function, a `Model`, a DataFrame, a NumPyro distribution or an estimated SVAR."""
    kinds = ("equations", "columns", "log_prob")
    return callable(value) or any(hasattr(value, attribute) for attribute in kinds)


def _is_mark(value: Any) -> bool:
    return isinstance(value, str) and value == IN_PYTHON
