"""A forecast round's folder. docs/forecasting.md describes its files."""

import math
import os
import shutil
import zlib
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_dsge._base.errors import InputError, listing
from bayes_dsge._base.files import write_text, write_yaml
from bayes_dsge._base.notebook import titled_table
from bayes_dsge.config.layers import merge
from bayes_dsge.config.loading import Estimation
from bayes_dsge.config.python_objects import take_objects
from bayes_dsge.config.reading import ReadConfig
from bayes_dsge.config.round_settings import BASELINE
from bayes_dsge.data.observations import Observations
from bayes_dsge.model.structure import Structure
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.store.model_copy import copy_model
from bayes_dsge.store.record import DataFacts, Record
from bayes_dsge.store.run_folder import full_settings
from bayes_dsge.symbolic.expression import evaluate, leaves

INPUTS = "inputs"
TABLES = (
    *("forecast", "units", "events", "shocks", "plausibility"),
    *("decomposition", "judgement", "revision", "releases"),
)
_TEXT = ("scenario", "variable", "units", "period", "shock", "cause", "event")
_READ_BY_THE_NEXT = ("run.json", "observables.csv", "forecast.csv", "units.csv", "judgement.csv")


class RoundRecord(Record):
    KIND = "forecast"

    name: str
    names: dict[str, list[str]]  # The model's variables and shocks, and the observables.
    equations: list[float | None]  # See `identity`.
    data: DataFacts
    nowcasts: list[tuple[str, str]] = Field([])
    drift: dict[str, Any] | None = None
    warnings: list[str] = Field([])


def identity(structure: Structure, observables: list[str]) -> dict[str, Any]:
    """A record's `names`, and as `equations` the residuals at a point that the names alone decide.

    So a model stays the same whatever its parameters' values, or the order of its equations.
    """
    residuals, model = list(structure.residuals.values()), structure.model
    point = {key: 0.2 + 0.6 * zlib.crc32(repr(key).encode()) / 2**32 for key in leaves(residuals)}
    values = np.sort(np.abs(evaluate(residuals, point))).tolist()
    names = {"variables": model.variables, "shocks": model.shocks, "observables": observables}
    return {
        "names": {kind: sorted(own) for kind, own in names.items()},
        "equations": [value if math.isfinite(value) else None for value in values],
    }


class Round:
    """The folder that a forecast round wrote.

    Attributes:
        path: The folder.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        if (record := RoundRecord.find(self.path)) is None:
            raise InputError(f"{path} is not the folder of a forecast round.")
        self.record = record

    def __repr__(self) -> str:
        return f"Round({str(self.path)!r}): {listing(self.tables)}"

    def _repr_html_(self) -> str:
        table = self.tables["forecast"]
        means = table.pivot_table("mean", ["variable", "scenario"], "period", sort=False)
        return titled_table(repr(self), means, *self.record.warnings)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Each of its CSV files, by name."""
        paths = {name: self.path / f"{name}.csv" for name in TABLES}
        return {name: _read(path) for name, path in paths.items() if path.is_file()}

    def require_same_model(self, own: Mapping[str, Any]) -> None:
        """`own` is an `identity`."""
        other = f"The round in {self.path} is from another model"
        for kind, names in own["names"].items():
            if apart := sorted(set(names) ^ set(self.record.names.get(kind, ()))):
                raise InputError(f"{other}: only one has the {kind} {listing(apart, 4)}.")
        ours, theirs = (np.array(x, float) for x in (own["equations"], self.record.equations))
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, 1e-8, 1e-11, equal_nan=True):
            raise InputError(f"{other}: their equations differ.")

    def baseline(self) -> tuple[pd.Series, pd.Series]:
        """By variable and period, its mean and the part of that which is judgement."""
        keys = ["variable", "period"]
        forecast, judged = (_read(self.path / f"{name}.csv") for name in ("forecast", "judgement"))
        mean = forecast[forecast["scenario"] == BASELINE].set_index(keys)["mean"]
        return mean, judged.set_index(keys)["effect"]

    def observables(self) -> pd.DataFrame:
        """As the filter saw them, by the text of each period."""
        table = _read(self.path / "observables.csv", texts=1)
        return table.set_index(table.columns[0])

    def copy_for_the_next(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        for name in _READ_BY_THE_NEXT:
            if (self.path / name).is_file():
                shutil.copyfile(self.path / name, folder / name)


def _read(path: Path, texts: int = 0) -> pd.DataFrame:
    """Names stay text, even `NA`, and numbers keep every digit."""
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        for name in table.columns[texts:]:
            if texts or name not in _TEXT:
                table[name] = [float(cell or "nan") for cell in table[name]]
    except (OSError, ValueError):
        raise InputError(f"{path} is missing or damaged.") from None
    return table


def write_source(
    folder: Path, config: ReadConfig, observations: Observations | None, problem: Problem | None
) -> None:
    """`config.yaml` in `folder`, beside copies of its model and its data files."""
    folder.mkdir(parents=True, exist_ok=True)
    if observations and problem:
        settings = full_settings(Estimation(config, observations, problem))
        data, entries = settings["data"], settings["data"].get("files") or {}
        (folder / "data").mkdir()
        if (frame := config.objects.get("data.path")) is not None:
            dated = not pd.api.types.is_integer_dtype(frame.index) or frame.index.name is not None
            write_text(folder / "data" / "main.csv", frame.to_csv(index=dated, lineterminator="\n"))
            data["path"] = "data/main.csv"
        for number, entry in enumerate([data, *entries.values()]):
            if entry and entry.get("path") and (path := Path(entry["path"])).is_absolute():
                entry["path"] = f"data/{f'{number}-' * bool(number)}{path.name}"
                shutil.copyfile(path, folder / entry["path"])
    else:
        take_objects(settings := merge({}, config.given))
    if copy := copy_model(config, folder):
        settings["model"] = copy
    write_yaml(folder / "config.yaml", settings)
