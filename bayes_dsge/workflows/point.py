"""A point in the parameters, as `--at` gives it, and a model moved there."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.status import NoSolution
from bayes_dsge.config.loading import build_model, load_estimation
from bayes_dsge.config.reading import ReadConfig, read_config
from bayes_dsge.config.yaml_reader import read_yaml

if TYPE_CHECKING:
    from bayes_dsge.model.structure import Structure
    from bayes_dsge.posterior.problem import Problem


def read_point(path: Path | None) -> dict[str, float]:
    """A JSON file of `{name: value}`, a run's `mode.json`, or a run's folder for its means."""
    if path is None:
        return {}
    if path.is_dir():
        from bayes_dsge.store.results import point_estimates
        from bayes_dsge.store.run import Run

        return point_estimates(Run(path).summary).to_dict()
    point = read_yaml(path).data  # JSON is YAML, and this reader refuses a repeated name.
    match point:
        case {"found": [{"parameters": best}, *_]}:
            point = best
    if not isinstance(point, dict):
        raise InputError(f'{path} must hold one object, such as {{"rho": 0.9}}.')
    for name, value in point.items():
        if type(value) not in (int, float) or not math.isfinite(value):
            shown = repr(value)[:40]
            raise InputError(f"{path}: the value of '{name}' is {shown}, not a finite number.")
    return point


def model_at(structure: "Structure", point: dict[str, float], path: Path | None) -> "Structure":
    """The model at a point from the file `path`, with the steady state that a draw would have."""
    from bayes_dsge.model.steady_state.continuation import recalibrated

    try:
        return recalibrated(structure, point)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def problem_for(
    source: str, overrides: Mapping[str, Any], point: dict[str, float], path: Path | None
) -> "Problem":
    """The posterior to evaluate at a point, whose other parameters are taken as calibrated."""
    config = read_config(source, overrides)
    calibrated = {name: value for name, value in point.items() if name not in config.priors}
    structure = model_at(build_model(config), calibrated, path)
    try:
        return load_estimation(config, structure).problem
    except NoSolution:  # The point may have a solution where the initial values have none.
        moved = starting_at(config, point)
        initial = {name: prior.start for name, prior in moved.settings.priors.items()}
        return load_estimation(moved, model_at(structure, initial, path)).problem


def starting_at(config: ReadConfig, point: dict[str, float]) -> ReadConfig:
    """The config with a point's values as its initial ones, where the priors' bounds allow."""
    priors = {
        name: prior.model_copy(update={"initial": point[name]})
        for name, prior in config.settings.priors.items()
        if name in point and prior.bounds[0] <= point[name] <= prior.bounds[1]
    }
    settings = config.settings.model_copy(update={"priors": config.settings.priors | priors})
    return dataclasses.replace(config, settings=settings, priors=config.priors | priors)
