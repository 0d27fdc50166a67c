"""A point in the parameters, as `--at` gives it, and a config moved there."""

import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_dsge._base.errors import InputError, InputWarning
from bayes_dsge.config.loading import Setup
from bayes_dsge.config.yaml_reader import read_yaml


def read_point(path: Path) -> dict[str, float]:
    """A JSON file of `{name: value}`, a run's `mode.json`, or a run's folder for its means."""
    if path.is_dir():
        from bayes_dsge.store.run import Run

        summary = Run(path).summary
        return summary["mean"].fillna(summary["mode"]).to_dict()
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


def setup_at(
    source: str, overrides: Mapping[str, Any], at: Path | None, estimating: bool = True
) -> Setup:
    """A config whose initial values, and calibration, are those of a point."""
    if at is None:
        return Setup(source, overrides, estimating)
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # They come again below.
        estimated = Setup(source, overrides, estimating).priors
    moved = {
        f"priors.{name}.initial" if name in estimated else f"calibration.{name}": value
        for name, value in read_point(at).items()
    }
    return Setup(source, {**overrides, **moved}, estimating)
