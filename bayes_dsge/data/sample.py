"""The estimation sample: the model's frequency, and which periods lie from `start` to `end`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_dsge.data.dates import annual_frequency, frequency_name, parse_date
from bayes_dsge.data.spec import DataConfig, DataError
from bayes_dsge.errors import InputError

_LAST_ROW_NUMBER = 999
"""With dated data, a whole number above this is a year."""


@dataclass(frozen=True)
class Sample:
    """`start` and `end` as periods, or as row numbers for undated data. `None` is open."""

    start: pd.Period | int | None
    end: pd.Period | int | None

    @classmethod
    def of(cls, config: DataConfig, rows: pd.Index) -> "Sample":
        """The config's sample. `rows` is the index of the first observable's column."""
        dated = isinstance(rows, pd.PeriodIndex)
        counted = isinstance(config.start, int) and config.start <= _LAST_ROW_NUMBER

        def bound(key: str) -> pd.Period | int | None:
            value, keys = getattr(config, key), ("data", key)
            if value is None:
                return None
            if isinstance(value, int) and (not dated or counted or value <= _LAST_ROW_NUMBER):
                if value < 1:
                    raise DataError(f"data.{key} is {value}, but rows are counted from 1.", keys)
                return rows[0] + (value - 1)
            if not dated:
                raise DataError(
                    f"data.{key} is {value}, but the data has no dates. Give a row number, or the "
                    "first row's date as `first_date`.",
                    keys,
                )
            monthly = config.frequency == "monthly" or (
                config.frequency is None
                and frequency_name(rows) == "monthly"
                and "quarterly" not in repr((config.series, config.observables))
            )
            try:
                return parse_date(value, config, f"data.{key}", monthly)
            except InputError as error:
                raise DataError(str(error), keys) from None

        sample = cls(bound("start"), bound("end"))
        first, last = sample.bounds(pd.PeriodIndex([], freq="D") if dated else rows)
        if first is not None and last is not None and first > last:
            message = f"data.start, {config.start}, is after data.end, {config.end}."
            raise DataError(message, ("data", "start"))
        return sample

    def bounds(self, index: pd.Index) -> tuple[pd.Period | int | None, pd.Period | int | None]:
        """The first and the last period at an index's frequency."""
        start, end = self.start, self.end
        return (
            start.asfreq(index.freq, "start") if isinstance(start, pd.Period) else start,
            end.asfreq(index.freq, "end") if isinstance(end, pd.Period) else end,
        )

    def contains(self, index: pd.Index) -> np.ndarray:
        """Which periods are in the sample. A year is in it if its last quarter is."""
        inside = np.ones(len(index), bool)
        for bound, compare in ((self.start, np.greater_equal), (self.end, np.less_equal)):
            if isinstance(bound, pd.Period):
                # A day stands for its month: 2009-10-01 is how many files write 2009Q4.
                if bound.freqstr == "D" and frequency_name(index) != "daily":
                    bound = bound.asfreq("M" if frequency_name(index) == "monthly" else "Q")
                elif bound.freqstr == "M" and frequency_name(index) in ("quarterly", "annual"):
                    bound = bound.asfreq("Q")
                inside &= compare(index.asfreq(bound.freq, "end").asi8, bound.ordinal)
            elif bound is not None:
                inside &= compare(index.to_numpy(), bound)
        return inside


def frequency_code(name: str, year_starts: int = 1) -> str:
    """pandas' name for a frequency."""
    return {"monthly": "M", "quarterly": "Q-DEC"}.get(name) or annual_frequency(year_starts)
