"""The estimation sample: which periods lie from `start` to `end`."""

import re
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import ConfigError, InputError
from bayes_dsge._base.schema import Span
from bayes_dsge.data.dates import parse_date
from bayes_dsge.data.frequency import frequency_name
from bayes_dsge.data.spec import DataConfig

_LAST_ROW_NUMBER = 999
"""With dated data, a whole number above this is a year, unless it is written as `row 1001`."""

Bound: TypeAlias = pd.Period | int | None


@dataclass(frozen=True)
class Sample:
    """The model's first and last periods, or row numbers for undated data. `None` is open."""

    start: Bound
    end: Bound

    @classmethod
    def of(cls, config: DataConfig, periods: pd.Index, rows: pd.Index | None = None) -> "Sample":
        """The config's sample, in whole periods of this index's frequency.

        Row numbers count the periods of `rows`, which by default are the same.
        """
        monthly = frequency_name(periods) == "monthly"
        for key in ("start", "end") if frequency_name(periods) == "quarterly" else ():
            if re.fullmatch(r"\d{4}[-/]0[2-4]", text := str(getattr(config, key))):
                message = f"data.{key}: '{text}' may be a quarter or a month. Write it as 1993Q4."
                raise ConfigError(message, ("data", key))
        start, end = stated_bounds(config, periods if rows is None else rows, monthly)
        start, end = _as_period(start, periods, "start"), _as_period(end, periods, "end")
        if start is not None and end is not None and start > end:
            message = f"data.start, {config.start}, is after data.end, {config.end}."
            raise ConfigError(message, ("data", "start"))
        return cls(start, end)

    def contains(self, index: pd.Index) -> np.ndarray:
        """Which periods are in the sample. A year is in it if its last quarter is."""
        inside = np.ones(len(index), bool)
        for bound, compare in ((self.start, np.greater_equal), (self.end, np.less_equal)):
            if isinstance(bound, pd.Period) != isinstance(index, pd.PeriodIndex):
                continue  # Open, or a file without dates among others, which the join refuses.
            if isinstance(bound, pd.Period):
                inside &= compare(index.asfreq(bound.freq, "end").asi8, bound.ordinal)
            elif bound is not None:
                inside &= compare(index.to_numpy(), bound)
        return inside


def stated_bounds(config: DataConfig, rows: pd.Index, monthly: bool) -> tuple[Bound, Bound]:
    """`start` and `end`, at the frequency in which each is written."""
    dated = isinstance(rows, pd.PeriodIndex)
    counted = _row_number(config.start, dated) is not None

    def bound(key: str) -> Bound:
        value, keys = getattr(config, key), ("data", key)
        if value is None:
            return None
        if (row := _row_number(value, dated and not counted)) is not None:
            value = row
            if value < 1:
                raise ConfigError(f"data.{key} is {value}, but rows are counted from 1.", keys)
            if value > len(rows) + _LAST_ROW_NUMBER:
                message = f"data.{key} is read as row {value}, but there are {len(rows)} rows."
                raise ConfigError(message, keys)
            return rows[0] + (value - 1)
        if not dated:
            raise ConfigError(
                f"data.{key} is {value}, but the data has no dates. Give a row number, or the "
                "first row's date as `first_date`.",
                keys,
            )
        try:
            return parse_date(value, config, f"data.{key}", monthly)
        except InputError as error:
            raise ConfigError(str(error), keys) from None

    return bound("start"), bound("end")


def span_of(span: Span, config: DataConfig, periods: pd.Index, keys: tuple[Any, ...]) -> Sample:
    """The span's periods, in a sample with this index.

    With dates, a row number counts only where the rows are known, as in a `.mod` file.
    """
    dated, monthly = isinstance(periods, pd.PeriodIndex), frequency_name(periods) == "monthly"

    def bound(text: str, edge: str) -> Bound:
        row = _row_number(int(text) if text.isdecimal() else text, dated)
        if not dated and row is None:
            raise InputError(f"'{text}' is no row number, and the data has no dates.")
        if row is None:
            if frequency_name(periods) == "quarterly" and re.fullmatch(r"\d{4}[-/]0[2-4]", text):
                raise InputError(f"'{text}' may be a quarter or a month. Write it as 1993Q4.")
            return _as_period(parse_date(text, config, "The date", monthly), periods, edge)
        if dated and not (config.every_row and _row_number(config.start or 1, dated)):
            raise InputError(f"The data has dates. Write one, such as {periods[0]}, for '{text}'.")
        return periods[0] + (row - first_row(config, periods)) if dated else row

    try:
        start = bound(span.first, "start") if span.first else None
        end = bound(span.last or span.first or "", "end")
        if start is not None and end is not None and start > end:
            raise InputError(f"`from`, {span.first}, is after `to`, {span.last}.")
    except InputError as error:
        raise ConfigError(str(error), keys) from None
    return Sample(start, end)


def first_row(config: DataConfig, index: pd.Index) -> int:
    """The sample's first row in its file, where `start` is a row number, and otherwise 1."""
    return _row_number(config.start, isinstance(index, pd.PeriodIndex)) or 1


def _row_number(bound: int | str | None, may_be_year: bool) -> int | None:
    if isinstance(bound, int):
        return None if may_be_year and bound > _LAST_ROW_NUMBER else bound
    written = re.fullmatch(r"row ([0-9]{1,9})", bound or "")
    return int(written[1]) if written else None


def _as_period(bound: Bound, periods: pd.Index, edge: str) -> Bound:
    """A bound at the model's frequency. A day stands for its period: 2009-10-01 is 2009Q4."""
    if not isinstance(bound, pd.Period):
        return bound
    if frequency_name(bound) == frequency_name(periods) == "annual":
        edge = "end"  # The fiscal year 1995 is the one that starts in 1995.
    return bound.asfreq(periods.freq, edge)
