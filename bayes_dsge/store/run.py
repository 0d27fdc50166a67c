"""A stored run. docs/runs.md describes its files."""

import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr
from pydantic import ValidationError

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.files import read_json
from bayes_dsge._base.notebook import titled_table
from bayes_dsge._base.schema import IN_PYTHON
from bayes_dsge.config.layers import merge
from bayes_dsge.config.schema import Config
from bayes_dsge.config.yaml_reader import read_yaml
from bayes_dsge.store import posterior_file
from bayes_dsge.store.rebuilding import rebuild

if TYPE_CHECKING:
    from bayes_dsge.posterior.problem import Problem

FORMAT_VERSION = 1


class Run:
    """The folder that an estimation wrote. Each part is read when it is first used.

    Args:
        overrides: Whatever was given to the estimation as a Python object, by dotted key. Only
            `problem` needs it.

    Attributes:
        path: The folder.
        info: The contents of `run.json`.
    """

    def __init__(
        self, path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
    ) -> None:
        self.path, self.objects = Path(path), dict(overrides or {})
        if not (self.path / "run.json").is_file():
            raise InputError(f"{path} is not a run folder: it has no run.json.")
        self.info = read_json(self.path / "run.json")
        version = self.info.get("format_version")
        if not isinstance(version, int) or "data" not in self.info:
            raise InputError(f"{path} is not the folder of a DSGE estimation.")
        if version > FORMAT_VERSION:
            raise InputError(f"{path} has format {version}, from a later version of bayes-dsge.")

    def __repr__(self) -> str:
        verdict = self.info.get("verdict") or {"headline": "Not finished."}
        return f"Run({str(self.path)!r}): {verdict['headline']}"

    def _repr_html_(self) -> str:
        verdict = self.info.get("verdict")
        notes = ["Simulated data."] * bool(self.info["data"].get("simulated"))
        if not verdict:
            return titled_table(repr(self), None, *notes)
        shown = self.summary.drop(columns=["mcse_mean", "lower", "upper"], errors="ignore")
        title = f"Run({str(self.path)!r})"
        notes = [verdict["headline"], *verdict["advice"], *notes]
        return titled_table(title, shown.dropna(axis=1, how="all").rename_axis(None), *notes)

    def _file(self, name: str) -> Path:
        if not (self.path / name).is_file():
            raise InputError(f"{self.path} has no {name}. Finish the run with --resume.")
        return self.path / name

    @property
    def posterior(self) -> Any:
        """`posterior.nc`, opened by ArviZ."""
        return posterior_file.open_in_arviz(self._file("posterior.nc"))

    @cached_property
    def draws(self) -> xr.Dataset:
        """One variable for each parameter, by chain and draw."""
        return posterior_file.read_group(self._file("posterior.nc"), "posterior")

    @cached_property
    def sample_stats(self) -> xr.Dataset:
        """`lp` is minus the potential, and `log_posterior` the same without its Jacobian."""
        return posterior_file.read_group(self._file("posterior.nc"), "sample_stats")

    @cached_property
    def summary(self) -> pd.DataFrame:
        """`summary.csv`, by parameter."""
        return _read_csv(self._file("summary.csv"))

    @cached_property
    def modes(self) -> dict[str, Any]:
        """The contents of `mode.json`."""
        return read_json(self._file("mode.json"))

    @cached_property
    def data(self) -> pd.DataFrame:
        """The observables as the likelihood saw them."""
        frame, frequency = _read_csv(self._file("data.csv")), self.info["data"]["frequency"]
        if frequency is None:
            return frame.set_axis(pd.RangeIndex(int(frame.index[0]), int(frame.index[-1]) + 1))
        return frame.set_axis(pd.PeriodIndex(frame.index, freq=frequency, name="date"))

    @cached_property
    def config(self) -> Config:
        written = read_yaml(self._file("config.yaml")).data
        try:
            stored = merge({}, written)
            stored["priors"] = {k: v for k, v in stored["priors"].items() if v != IN_PYTHON}
            return Config.model_validate(stored)
        except (AttributeError, KeyError, ValidationError):
            raise InputError(
                f"{self.path / 'config.yaml'} is damaged, or is from a later version of bayes-dsge."
            ) from None

    @cached_property
    def problem(self) -> "Problem":
        """The posterior, rebuilt from the run's copy of its model.

        This runs a `.py` model, so use it only on run folders that you trust.
        """
        return rebuild(self, self._file("config.yaml")).problem


def _read_csv(path: Path) -> pd.DataFrame:
    """Every digit counts, and not every version of pandas' own parser keeps the last."""
    frame = pd.read_csv(path, index_col=0, dtype=str, keep_default_na=False)
    for name in frame:
        with suppress(ValueError):
            frame[name] = [float(cell or "nan") for cell in frame[name]]
    return frame
