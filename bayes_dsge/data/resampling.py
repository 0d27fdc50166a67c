"""A series at another frequency."""

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import InputError
from bayes_dsge.data.frequency import PER_YEAR, frequency_name

_FEWEST_VALUES = 3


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
    if have == "daily":
        return groups.agg(how).where(groups.agg(_covers_every_month).astype(bool))
    if _is_one_a_period(series.reindex(whole), groups.ngroups):
        return groups.first()
    if how == "last":
        return groups.agg(lambda part: part.iloc[-1])
    return groups.agg(how).where(groups.count() == groups.size())


def interpolate(series: pd.Series, periods: pd.PeriodIndex) -> pd.Series:
    """A positive stock on shorter periods, growing evenly from the middle of one to the next."""
    from scipy.interpolate import make_interp_spline

    def middles(index: pd.PeriodIndex) -> np.ndarray:
        return (index.asfreq("M", "start").asi8 + index.asfreq("M", "end").asi8) / 2

    known = series.dropna()
    if len(known) < 2:
        raise InputError("it needs at least two values of the divisor to interpolate.")
    line = make_interp_spline(middles(known.index), np.log(known), k=1)
    covered = periods.asfreq(series.index.freq).isin(known.index)
    return pd.Series(np.exp(line(middles(periods))), periods).where(covered)


def _covers_every_month(days: pd.Series) -> bool:
    """Whether daily data has a value in every month of a period, and in its first and last week."""
    ends = days.iloc[:7].count() and days.iloc[-7:].count()
    return bool(ends) and days.dropna().index.month.nunique() == days.index.month.nunique()


def _is_one_a_period(parts: pd.Series, periods: int) -> bool:
    """Whether a series has the lower frequency already, as quarterly GDP in a monthly file has."""
    places = np.flatnonzero(parts.notna()) % (len(parts) // periods)
    return len(places) >= _FEWEST_VALUES and len(set(places)) == 1
