"""The settings and the posterior of a stored run, built again from its folder."""

from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from pydantic import ValidationError

from bayes_dsge import __version__
from bayes_dsge._base.errors import InputError, warn
from bayes_dsge._base.schema import IN_PYTHON
from bayes_dsge.config.layers import Layers, followed_by, merge
from bayes_dsge.config.loading import build_problem
from bayes_dsge.config.models import library
from bayes_dsge.config.python_objects import marked_keys, missing_object, take_objects
from bayes_dsge.config.reading import read_config
from bayes_dsge.config.schema import Config
from bayes_dsge.config.yaml_reader import read_yaml
from bayes_dsge.store.changes import data_change, same_model

if TYPE_CHECKING:
    from bayes_dsge.posterior.problem import Problem
    from bayes_dsge.store.run import Run

FIXED_SECTIONS = ("data", "sampler", "device", "slurm")
"""They say how the draws were made, so no override can change them afterwards."""


def stored_settings(folder: Path) -> tuple[Config, list[str]]:
    """`config.yaml`, and the dotted keys at which it lacks a Python object."""
    path = folder / "config.yaml"
    if not path.is_file():
        raise InputError(f"{folder} has no config.yaml. Finish the run with --resume.")
    written = read_yaml(path).data
    try:
        stored = merge({}, written)
        lacking = marked_keys(stored)
        take_objects(stored)
        return Config.model_validate(stored), lacking
    except (AttributeError, ValidationError):
        raise InputError(f"{path} is damaged, or is from a later version of bayes-dsge.") from None


def with_overrides(run: "Run", overrides: Mapping[str, Any]) -> tuple[Config, dict[str, Any]]:
    """The run's settings under these overrides, and those of them that are Python objects.

    An override of a fixed section may only repeat what the run has, as when the overrides that made
    a run are passed again.
    """
    layers = Layers(run.path / "config.yaml", overrides)
    merged = layers.merged()
    objects = take_objects(merged)
    settings, stored = layers.validate(Config, merged), stored_settings(run.path)[0]
    for key in overrides:
        section, why = key.split(".")[0], None
        if section == "data":
            why = _data_change(run, settings, layers, objects.get("data.path"))
        elif section in FIXED_SECTIONS and _entry(settings, key) != _entry(stored, key):
            why = f"the `{section}`"
        if why:
            raise InputError(
                f"The override {key} would change {why} of the run in {run.path}, which is "
                "fixed. Estimate anew with it, or leave it out."
            )
    return settings, objects


def _entry(settings: Config, key: str) -> Any:
    return reduce(lambda section, name: getattr(section, name, section), key.split("."), settings)


def _data_change(
    run: "Run", settings: Config, layers: Layers, frame: pd.DataFrame | None
) -> str | None:
    from bayes_dsge.data.observations import load_observations

    if settings.data is None or settings.data.simulated != run.record.data.simulated:
        return "the data"
    if frame is None and settings.data.path == IN_PYTHON:
        raise missing_object("data.path")
    with layers.blame():
        found = load_observations(settings.data, layers.data_folders("data", "path"), frame)
    return data_change(run.data, found.frame)


def rebuild(run: "Run", variant: Mapping[str, Any] | None = None) -> "Problem":
    """The run's posterior on its own data, under its overrides and then those of a `variant`.

    The model is the folder's copy, or else the original if that is still the same. The copy comes
    first because an edit to the original may leave the fingerprint as it was.
    """
    stored, lacking = stored_settings(run.path)
    # What the folder could not store, and a model that is said to have moved, are the run's own.
    given = {key: value for key, value in run.objects.items() if key in lacking}
    given |= {key: value for key, value in run.overrides.items() if key == "model"}
    overrides = followed_by(
        {
            key: value
            for key, value in run.overrides.items()
            if key not in given and key.split(".")[0] not in (*FIXED_SECTIONS, "report")
        },
        variant or {},
    )

    def build(changes: Mapping[str, Any]) -> "Problem":
        config = read_config(run.path / "config.yaml", changes)
        return build_problem(config, run.data, run.record.data.simulated)

    if "model" in overrides:  # Another model, which nothing stored can vouch for.
        return build(followed_by(given, overrides))
    model = stored.model
    copy = run.path.absolute() / f"model{Path(model).suffix.lower()}"
    sources: list[dict[str, Any]] = [{"model": str(copy)}, {}] if copy.is_file() else [{}]
    built, failures = [], []
    for source in sources:
        try:
            built.append((build({**source, **given}), {**source, **given}))
        except InputError as error:
            failures.append(error)
            continue
        if same_model(run.record.model_fingerprint, built[-1][0]):
            problem, as_run = built[-1]
            break
    else:
        if not built:
            raise failures[-1]
        _warn_of_correction(run, model)
        problem, as_run = built[0]
    return build(followed_by(as_run, overrides)) if overrides else problem


def _warn_of_correction(run: "Run", model: str) -> None:
    """A later release may correct a result, and so move the fingerprint. Nothing else may."""
    changed = f"The model {model} has changed since {run.path} was run."
    if model not in library() and run.record.versions.get("bayes_dsge") == __version__:
        raise InputError(changed)
    remark = " A later bayes-dsge may have corrected it. The draws are still those of the old one."
    warn(changed + remark)
