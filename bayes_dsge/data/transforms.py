"""The steps that turn a raw series into an observable.

A series keeps all its rows, so that a difference can read before the sample. Whatever is fitted
(a mean, a trend, seasonal factors, a filter) sees the sample only.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_dsge.data.dates import PER_YEAR, annual_frequency, frequency_name
from bayes_dsge.data.filters import hamilton_cycle, one_sided_hp_cycle
from bayes_dsge.data.spec import split_step
from bayes_dsge.errors import InputError

_TREND = 0.25
"""The mean change, in standard deviations of the changes, from which a series has a trend."""


@dataclass(frozen=True)
class Context:
    """What a step may need besides its series."""

    in_sample: Callable[[pd.Index], np.ndarray]
    operand: Callable[[str], pd.Series]
    year_starts: int = 1
    undefined: Callable[[Any, str], float] = lambda period, problem: np.nan
    """What stands in for a value that is not positive outside the sample, where one must be."""


def apply_step(series: pd.Series, step: Any, context: Context) -> pd.Series:
    """One transform. Its errors do not name the series: the caller knows that better."""
    name, argument = split_step(step)
    inside = context.in_sample(series.index)
    match name:
        case "log":
            return np.log(_positive(series, context, "has no log"))
        case "diff":
            return series.diff(argument or 1)
        case "growth" | "percent_change":
            level = _positive(series, context, "has no growth rate")
            ratio = level / level.shift(argument or 1)
            return 100 * (np.log(ratio) if name == "growth" else ratio - 1)
        case "scale":
            return series * argument
        case "subtract" if not isinstance(argument, str):
            return series - argument
        case "subtract":
            return series - _aligned(context.operand(argument), series, argument, average=False)
        case "deflate" | "per_head":
            divisor = _aligned(context.operand(argument), series, argument, average=True)
            return series / _positive(divisor, context, f"in '{argument}' cannot be divided by")
        case "demean":
            return series - _sample(series, inside, 1).mean()
        case "detrend":
            return _detrend(series, inside, argument or 1)
        case "seasonal" if argument == "level":
            logs = np.log(_positive(series, context, "has no seasonal factor"))
            return np.exp(_seasonal_with_trend(logs, inside))
        case "seasonal":
            return (_seasonal_with_trend if argument else _seasonal)(series, inside)
        case "hp_one_sided":
            _sample(series, inside, 3)
            smoothing = argument or 1600 * (_per_year(series) / 4) ** 4
            cycle = one_sided_hp_cycle(series.where(inside).to_numpy(), smoothing)
            return pd.Series(cycle, series.index)
        case "hamilton":
            horizon, lags = argument or (2 * _per_year(series), _per_year(series))
            return pd.Series(hamilton_cycle(series.to_numpy(), inside, horizon, lags), series.index)
        case _:
            frequency = "Q-DEC" if name == "quarterly" else annual_frequency(context.year_starts)
            return convert(series, frequency, argument)


def convert(series: pd.Series, frequency: str, how: str) -> pd.Series:
    """A series at a lower frequency. A period with a part missing is a gap, unless `last`."""
    have = frequency_name(series.index)
    if have == "undated":
        raise InputError("it needs dates. Give the first row's date as `first_date`.")
    if series.index.freqstr == frequency:
        return series
    target = series.index.asfreq(frequency, "end")
    if PER_YEAR[have] <= PER_YEAR[frequency_name(target)]:
        raise InputError(f"the series is {have}, and its periods do not add up to those asked for.")
    own = series.index.freq
    whole = pd.period_range(target[0].asfreq(own, "start"), target[-1].asfreq(own, "end"))
    groups = series.reindex(whole).groupby(whole.asfreq(frequency, "end"))
    if have == "daily":  # Weekends and holidays are not gaps, but a first or last week of them is.
        complete = groups.agg(lambda days: days.iloc[-7:].count() and days.iloc[:7].count()) > 0
        return groups.agg(how).where(complete)
    if how == "last":
        return groups.agg(lambda part: part.iloc[-1])
    return groups.agg(how).where(groups.count() == groups.size())


def _positive(series: pd.Series, context: Context, problem: str) -> pd.Series:
    series = series.copy()
    bad = series[series <= 0]
    for (period, value), inside in zip(bad.items(), context.in_sample(bad.index), strict=True):
        message = f"the value {value:g} at {period} {problem}: it must be positive."
        if inside:
            raise InputError(message)
        series.loc[period] = context.undefined(period, message)
    return series


def _sample(series: pd.Series, inside: np.ndarray, least: int) -> pd.Series:
    values = series[inside].dropna()
    if len(values) < least:
        raise InputError(f"the sample has {len(values)} values, and it needs at least {least}.")
    return values


def _per_year(series: pd.Series) -> int:
    frequency = frequency_name(series.index)
    if frequency in ("undated", "daily"):
        remedy = "Set `first_date`" if frequency == "undated" else "Make it quarterly first"
        raise InputError(f"the series is {frequency}, so its year is not known. {remedy}.")
    return PER_YEAR[frequency]


def _aligned(other: pd.Series, series: pd.Series, name: str, average: bool) -> pd.Series:
    """Another series on this one's periods. A price index or a population may be averaged."""
    if other.index.dtype != series.index.dtype:
        have, need = frequency_name(other.index), frequency_name(series.index)
        if not (average and PER_YEAR.get(have, 0) > PER_YEAR.get(need, 999)):
            differ = f"'{name}' is {have}, but this series is {need}"
            if have == need:
                differ = f"the years of '{name}' start in another quarter than this series'"
            raise InputError(f"{differ}. Bring both to the same periods first.")
        other = convert(other, series.index.freqstr, "mean")
    return other.reindex(series.index)


def _detrend(series: pd.Series, inside: np.ndarray, degree: int) -> pd.Series:
    _sample(series, inside, degree + 2)
    time, known = np.arange(len(series)), inside & series.notna().to_numpy()
    return series - np.polynomial.Polynomial.fit(time[known], series[known], degree)(time)


def _seasonal(series: pd.Series, inside: np.ndarray) -> pd.Series:
    """Subtract each season's mean, and add back the average of those means."""
    adjusted = series - _pattern(series, inside)
    changes = series.where(inside).diff().groupby(series.index.asi8 % _per_year(series))
    drift, noise = abs(changes.mean().mean()), changes.std().mean()
    # A trend puts each season's mean above the one before, and taking that out adds a saw-tooth.
    if drift > _TREND * noise + 1e-12 * series.abs().max():
        raise InputError(
            "it has a trend, which would be taken for seasons. Write {seasonal: level} for a "
            "level and {seasonal: log} for a log, or take its growth rate first."
        )
    return adjusted


def _seasonal_with_trend(series: pd.Series, inside: np.ndarray) -> pd.Series:
    """The series whose changes are adjusted as a series without a trend is."""
    steps = _pattern(series.where(inside).diff(), inside)
    factors = steps.cumsum()
    return series - factors + factors[: _per_year(series)].mean()


def _pattern(series: pd.Series, inside: np.ndarray) -> np.ndarray:
    """By period, its season's mean less the average of the seasons' means."""
    seasons = _per_year(series)
    if seasons == 1:
        raise InputError("an annual series has no seasons.")
    season = series.index.asi8 % seasons
    groups = series.where(inside).groupby(season)
    if len(groups) < seasons or groups.count().min() < 2:
        raise InputError("it needs at least two values of every season in the sample.")
    means = groups.mean().to_numpy()
    return means[season] - means.mean()
