"""From a config's `data:` block to the numbers that the likelihood sees."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_dsge.data.dates import PER_YEAR, frequency_name
from bayes_dsge.data.sample import Sample, frequency_code
from bayes_dsge.data.sources import MissingData, Sources
from bayes_dsge.data.spec import DataConfig, DataError, Series, split_step
from bayes_dsge.data.transforms import Context, apply_step
from bayes_dsge.errors import InputError, InputWarning

__all__ = ["MissingData", "Observations", "load_observations"]


@dataclass(frozen=True)
class Observations:
    """The observables, with where they came from."""

    frame: pd.DataFrame
    """Floats, by observable. The index is a gap-free PeriodIndex, or row numbers from 1."""
    files: tuple[Path, ...]
    """The file at `data.path`, unless a DataFrame stood in for it, then those of `data.files`."""
    simulated: bool

    def describe(self) -> str:
        """One line on the sample."""
        index, gaps = self.frame.index, int(self.frame.isna().sum().sum())
        unit = {"quarterly": "quarters", "monthly": "months", "annual": "years", "daily": "days"}
        return (
            f"{self.frame.shape[1]} {'SIMULATED ' * self.simulated}series, "
            f"{len(index)} {unit.get(frequency_name(index), 'rows')} from {index[0]} to "
            f"{index[-1]}, {gaps or 'no'} {'gap' if gaps == 1 else 'gaps'}"
        )


def load_observations(
    config: DataConfig, folders: Sequence[Path], frame: pd.DataFrame | None = None
) -> Observations:
    """Read, transform and join the data.

    Relative paths are sought in `folders`, in order. `frame` stands in for the file at `path`.
    """
    sources = Sources(config, folders, frame)
    builder = _Builder(config, sources)
    series = {name: builder.build("observables", name) for name in config.observables}
    if builder.undefined:
        # A negative level before the sample matters only if a difference or a filter reads it.
        patched = _Builder(config, sources, stand_in=1.0)
        for name, values in series.items():
            lost = values.isna() & patched.build("observables", name).notna()
            if (lost := lost[lost & builder.sample.contains(values.index)]).any():
                raise builder.last_undefined_before(lost.index[0])
    return Observations(_join(config, builder.sample, series), sources.paths, config.simulated)


class _Builder:
    """Runs each series' transforms, and those of the series that they name."""

    def __init__(self, config: DataConfig, sources: Sources, stand_in: float = math.nan) -> None:
        self.config, self.sources, self.stand_in = config, sources, stand_in
        self.built: dict[str, pd.Series] = {}
        self.open: list[str] = []
        self.undefined: list[tuple[Any, DataError]] = []
        self._sample: Sample | None = None

    @property
    def sample(self) -> Sample:
        assert self._sample is not None
        return self._sample

    def build(self, group: str, name: str) -> pd.Series:
        spec: Series = getattr(self.config, group)[name]
        keys = ("data", group, name)
        column = spec.column or name
        series = self.lookup(column, spec.file, (*keys, "column") if spec.column else keys)
        reading = self.config.files.get(self.sources.holder(column, spec.file), self.config)
        starts = 2 if reading.calendar == "iranian" else reading.year_starts
        for i, step in enumerate(spec.transform):
            subject = f"'{name}'" if column == name else f"'{name}' (from '{column}')"
            series = self.apply(series, step, starts, subject, (*keys, "transform", i))
        return series

    def apply(
        self, series: pd.Series, step: Any, starts: int, subject: str, keys: tuple[str | int, ...]
    ) -> pd.Series:
        def fault(problem: object) -> DataError:
            return DataError(f"Cannot apply `{split_step(step)[0]}` to {subject}: {problem}", keys)

        def undefined(period: Any, problem: str) -> float:
            self.undefined.append((period, fault(problem)))
            return self.stand_in

        operand = partial(self.lookup, file=None, keys=keys)
        try:
            with np.errstate(all="ignore"):
                result = apply_step(
                    series, step, Context(self.sample.contains, operand, starts, undefined)
                )
        except DataError:
            raise
        except InputError as error:
            raise fault(error) from None
        if np.isinf(result).any():
            raise fault("the result is too large to hold.")
        return result

    def last_undefined_before(self, period: Any) -> DataError:
        def when(item: Any) -> int:
            return item.asfreq("D").ordinal if isinstance(item, pd.Period) else item

        return max(self.undefined, key=lambda u: (when(u[0]) <= when(period), when(u[0])))[1]

    def lookup(self, name: str, file: str | None, keys: tuple[str | int, ...]) -> pd.Series:
        """A named series, or else a column. Within its own definition a name is the column."""
        if file is None and name in self.config.series and self.open[-1:] != [name]:
            if name in self.open:
                raise DataError(
                    f"The series {' -> '.join([*self.open, name])} form a circle.", keys
                )
            if name not in self.built:
                self.open.append(name)
                self.built[name] = self.build("series", name)
                self.open.pop()
            return self.built[name]
        series = self.sources.column(name, file, keys)
        self._sample = self._sample or Sample.of(self.config, series.index)
        return series


def _join(config: DataConfig, sample: Sample, series: dict[str, pd.Series]) -> pd.DataFrame:
    frequency = _frequency(config, sample, series)
    placed = {}
    for name, values in series.items():
        if values[sample.contains(values.index)].isna().all():
            known = values.dropna().index
            span = f"It runs from {known[0]} to {known[-1]}." if len(known) else "It has only gaps."
            keys = ("data", "observables", name)
            raise DataError(f"'{name}' has no value from data.start to data.end. {span}", keys)
        placed[name] = _place(config, name, values, frequency)
        _check_aggregate(config, name, values.index, placed[name].index)
    frame = pd.concat(placed, axis=1).sort_index()
    known = frame.dropna(how="all").index
    start, end = sample.bounds(frame.index)
    for key, bound in (("start", start), ("end", end)):
        if bound is not None and not frame.index[0] <= bound <= frame.index[-1]:
            warnings.warn(
                f"data.{key} is {getattr(config, key)}, but the data runs from {frame.index[0]} to "
                f"{frame.index[-1]}. The periods beyond are gaps.",
                InputWarning,
                stacklevel=3,
            )
    start, end = known[0] if start is None else start, known[-1] if end is None else end
    if frequency is None:
        return frame.reindex(pd.RangeIndex(start, end + 1))
    return frame.reindex(pd.period_range(start, end, name="date"))


def _frequency(config: DataConfig, sample: Sample, series: dict[str, pd.Series]) -> str | None:
    """pandas' name for the model's period, or `None` for undated data."""
    names = {name: frequency_name(values.index) for name, values in series.items()}
    if undated := [name for name in names if names[name] == "undated"]:
        if len(undated) < len(names) or config.files:
            raise DataError(
                f"'{undated[0]}' has no dates, so it cannot be joined to the other data. Give its "
                "file's first date as `first_date`.",
                ("data", "observables", undated[0]),
            )
        return None
    plain = [name for name in names if not config.observables[name].aggregate]
    bounds = [b.freqstr for b in (sample.start, sample.end) if isinstance(b, pd.Period)]
    if config.frequency:
        wanted: str = config.frequency
    elif "Q-DEC" in bounds or not plain or "quarterly" in map(names.get, plain):
        wanted = "quarterly"
    else:
        wanted = max((names[name] for name in plain), key=PER_YEAR.__getitem__)
    same = [series[name].index.freqstr for name in names if names[name] == wanted]
    return same[0] if same else frequency_code(wanted, config.year_starts)


def _place(config: DataConfig, name: str, values: pd.Series, frequency: str | None) -> pd.Series:
    """A series on the model's periods. A longer period's value stands at its end."""
    if frequency is None or values.index.freqstr == frequency:
        return values
    index = values.index.asfreq(frequency, "end")
    have, need = frequency_name(values.index), frequency_name(index)
    problem = f"'{name}' is {have}, but the model's periods are {need}."
    keys = ("data", "observables", name)
    if have == need:
        raise DataError(f"The years of '{name}' start in another quarter than the others'.", keys)
    if PER_YEAR[have] > PER_YEAR[need]:
        raise DataError(
            f"{problem} Add {{{need}: mean}} (or sum, or last) to its transform, or set "
            "data.frequency.",
            keys,
        )
    if config.observables[name].aggregate is None:
        raise DataError(
            f"{problem} Say how it sums up a model variable, as in "
            "`aggregate: {variable: y, by: mean}`.",
            keys,
        )
    return values.set_axis(index)


def _check_aggregate(config: DataConfig, name: str, own: pd.Index, model: pd.Index) -> None:
    """The model is built from the config alone, so the config must say how long a year is."""
    aggregate = config.observables[name].aggregate
    if aggregate is None or aggregate.periods or frequency_name(model) == "undated":
        return
    keys = ("data", "observables", name, "aggregate")
    if frequency_name(model) != (config.frequency or "quarterly"):
        raise DataError(f"Set `frequency: {frequency_name(model)}` in the data block.", keys)
    if frequency_name(own) == "quarterly" and frequency_name(model) == "monthly":
        raise DataError(f"Set `periods` for '{name}': 3 for a quarter, or 12 for a year.", keys)
