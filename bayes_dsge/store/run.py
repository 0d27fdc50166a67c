"""A stored run. docs/runs.md describes its files."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd
import xarray as xr

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.files import read_json
from bayes_dsge._base.notebook import titled_table
from bayes_dsge.config.schema import Config
from bayes_dsge.filters.volatility import Volatility
from bayes_dsge.store import posterior_file
from bayes_dsge.store.advice import resume_command
from bayes_dsge.store.changes import data_hash
from bayes_dsge.store.rebuilding import rebuild, stored_settings, with_overrides
from bayes_dsge.store.record import RunRecord, kind_of
from bayes_dsge.store.recovery import recover_posterior

if TYPE_CHECKING:
    from bayes_dsge.posterior.problem import Problem


Read = TypeVar("Read")


class DataLost(InputError):
    """A run's `data.csv` is not the one that it wrote."""


class Run:
    """The folder that an estimation wrote. Each part is read when it is first used.

    Args:
        overrides: By dotted key, whatever was given to the estimation as a Python object, which
            `problem` needs again. Other settings change `config` and `problem`, and leave the draws
            as they are. One that would change the data or the sampling is refused.

    Attributes:
        path: The folder.
    """

    def __init__(
        self, path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
    ) -> None:
        self.path, self.overrides = Path(path), dict(overrides or {})
        if kind_of(self.path) is None:
            raise InputError(f"{path} is not a run folder: it has no run.json.")
        if (record := RunRecord.find(self.path)) is None:
            raise InputError(f"{path} is not the folder of a DSGE estimation.")
        self.record = record
        self.objects: dict[str, Any] = {}
        if self.overrides:
            self.config, self.objects = with_overrides(self, self.overrides)

    @property
    def info(self) -> dict[str, Any]:
        """The contents of `run.json`."""
        return self.record.as_dict()

    def __repr__(self) -> str:
        verdict = self.record.verdict
        return f"Run({str(self.path)!r}): {verdict.headline if verdict else 'Not finished.'}"

    def _repr_html_(self) -> str:
        verdict, notes = self.record.verdict, ["Simulated data."] * self.record.data.simulated
        if not verdict:
            return titled_table(repr(self), None, *notes)
        shown = self.summary.drop(columns=["mcse_mean", "lower", "upper"], errors="ignore")
        title = f"Run({str(self.path)!r})"
        notes = [verdict.headline, *verdict.advice, *notes]
        return titled_table(title, shown.dropna(axis=1, how="all").rename_axis(None), *notes)

    def _file(self, name: str) -> Path:
        if not (self.path / name).is_file():
            raise InputError(f"{self.path} has no {name}. To finish it: {how_to_go_on(self)}")
        return self.path / name

    def _from_posterior(self, read: Callable[[Path], Read]) -> Read:
        if not self.record.verdict:
            return read(self._file("posterior.nc"))
        with suppress(FileNotFoundError, posterior_file.Damaged):
            return read(self.path / "posterior.nc")
        original = Run(self.path)
        original.objects = self.objects
        recover_posterior(original)
        return read(self.path / "posterior.nc")

    @property
    def posterior(self) -> Any:
        """`posterior.nc`, as ArviZ gives it."""
        return self._from_posterior(posterior_file.open_in_arviz)

    @cached_property
    def draws(self) -> xr.Dataset:
        """One variable for each parameter, by chain and draw."""
        return self._from_posterior(partial(posterior_file.read_group, group="posterior"))

    @cached_property
    def sample_stats(self) -> xr.Dataset:
        """`lp` is minus the potential, and `log_posterior` the same without its Jacobian."""
        return self._from_posterior(partial(posterior_file.read_group, group="sample_stats"))

    @cached_property
    def latent(self) -> xr.DataArray | None:
        """The latent variables of any fat tails and volatilities, by chain, draw, period, name."""
        settings = self.config.likelihood
        if not (names := Volatility(settings.student_t, settings.volatility).names):
            return None
        found = self._from_posterior(partial(posterior_file.read_group, group="latent"))["latent"]
        found = found.rename(row="period", series="name")
        return found.assign_coords(period=list(map(str, self.data.index)), name=names)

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
        """The observables as the likelihood saw them. They must be what `run.json` vouches for."""
        frame = _checked_data(self.path / "data.csv", self.record.data_hash)
        frequency = self.record.data.frequency
        if self.record.data.means:
            frame.attrs["means"] = self.record.data.means
        if frequency is None:
            return frame.set_axis(pd.RangeIndex(int(frame.index[0]), int(frame.index[-1]) + 1))
        return frame.set_axis(pd.PeriodIndex(frame.index, freq=frequency, name="date"))

    @cached_property
    def config(self) -> Config:
        """The settings, under any overrides."""
        return stored_settings(self.path)[0]

    @cached_property
    def problem(self) -> "Problem":
        """The posterior, rebuilt from the run's copy of its model.

        This runs a `.py` model, so use it only on run folders that you trust.
        """
        return rebuild(self)


def how_to_go_on(run: Run) -> str:
    """What finishes a run, for a message. A finished one only has its files written again."""
    if set(stored_settings(run.path)[1]) - {"data.path"}:  # It holds Python objects.
        return f"call `estimate` again, with out={str(run.path)!r} and resume=True"
    submitted = run.record.slurm_job and not run.record.finished
    return resume_command(run.path, "submit" if submitted else "run")


def _checked_data(path: Path, expected: str) -> pd.DataFrame:
    with suppress(FileNotFoundError, ValueError):
        if data_hash(frame := _read_csv(path)) == expected:
            return frame
    raise DataLost(
        f"{path} {'has changed since the run' if path.exists() else 'is missing'}. Put it back, "
        f"or write it again from the original data: {resume_command(path.parent)}"
    )


def _read_csv(path: Path) -> pd.DataFrame:
    """Every digit counts, and not every version of pandas' own parser keeps the last."""
    frame = pd.read_csv(path, index_col=0, dtype=str, keep_default_na=False)
    for name in frame:
        with suppress(ValueError):
            frame[name] = [float(cell or "nan") for cell in frame[name]]
    return frame
