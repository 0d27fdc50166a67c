"""Series of several frequencies as one table on the model's periods."""

from collections.abc import Mapping

import pandas as pd

from bayes_dsge._base.errors import ConfigError, warn
from bayes_dsge.data.frequency import PER_YEAR, frequency_code, frequency_name
from bayes_dsge.data.sample import Sample, stated_bounds
from bayes_dsge.data.spec import Aggregate, DataConfig


def model_periods(config: DataConfig, series: Mapping[str, pd.Series], rows: pd.Index) -> pd.Index:
    """An empty index of the model's frequency. `rows` is the index that row numbers count."""
    names = {name: frequency_name(values.index) for name, values in series.items()}
    if undated := [name for name in names if names[name] == "undated"]:
        if len(undated) < len(names) or config.files:
            raise ConfigError(
                f"'{undated[0]}' has no dates, so it cannot be joined to the other data. Give its "
                "file's first date as `first_date`.",
                ("data", "observables", undated[0]),
            )
        return pd.RangeIndex(0)
    plain = [names[name] for name in names if not config.observables[name].aggregate]
    wanted: str = config.frequency or "quarterly"
    if not config.frequency and plain and "quarterly" not in plain:
        wanted = max(plain, key=PER_YEAR.__getitem__)
        if "quarterly" in map(frequency_name, stated_bounds(config, rows, wanted == "monthly")):
            wanted = "quarterly"
    same = [series[name].index.freqstr for name in names if names[name] == wanted]
    return pd.PeriodIndex([], freq=same[0] if same else frequency_code(wanted, config.year_starts))


def join(
    config: DataConfig, sample: Sample, series: Mapping[str, pd.Series], periods: pd.Index
) -> pd.DataFrame:
    """A column for each observable, and a row for each period of the sample."""
    frequency = getattr(periods, "freqstr", None)
    placed = {}
    for name, values in series.items():
        require_values(name, values, sample, ("data", "observables", name))
        placed[name] = _on_model_periods(config, name, values, frequency)
        _check_aggregate(config, name, values.index, placed[name].index)
    frame = pd.concat(placed, axis=1).sort_index()
    known = frame.index if config.every_row else frame.dropna(how="all").index
    start, end = sample.start, sample.end
    for key, bound in (("start", start), ("end", end)):
        if bound is not None and not frame.index[0] <= bound <= frame.index[-1]:
            warn(
                f"data.{key} is {getattr(config, key)}, but the data runs from {frame.index[0]} to "
                f"{frame.index[-1]}. The periods beyond are gaps."
            )
    start, end = known[0] if start is None else start, known[-1] if end is None else end
    if frequency is None:
        return frame.reindex(pd.RangeIndex(start, end + 1))
    return frame.reindex(pd.period_range(start, end, name="date"))


def require_values(
    name: str, values: pd.Series, sample: Sample, keys: tuple[str | int, ...]
) -> None:
    if values[sample.contains(values.index)].isna().all():
        known = values.dropna().index
        span = f"It runs from {known[0]} to {known[-1]}." if len(known) else "It has only gaps."
        raise ConfigError(f"'{name}' has no value from data.start to data.end. {span}", keys)


def warn_of_misplaced_years(
    name: str, values: pd.Series, aggregate: Aggregate, year_starts: int
) -> None:
    """Warn if annual values in a quarterly file are not in the year's last row, as in FRED's."""
    known = values.dropna().index
    if frequency_name(known) != "quarterly" or len(known) < 3 or aggregate.periods not in (None, 4):
        return
    quarter, last = known[0].quarter, (year_starts - 2) % 4 + 1
    if quarter != last and (known.quarter == quarter).all():
        warn(
            f"'{name}' has values in Q{quarter} only, and each is read as the year that ends in "
            f"that quarter. If they belong to years that end in Q{last}, start its transform with "
            "{annual: last}. If not, set `year_starts`."
        )


def _on_model_periods(
    config: DataConfig, name: str, values: pd.Series, frequency: str | None
) -> pd.Series:
    """A series on the model's periods. A longer period's value stands at its end."""
    if frequency is None or values.index.freqstr == frequency:
        return values
    index = values.index.asfreq(frequency, "end")
    have, need = frequency_name(values.index), frequency_name(index)
    problem = f"'{name}' is {have}, but the model's periods are {need}."
    keys = ("data", "observables", name)
    if have == need:
        raise ConfigError(f"The years of '{name}' start in another quarter than the others'.", keys)
    if PER_YEAR[have] > PER_YEAR[need]:
        raise ConfigError(
            f"{problem} Add {{{need}: mean}} (or sum, or last) to its transform, or set "
            "data.frequency.",
            keys,
        )
    if config.observables[name].aggregate is None:
        raise ConfigError(
            f"{problem} Say how it sums up a model variable, as in "
            "`aggregate: {variable: y, by: mean}`.",
            keys,
        )
    return values.set_axis(index)


def _check_aggregate(config: DataConfig, name: str, own: pd.Index, model: pd.Index) -> None:
    """Require the config to say how many periods an aggregate spans: the model sees no data."""
    aggregate = config.observables[name].aggregate
    if aggregate is None or aggregate.periods or frequency_name(model) == "undated":
        return
    keys = ("data", "observables", name, "aggregate")
    if frequency_name(model) != (config.frequency or "quarterly"):
        raise ConfigError(f"Set `frequency: {frequency_name(model)}` in the data block.", keys)
    if frequency_name(own) == "quarterly" and frequency_name(model) == "monthly":
        raise ConfigError(f"Set `periods` for '{name}': 3 for a quarter, or 12 for a year.", keys)
