"""A column of dates as periods of one frequency.

One date may leave much open: `1993:4`, `01/04/1993`, `1993.1`. The column as a whole settles it.
"""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import InputError, warn
from bayes_dsge.data.cells import Cell, clean, show
from bayes_dsge.data.date_cells import FORMS, DateParts, date_parts
from bayes_dsge.data.frequency import frequency_code
from bayes_dsge.data.spec import Reading

_IRANIAN_YEARS = range(1250, 1500)
_IRANIAN_EPOCH = 621  # The Gregorian year in which an Iranian year starts, less that year.
_YEARS = range(1600, 2400)
_EXCEL_EPOCH = dt.date(1899, 12, 30)
_MONTH_END_EVENING = re.compile(r"\d{4}-\d\d-(2[89]|3[01])[T ](19|2[0-3]):[03]0")


def parse_dates(cells: Sequence[Cell], options: Reading, place: Callable[[int], str]) -> pd.Index:
    """Periods for a column of dates, or whole numbers for one that counts periods.

    `place(i)` names the file, row and column of cell `i`, for messages.
    """
    return _DateParser(cells, options, place).index()


def parse_date(value: object, options: Reading, name: str, monthly: bool = False) -> pd.Period:
    """One date from a config. `monthly` says how to read `1993:4`."""
    text = clean(str(value))
    if monthly and re.fullmatch(r"\d{4}\.[1-4]", text):  # YAML drops the zero of 1993.10.
        raise InputError(f"{name}: '{text}' may be a quarter or a month. Write it as {FORMS}.")
    found = date_parts(text)
    iranian = options.calendar == "iranian" and found and int(found.year) in _IRANIAN_YEARS
    options = options.model_copy(update={"calendar": "iranian" if iranian else "gregorian"})
    column = _DateParser([text], options, lambda _: name, monthly)
    index = column.index()
    if not isinstance(index, pd.PeriodIndex):
        raise column.error(0, f"is not a date. Write it as {FORMS}")
    return index[0]


def finest_rows(cells: Sequence[Cell], filled: Sequence[bool]) -> list[int] | None:
    """Where a file gives years, quarters and months alike, the rows of a series' shortest periods.

    `filled` says which rows have a value. The result is `None` unless the other rows are empty, or
    only repeat or precede these: a year in the place of a quarter is a slip, to be refused.
    """
    starts: dict[int, dict[int, int]] = {}  # By a period's length in months, then by row.
    for i, found in enumerate(map(date_parts, cells)):
        length = found and {"month": 1, "quarter": 3, "year": 12, "number": 12}.get(found.kind)
        if not (found and length) or found.year % 1:
            return None
        starts.setdefault(length, {})[i] = 12 * int(found.year) + length * (found.first - 1)
    used = [length for length in sorted(starts) if any(filled[i] for i in starts[length])]
    if len(starts) < 2 or not used:
        return None
    finest = set(starts[used[0]].values())
    for length in used[1:]:
        longer = {start for i, start in starts[length].items() if filled[i]}
        one_frequency = len({start % length for start in finest}) == 1  # 1993Q3, then Oct 1993.
        if len(longer) < 2 or one_frequency or max(longer - finest, default=0) > min(finest):
            return None
    return list(starts[used[0]])


@dataclass
class _DateParser:
    cells: Sequence[Cell]
    options: Reading
    place: Callable[[int], str]
    monthly: bool = False

    @property
    def iranian(self) -> bool:
        return self.options.calendar == "iranian"

    def error(self, i: int, problem: str) -> InputError:
        return InputError(f"{self.place(i)}: '{show(self.cells[i])}' {problem}.")

    def warn(self, i: int, doubt: str) -> None:
        warn(str(self.error(i, doubt)))

    def index(self) -> pd.Index:
        parsed = []
        for i, cell in enumerate(self.cells):
            if (found := date_parts(cell)) is None:
                raise self.error(i, f"is not a date. Write it as {FORMS}")
            parsed.append(found)
        numbers = [s.year for s in parsed if s.kind == "number"]
        if len(numbers) == len(parsed) and min(numbers) < 1000:
            if fractions := [i for i, value in enumerate(numbers) if value % 1]:
                remedy = f"Write it as {FORMS}, or set `date_column: false`"
                raise self.error(fractions[0], f"is not a date. {remedy}")
            return pd.Index(numbers, dtype=int)
        for kind, rule in (
            ("number", self.from_numbers),
            ("part", self.quarters_or_months),
            ("either", self.day_month_order),
        ):
            if ambiguous := {i: found for i, found in enumerate(parsed) if found.kind == kind}:
                for i, resolved in zip(ambiguous, rule(ambiguous), strict=True):
                    parsed[i] = resolved
        parsed = self.add_centuries(parsed)
        for i, found in enumerate(parsed):
            self.validate(i, found)
        self.check_mangled_dates(parsed)
        return self.periods(parsed)

    def from_numbers(self, parsed: dict[int, DateParts]) -> list[DateParts]:
        """Numbers as dates: 19931001, 199310, 19934, Excel's day numbers, 1993 or 1993.75."""
        values = np.array([found.year for found in parsed.values()])
        whole, fraction = values.astype(int), values % 1
        if values.min() >= 1e7:
            return [DateParts("day", v // 10_000, v // 100 % 100, v % 100) for v in whole]
        if values.min() >= 1e5:
            return [DateParts("part", v // 100, v % 100) for v in whole]
        if values.max() >= _YEARS.stop:
            steps = np.diff(np.unique(whole))
            if (
                set(whole % 10) <= {1, 2, 3, 4}
                and values.max() < 22_000
                and 1 in (*steps, len(whole))
            ):
                return [DateParts("quarter", v // 10, v % 10) for v in whole]
            middle = np.median(values)
            if middle < _YEARS.stop or values.max() > 80_000:
                raise self.error(list(parsed)[int(values.argmax())], "is not a date")
            days = [_EXCEL_EPOCH + dt.timedelta(int(v)) for v in whole]
            return [DateParts("day", day.year, day.month, day.day) for day in days]
        if not fraction.any():
            return [DateParts("year", v) for v in whole]
        misfits = []
        # 1993.75; 1993.4; 1993.917; 1993.12.
        for kind, scale, offset, most, slack in (
            ("quarter", 4, 1, 4, 1e-6),
            ("quarter", 10, 0, 4, 1e-3),
            ("month", 12, 1, 12, 0.07),
            ("part", 100, 0, 12, 0.02),
        ):
            part = np.rint(fraction * scale).astype(int) + offset
            bad = (abs(fraction * scale + offset - part) > slack) | (part < 1) | (part > most)
            if not bad.any():
                return [DateParts(kind, y, n) for y, n in zip(whole, part, strict=True)]
            misfits.append(bad)
        first = list(parsed)[int(min(misfits, key=np.sum).argmax())]
        raise self.error(first, f"is not the start of a quarter or a month. Write it as {FORMS}")

    def quarters_or_months(self, parsed: dict[int, DateParts]) -> list[DateParts]:
        """Whether the 4 of `1993:4` is a quarter or a month, or the 94 of `1993/94` a year."""
        parts = [found.first for found in parsed.values()]
        years = {found.year for found in parsed.values()}
        spans = all(found.first == (found.year + 1) % 100 for found in parsed.values())
        if spans and (len(years) > 1 or parts[0] > 12):
            return [DateParts("year", found.year, 0) for found in parsed.values()]
        padded = any(
            re.fullmatch(r"\d{4}[-/]0\d|0\d[-/]\d{4}", show(self.cells[i])) for i in parsed
        )
        late = [i for i, found in parsed.items() if found.first > 4]
        if late and len(late) * 10 < len(parts) and len(years) > 2:
            raise self.error(late[0], "is not a quarter, as the dates around it are")
        # 1993-04 is April, unless the parts run from 1 to 4 and then start again.
        restarts = len(years) > 1 and len(set(parts)) > 2
        monthly = late or self.monthly or (padded and not restarts)
        return [s._replace(kind="month" if monthly else "quarter") for s in parsed.values()]

    def day_month_order(self, parsed: dict[int, DateParts]) -> list[DateParts]:
        order = self.options.date_order
        day_first = [i for i, s in parsed.items() if s.first > 12]
        month_first = [i for i, s in parsed.items() if s.second > 12]
        if order is None and day_first and month_first:
            other = show(self.cells[day_first[0]])
            raise self.error(month_first[0], f"has the month first, but '{other}' the day")
        unsure = [i for i, s in parsed.items() if s.first != s.second]
        if order is None and unsure and not (day_first or month_first):
            raise self.error(
                unsure[0], "may have the day or the month first. Set `date_order` to dmy or mdy"
            )
        if order == "dmy" or (order is None and day_first):
            return [DateParts("day", s.year, s.second, s.first) for s in parsed.values()]
        return [s._replace(kind="day") for s in parsed.values()]

    def add_centuries(self, parsed: list[DateParts]) -> list[DateParts]:
        """Two-digit years are the latest that are not more than a few years ahead."""
        latest = dt.date.today().year + 5 - _IRANIAN_EPOCH * self.iranian
        return [
            s._replace(year=latest - (latest - s.year) % 100) if s.year < 100 else s for s in parsed
        ]

    def validate(self, i: int, found: DateParts) -> None:
        year = int(found.year)
        if self.iranian and year not in _IRANIAN_YEARS:
            raise self.error(i, "is not an Iranian date, but `calendar` is iranian")
        if not self.iranian and year in _IRANIAN_YEARS:
            raise self.error(i, "looks like an Iranian date. If it is, set `calendar: iranian`")
        if not self.iranian and year not in _YEARS:
            raise self.error(i, f"is not in the years {_YEARS.start} to {_YEARS.stop - 1}")
        if found.kind == "year":
            starts = self.options.first_quarter
            if not (found.first in (1, 3 * starts - 2) or (found.first == 0 and starts > 1)):
                raise self.error(
                    i, "is not a calendar year. Set `year_starts` to the quarter in which it starts"
                )
            return
        if not 1 <= found.first <= (4 if found.kind == "quarter" else 12):
            raise self.error(i, f"has no such {'quarter' if found.kind == 'quarter' else 'month'}")
        try:
            dt.date(year, 1 if self.iranian else found.first, found.second)
        except ValueError:
            raise self.error(i, "has no such day") from None

    def check_mangled_dates(self, parsed: list[DateParts]) -> None:
        """Refuse or warn of valid dates that a spreadsheet or a time zone seems to have changed."""
        if all(_MONTH_END_EVENING.match(show(cell)) for cell in self.cells):
            self.warn(
                0,
                "is read as that day. If it is the next month's first midnight, moved to another "
                "time zone, every date is one period early: write the dates without times",
            )
        if any(s.kind not in ("day", "month") for s in parsed):
            return
        years, months = {s.year for s in parsed}, {s.first for s in parsed}
        days = {s.second for s in parsed}
        if len(years) > 1 and months == {1} and len(days) > 2 and len(set(parsed)) > len(years):
            raise self.error(
                0,
                "is in January, as is every date. The day and the month seem to be swapped: check "
                "`date_order`, or write the dates again",
            )
        if len(years) > 1 and months == {1, 2, 3, 4}:
            raise self.error(
                0,
                "is a month, but every year ends in April. A spreadsheet may have taken quarters "
                "for months: write them as 1993Q4",
            )

    def periods(self, parsed: list[DateParts]) -> pd.PeriodIndex:
        """The longest periods that keep the dates apart."""
        kinds = [found.kind for found in parsed]
        usual = max(dict.fromkeys(kinds), key=kinds.count)
        for i, kind in enumerate(kinds):
            if kind != usual and "year" in (kind, usual):
                raise self.error(i, f"is a {kind} among {usual}s. Keep one frequency in a file")
        years = np.array([int(s.year) for s in parsed]) + _IRANIAN_EPOCH * self.iranian - 1970
        if usual == "year":
            return self.years(years)
        month = np.array([3 * s.first - 2 if s.kind == "quarter" else s.first for s in parsed])
        # Iranian years start on 21 March, so their first quarter is nearest to April to June.
        months = 12 * years + month - 1 + 3 * self.iranian
        if "quarter" in kinds:
            others = [i for i, kind in enumerate(kinds) if kind != "quarter"]
            if len(set(months[others] % 3)) > 1:
                raise self.error(others[0], "is not a quarter. Keep one frequency in a file")
            return pd.PeriodIndex.from_ordinals(months // 3, freq="Q")
        distinct = np.unique(months)
        daily = len(set(parsed)) > 1.5 * len(distinct) or len(parsed) == 1
        if usual == "day" and daily and not self.iranian:
            days = [dt.date(int(s.year), s.first, s.second) for s in parsed]
            return pd.PeriodIndex.from_ordinals(np.array(days, "M8[D]").astype(np.int64), freq="D")
        steps = np.diff(distinct)
        if len(steps) and not (steps % 12).any():
            if not self.iranian and month[0] not in (1, 12):
                doubt = "could start or end its year"
                if self.options.first_quarter > 1:
                    raise self.error(0, f"{doubt}. With `year_starts`, write years")
                remedy = "For a fiscal year, write years and set `year_starts`"
                self.warn(0, f"{doubt}, and is read as a calendar year. {remedy}")
            return self.years(years)
        if len(steps) and np.median(steps) >= 3:
            odd = np.flatnonzero(months % 3 != np.bincount(months % 3).argmax())
            if len(odd):
                raise self.error(odd[0], "is not a whole number of quarters from the other dates")
            if len(steps) > 1 and (steps == 6).all():
                self.warn(0, "is read as a quarter, though the dates are half a year apart")
            return pd.PeriodIndex.from_ordinals(months // 3, freq="Q")
        return pd.PeriodIndex.from_ordinals(months, freq="M")

    def years(self, since_1970: np.ndarray) -> pd.PeriodIndex:
        """pandas numbers a fiscal year by its end, and the file by its start."""
        starts = self.options.first_quarter
        code = frequency_code("annual", starts)
        return pd.PeriodIndex.from_ordinals(since_1970 + (starts > 1), freq=code)
