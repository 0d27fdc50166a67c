"""From a config's `data:` block to the numbers that the likelihood sees."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import ConfigError, InputError, suggestion
from bayes_dsge.data.frequency import PER_YEAR, frequency_name
from bayes_dsge.data.inversion import Applied
from bayes_dsge.data.joining import join, model_periods, require_values, warn_of_misplaced_years
from bayes_dsge.data.sample import Sample, span_of
from bayes_dsge.data.sources import MissingData, Sources
from bayes_dsge.data.spec import DataConfig, Series, split_step
from bayes_dsge.data.transforms import Context, apply_step

__all__ = ["MissingData", "Observations", "load_observations"]


@dataclass(frozen=True)
class Observations:
    """The observables, with where they came from."""

    frame: pd.DataFrame
    """Floats, by observable. The index is a gap-free PeriodIndex, or row numbers from 1.

    Under `prefilter`, `attrs["means"]` has the means that were taken out.
    """
    files: tuple[Path, ...]
    """The file at `data.path`, unless a DataFrame stood in for it, then those of `data.files`."""
    simulated: bool
    steps: Mapping[str, list[Applied]] = field(default_factory=dict)
    """What was done to each observable, from its column on."""
    series: Mapping[str, pd.Series] = field(default_factory=dict)
    """Each observable over all its periods, outside the sample too."""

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
    config: DataConfig,
    folders: Sequence[Path],
    frame: pd.DataFrame | None = None,
    fit: Sample | None = None,
) -> Observations:
    """Read, transform and join the data.

    Relative paths are sought in `folders`, in order. `frame` stands in for the file at `path`.
    Means, trends and seasons are fitted to the periods of `fit`; by default, to the sample.
    """
    sources = Sources(config, folders, frame)
    # Fitted steps need the sample, which needs the final frequencies: so first only resample.
    resampled = _SeriesBuilder(config, sources, None).observables()
    periods = model_periods(config, resampled, sources.first_index)
    sample = Sample.of(config, periods, sources.first_index)
    masks = _masks(
        config, join(config, sample, resampled, periods).index if config.masked else periods
    )
    builder = _SeriesBuilder(config, sources, sample, fit, masks=masks)
    series = builder.observables()
    if builder.undefined:
        # A negative level before the sample matters only if a difference or a filter reads it.
        patched = _SeriesBuilder(config, sources, sample, fit, stand_in=1.0).observables()
        for name, values in series.items():
            lost = values.isna() & patched[name].notna()
            if (lost := lost[lost & sample.contains(values.index)]).any():
                raise builder.last_undefined_before(lost.index[0])
    hidden = {name: own.mask(builder.masked(name, own.index)) for name, own in series.items()}
    joined = join(config, sample, hidden, periods)
    for name, observable in config.observables.items():
        if observable.aggregate:
            reading = sources.reading(observable.column or name, observable.file)
            warn_of_misplaced_years(name, series[name], observable.aggregate, reading.first_quarter)
    steps = {name: builder.steps["observables", name] for name in series}
    if config.prefilter:
        last = {name: own[-1] for name, own in steps.items() if own and own[-1].name == "demean"}
        joined.attrs["means"] = {name: float(step.removed.iloc[-1]) for name, step in last.items()}
    return Observations(joined, sources.paths, config.simulated, steps, series)


def _masks(config: DataConfig, periods: pd.Index) -> list[tuple[Sample, list[str]]]:
    masks = []
    for number, masked in enumerate(config.masked):
        keys = ("data", "masked", number)
        for name in masked.variables:
            if name not in config.observables:
                hint = suggestion(name, config.observables)
                raise ConfigError(f"'{name}' is masked, but is not an observable. {hint}", keys)
        masks.append((span_of(masked, config, periods, keys), masked.variables))
    return masks


@dataclass
class _SeriesBuilder:
    """Runs each series' transforms, and those of the series that they name.

    Without a sample, it runs only the steps that change a frequency.
    """

    config: DataConfig
    sources: Sources
    sample: Sample | None
    fit: Sample | None = None
    stand_in: float = math.nan
    masks: Sequence[tuple[Sample, list[str]]] = ()
    steps: dict[tuple[str, str], list[Applied]] = field(default_factory=dict)
    built: dict[str, pd.Series] = field(default_factory=dict)
    building: list[str] = field(default_factory=list)
    undefined: list[tuple[Any, ConfigError]] = field(default_factory=list)

    def observables(self) -> dict[str, pd.Series]:
        return {name: self.build("observables", name) for name in self.config.observables}

    def masked(self, name: str, index: pd.Index) -> np.ndarray:
        own = [span for span, names in self.masks if name in names or not names]
        return np.any([np.zeros(len(index), bool), *(span.contains(index) for span in own)], axis=0)

    def build(self, group: str, name: str) -> pd.Series:
        spec: Series = getattr(self.config, group)[name]
        keys = ("data", group, name)
        column = spec.column or name
        series = self.lookup(column, spec.file, (*keys, "column") if spec.column else keys)
        starts = self.sources.reading(column, spec.file).first_quarter
        subject = f"'{name}'" if column == name else f"'{name}' (from '{column}')"
        named = spec.file is None and (group, name) != ("series", column)
        steps = list(self.steps.get(("series", column), []) if named else [])
        for i, step in enumerate(spec.transform):
            if self.sample or split_step(step)[0] in PER_YEAR:
                after = self.apply(series, step, starts, subject, (*keys, "transform", i))
                steps.append(Applied(step, series, after))
                series = after
        self.steps[group, name] = steps
        return series

    def apply(
        self, series: pd.Series, step: Any, starts: int, subject: str, keys: tuple[str | int, ...]
    ) -> pd.Series:
        name = split_step(step)[0]

        def fault(problem: object) -> ConfigError:
            return ConfigError(f"Cannot apply `{name}` to {subject}: {problem}", keys)

        def undefined(period: Any, problem: str) -> float:
            self.undefined.append((period, fault(problem)))
            return self.stand_in

        operand = partial(self.lookup, file=None, keys=keys)
        in_sample = (self.sample or Sample(None, None)).contains
        in_fit = self.fit.contains if self.fit else None
        if self.masks:  # Means and trends are fitted without the masked values.
            window = in_fit or in_sample

            def in_fit(index: pd.Index) -> np.ndarray:
                return window(index) & ~self.masked(str(keys[2]), index)

        context = Context(in_sample, operand, starts, undefined, in_fit)
        try:
            with np.errstate(all="ignore"):
                result = apply_step(series, step, context)
        except ConfigError:
            raise
        except InputError as error:
            if self.sample:
                require_values(str(keys[2]), series, self.sample, keys[:3])
            raise fault(error) from None
        if np.isinf(result).any():
            raise fault("the result is too large to hold.")
        return result

    def last_undefined_before(self, period: Any) -> ConfigError:
        def when(item: Any) -> int:
            return item.asfreq("D").ordinal if isinstance(item, pd.Period) else item

        return max(self.undefined, key=lambda u: (when(u[0]) <= when(period), when(u[0])))[1]

    def lookup(self, name: str, file: str | None, keys: tuple[str | int, ...]) -> pd.Series:
        """A named series, or else a column. Within its own definition a name is the column."""
        if file is None and name in self.config.series and self.building[-1:] != [name]:
            if name in self.building:
                raise ConfigError(
                    f"The series {' -> '.join([*self.building, name])} form a circle.", keys
                )
            if name not in self.built:
                self.building.append(name)
                self.built[name] = self.build("series", name)
                self.building.pop()
            return self.built[name]
        return self.sources.column(name, file, keys)
