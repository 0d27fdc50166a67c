"""The steps that turn a raw series into an observable.

A series keeps all its rows, so that a difference can read before the sample. Whatever is fitted
(a mean, a trend, seasonal factors, a filter) sees the sample only.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import InputError
from bayes_dsge.data.filters import hamilton_cycle, one_sided_hp_cycle
from bayes_dsge.data.frequency import PER_YEAR, frequency_code, frequency_name
from bayes_dsge.data.resampling import convert, interpolate
from bayes_dsge.data.spec import split_step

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
    in_fit: Callable[[pd.Index], np.ndarray] | None = None
    """The periods to which means, trends and seasons are fitted, if not the whole sample."""


def apply_step(series: pd.Series, step: Any, context: Context) -> pd.Series:
    """One transform. Its errors do not name the series: the caller knows that better."""
    name, argument = split_step(step)
    fitted = context.in_fit if name != "hp_one_sided" else None
    inside = (fitted or context.in_sample)(series.index)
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
            return series - _aligned(context.operand(argument), series, argument, name)
        case "deflate" | "per_head":
            divisor = _aligned(context.operand(argument), series, argument, name)
            return series / _positive(divisor, context, f"in '{argument}' cannot be divided by")
        case "demean":
            return series - _values_in_sample(series, inside, 1).mean()
        case "detrend":
            return _detrend(series, inside, argument or 1)
        case "seasonal" if argument == "level":
            logs = np.log(_positive(series, context, "has no seasonal factor"))
            return np.exp(_seasonal_with_trend(logs, inside))
        case "seasonal":
            return (_seasonal_with_trend if argument else _seasonal)(series, inside)
        case "hp_one_sided":
            _values_in_sample(series, inside, 3)
            smoothing = argument or 1600 * (_per_year(series) / 4) ** 4
            cycle = one_sided_hp_cycle(series.where(inside).to_numpy(), smoothing)
            return pd.Series(cycle, series.index)
        case "hamilton":
            horizon, lags = argument or (2 * _per_year(series), _per_year(series))
            return pd.Series(hamilton_cycle(series.to_numpy(), inside, horizon, lags), series.index)
        case _:
            return convert(series, frequency_code(name, context.year_starts), argument)


def _positive(series: pd.Series, context: Context, problem: str) -> pd.Series:
    series = series.copy()
    bad = series[series <= 0]
    for (period, value), inside in zip(bad.items(), context.in_sample(bad.index), strict=True):
        message = f"the value {value:g} at {period} {problem}: it must be positive."
        if inside:
            raise InputError(message)
        series.loc[period] = context.undefined(period, message)
    return series


def _values_in_sample(series: pd.Series, inside: np.ndarray, least: int) -> pd.Series:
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


def _aligned(other: pd.Series, series: pd.Series, name: str, step: str) -> pd.Series:
    """Another series on this one's periods.

    A price index or a population may be averaged. Only a population is smooth enough to be
    interpolated.
    """
    if other.index.dtype == series.index.dtype:
        return other.reindex(series.index)
    have, need = frequency_name(other.index), frequency_name(series.index)
    if "undated" not in (have, need):
        if step != "subtract" and PER_YEAR[have] > PER_YEAR[need]:
            return convert(other, series.index.freqstr, "mean").reindex(series.index)
        if step == "per_head" and PER_YEAR[have] < PER_YEAR[need] < PER_YEAR["daily"]:
            if (other <= 0).any():
                raise InputError(f"'{name}' is not positive at {(other <= 0).idxmax()}.")
            return interpolate(other, series.index)
    differ = f"'{name}' is {have}, but this series is {need}"
    if have == need:
        differ = f"the years of '{name}' start in another quarter than this series'"
    raise InputError(f"{differ}. Bring both to the same periods first.")


def _detrend(series: pd.Series, inside: np.ndarray, degree: int) -> pd.Series:
    _values_in_sample(series, inside, degree + 2)
    time, known = np.arange(len(series)), inside & series.notna().to_numpy()
    return series - np.polynomial.Polynomial.fit(time[known], series[known], degree)(time)


def _seasonal(series: pd.Series, inside: np.ndarray) -> pd.Series:
    """Subtract each season's mean, and add back the average of those means."""
    adjusted = series - _seasonal_factors(series, inside)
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
    steps = _seasonal_factors(series.where(inside).diff(), inside)
    factors = steps.cumsum()
    return series - factors + factors[: _per_year(series)].mean()


def _seasonal_factors(series: pd.Series, inside: np.ndarray) -> np.ndarray:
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
