"""The folder of an out-of-sample evaluation. docs/evaluation.md describes its files."""

import os
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.files import replacing
from bayes_dsge.inference.updating import Population
from bayes_dsge.store.record import Record

_TEXT = ("origin", "forecaster", "variable", "period")


class EvaluationRecord(Record):
    KIND = "evaluate"

    name: str
    fingerprint: str  # Of the model, priors, data and settings, which a resumed one must share.
    origins: list[str]
    simulated: bool
    finished: bool = False
    warnings: list[str] = Field([])


class OriginFile:
    """One origin's scored forecasts, and the draws from which the next is estimated."""

    def __init__(self, folder: Path, number: int) -> None:
        self.path = folder / "origins" / f"{number + 1}.npz"

    def exists(self) -> bool:
        return self.path.is_file()

    def lock_folder(self) -> Path:
        (folder := self.path.with_suffix("")).mkdir(parents=True, exist_ok=True)
        return folder

    def write(self, population: Population, table: pd.DataFrame) -> None:
        columns = {f"table.{k}": table[k].to_numpy(str if k in _TEXT else None) for k in table}
        with replacing(self.path) as scratch, scratch.open("wb") as file:
            np.savez(file, **population._asdict(), **columns)

    def population(self) -> Population:
        with np.load(self.path) as stored:
            return Population(stored["z"], stored["metric"], float(stored["step"]))

    def table(self) -> pd.DataFrame:
        with np.load(self.path) as stored:
            return pd.DataFrame({k[6:]: stored[k] for k in stored if k.startswith("table.")})


class Evaluation:
    """A finished evaluation: its `path`, and its `scores` and `forecasts` as DataFrames."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        if (record := EvaluationRecord.find(self.path)) is None or not record.finished:
            raise InputError(f"{path} is not the folder of a finished evaluation.")
        self.record = record

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """By origin, forecaster, horizon and variable."""
        files = [OriginFile(self.path, number) for number in range(len(self.record.origins))]
        return every_forecast(files)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """By variable, horizon and forecaster."""
        return mean_scores(self.forecasts)


def every_forecast(files: list[OriginFile]) -> pd.DataFrame:
    return pd.concat([file.table() for file in files], ignore_index=True)


def mean_scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Over the origins that have an outturn. Coverage is of the equal-tailed intervals."""
    known = forecasts.dropna(subset=["outturn", "mean"])
    tail = (known["pit"] - 0.5).abs() * 2
    errors = known["mean"] - known["outturn"]
    known = known.assign(
        rmse=errors**2, bias=errors, coverage_68=tail < 0.68, coverage_90=tail < 0.9
    )
    order = {name: pd.Categorical(known[name], known[name].unique()) for name in _TEXT[1:3]}
    groups = known.assign(**order).groupby(["variable", "horizon", "forecaster"], observed=True)
    table = groups[["rmse", "bias", "log_score", "crps", "coverage_68", "coverage_90"]].mean()
    return table.assign(rmse=np.sqrt(table["rmse"]), origins=groups.size())
