"""From a config's data to the stacked regression `Y = X B + U`, with one constant a country."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import ConfigError, InputError, listing, suggestion, warn
from bayes_dsge.data.frequency import frequency_name
from bayes_dsge.data.observations import load_observations
from bayes_dsge.data.sources import find_file
from bayes_dsge.data.spec import DataConfig, Observable
from bayes_dsge.data.table import read_table
from bayes_dsge.svar.config import Country, SvarConfig
from bayes_dsge.svar.restrictions import regressor_name


@dataclass(frozen=True)
class Panel:
    """The regression's rows, by (country, date). A single country is called ''."""

    Y: pd.DataFrame
    X: pd.DataFrame  # lags of Y, then the exogenous block, then the constants
    terms: tuple[tuple[str, int], ...]  # the variable and lag of each regressor but the constants
    series: dict[str, pd.DataFrame]  # all observables, by country
    notes: tuple[str, ...]

    @property
    def frequency(self) -> str:
        return frequency_name(next(iter(self.series.values())).index)

    def coverage(self) -> pd.DataFrame:
        """The first and the last period explained, and how many are, by country."""
        rows = {}
        for country in self.series:
            dates = self.Y.loc[country].index
            rows[country] = (str(dates[0]), str(dates[-1]), len(dates))
        table = pd.DataFrame(rows.values(), list(rows), ["first", "last", "observations"])
        return table.rename_axis("country")


def read_panel(
    config: SvarConfig, folders: Sequence[Path], table: pd.DataFrame | None = None
) -> Panel:
    """Read every country. One that lacks a whole variable is left out, with a warning.

    `table` stands in for the file at `data.path`.
    """
    variables = endogenous(config)
    spec = config.svar
    exogenous_lags = spec.lags if spec.exogenous_lags is None else spec.exogenous_lags
    terms = (
        *((name, lag) for lag in range(1, spec.lags + 1) for name in variables),
        *((name, lag) for lag in range(exogenous_lags + 1) for name in spec.exogenous),
    )
    series, blocks, notes = {}, {}, []
    for name, data in _countries(config, folders, table).items():
        try:
            frame = load_observations(data, folders, table).frame
        except InputError as error:
            if not name:
                raise
            if not (isinstance(error, ConfigError) and "has no value" in str(error)):
                raise InputError(f"{name}: {error}") from None
            notes.append(f"{name} is left out: it has no data for '{error.keys[-1]}'.")
            continue
        block = pd.concat([frame[variables], lagged(frame, terms)], axis=1)
        complete = block.dropna()
        if complete.empty:
            notes.append(f"{name or 'The data'} is left out: no period has all its lags.")
            continue
        if lost := len(block.loc[complete.index[0] : complete.index[-1]]) - len(complete):
            notes.append(f"Gaps in the data cost {name or 'the sample'} {lost} periods.")
        series[name], blocks[name] = frame, complete
    if not blocks:
        raise InputError(f"No data is left for a VAR with {spec.lags} lags. {' '.join(notes)}")
    if len({str(frame.index.dtype) for frame in series.values()}) > 1:
        raise InputError("The countries' data are not all of one frequency.")
    for note in notes:
        warn(note)

    stacked = pd.concat(blocks, names=["country", "date"])
    X = stacked.iloc[:, len(variables) :].copy()
    for name in blocks:
        own = stacked.index.get_level_values("country") == name
        X[f"constant ({name or 'all'})"] = own.astype(float)
    return Panel(stacked.iloc[:, : len(variables)], X, terms, series, tuple(notes))


def lagged(frame: pd.DataFrame, terms: Sequence[tuple[str, int]]) -> pd.DataFrame:
    """A column for each (variable, lag). The frame's index has no gaps."""
    return pd.DataFrame({regressor_name(name, lag): frame[name].shift(lag) for name, lag in terms})


def endogenous(config: SvarConfig) -> list[str]:
    """The endogenous variables, in order."""
    spec, observables = config.svar, config.data.observables
    for name, observable in observables.items():
        if not name.isidentifier():
            raise InputError(f"Name the variable '{name}' with letters, digits and _ only.")
        if observable.aggregate is not None:
            raise InputError(f"A VAR has one frequency, so '{name}' cannot have `aggregate`.")
    replaced = [name for country in spec.countries.values() for name in country.observables]
    for key, names in (("exogenous", spec.exogenous), ("countries", replaced)):
        for name in names:
            if name not in observables:
                hint = suggestion(name, observables)
                raise InputError(f"svar.{key} names '{name}', which is no observable. {hint}")
    if len(set(spec.exogenous)) < len(spec.exogenous):
        raise InputError("svar.exogenous names a variable twice.")
    variables = [name for name in observables if name not in spec.exogenous]
    if not variables:
        raise InputError("Every observable is in svar.exogenous, so there is nothing to explain.")
    if spec.order is not None and sorted(spec.order) != sorted(variables):
        raise InputError(f"svar.order must list each of {listing(variables)} once.")
    return spec.order or variables


def _countries(
    config: SvarConfig, folders: Sequence[Path], table: pd.DataFrame | None
) -> dict[str, DataConfig]:
    """A `data` block for each country, by the name that reports use."""
    data, spec = config.data, config.svar
    if spec.panel is None:
        if spec.countries:
            raise InputError("svar.countries needs svar.panel, the column that names them.")
        return {"": data}
    if data.path is None:
        raise InputError("A panel needs data.path, a file with one row a date and country.")
    source = find_file(data.path, folders) if table is None else table
    present = read_table(source, data, [spec.panel]).groups(spec.panel)
    blocks = {}
    for code, own in (spec.countries or dict.fromkeys(present, Country())).items():
        replaced = {name: Observable(**s.model_dump()) for name, s in own.observables.items()}
        if (own.name or code) in blocks:
            raise InputError(f"Two of svar.countries are called {own.name or code}.")
        blocks[own.name or code] = data.model_copy(
            update={
                "where": data.where | {spec.panel: code},
                "start": data.start if own.start is None else own.start,
                "end": data.end if own.end is None else own.end,
                "observables": data.observables | replaced,
            }
        )
    return blocks


def collinear(columns: pd.DataFrame) -> list[str]:
    """The columns in an exact linear relation, if there is one."""
    lengths = np.linalg.norm(columns, axis=0)
    _, values, directions = np.linalg.svd(columns / np.where(lengths > 0, lengths, 1), False)
    if values[-1] > 1e-11:
        return []
    return list(columns.columns[abs(directions[-1]) > 1e-6])
