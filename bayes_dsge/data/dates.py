"""A column of dates, in any common spelling, as periods of one frequency."""

import datetime as dt
import re
import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_dsge.data.cells import Cell, clean, show
from bayes_dsge.data.spec import Reading
from bayes_dsge.errors import InputError, InputWarning

FORMS = "1993Q4, 1993-10, 1993-10-01 or 1993"
_MONTHS = "january february march april may june july august september october november december"
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_ORDINALS = {"first": "1", "second": "2", "third": "3", "fourth": "4"}
_IRANIAN_SEASONS = {"بهار": "q1", "تابستان": "q2", "پاییز": "q3", "پائیز": "q3", "زمستان": "q4"}
_WORDS = _ORDINALS | _IRANIAN_SEASONS
_IRANIAN_YEARS = range(1250, 1500)
_YEARS = range(1600, 2400)
_EXCEL_EPOCH = dt.date(1899, 12, 30)


class Stamp(NamedTuple):
    """What one cell says by itself. The rest of its column settles some kinds.

    Kinds: `year`, `quarter`, `month`, `day`; `part` (`1993:4`, a quarter or a month); `either`
    (`04/10/1993`, with `first` and `second` in the order written); and `number` (in `year`).
    A year's `first` is the month in which it starts, and 0 for one that starts some time after
    January (`1993/94`).
    """

    kind: str
    year: float
    first: int = 1
    second: int = 1


_Y, _N, _NAME, _S = r"(?P<y>\d{4})", r"(?P<n>\d{1,2})", r"(?P<name>[a-z]{3,9})\.?", r"[-/.:_, ]*"
_Y2, _D = r"'?(?P<y>\d{4}|\d\d)", r"(?P<d>\d{1,2})(?:st|nd|rd|th)?"
_Q, _R = r"(?:q|qtr|quarter|t|k)", r"(?P<n>iv|i{1,3})"
_SPELLINGS = [
    (kind, re.compile(pattern, re.ASCII))
    for kind, pattern in [
        ("quarter", rf"{_Y2}{_S}{_Q}{_S}{_N}"),
        ("quarter", rf"{_Q} ?(?P<n>0?\d){_S}{_Y2}"),
        ("quarter", rf"(?P<n>\d)(?:st|nd|rd|th|\.)? ?{_Q}{_S}{_Y2}"),
        ("quarter", rf"{_Y}{_S}(?P<n>\d)(?:st|nd|rd|th)? ?{_Q}"),
        ("quarter", rf"{_Y}{_S}q?{_R}"),
        ("quarter", rf"q?{_R}{_S}{_Y}"),
        ("month", rf"{_Y}{_S}m{_N}"),
        ("month", rf"{_Y}{_S}{_NAME}"),
        ("month", rf"{_NAME}{_S}{_Y2}"),
        ("year", rf"(?:yr?)?{_Y}(?:[ya]1?)?(?: \[yr\d{{4}}\])?"),
        ("part", rf"{_Y} ?[-/:_ ] ?{_N}"),
        ("part", rf"{_N}[-/]{_Y}"),
        ("day", rf"{_Y}[-/. ]{_N}[-/. ]{_D}"),
        ("day", rf"{_Y}{_S}{_NAME}{_S}{_D}"),
        ("day", rf"{_D}{_S}{_NAME}{_S}{_Y2}"),
        ("day", rf"{_NAME}{_S}{_D}[-/, ]+{_Y2}"),
        ("either", rf"{_N}[-/.] ?{_D}[-/.] ?{_Y2}"),
    ]
]
_NOTE = re.compile(r"(\*+|\^\d| ?\([a-z]\)|(?<=\d) ?[pre])$")  # Provisional, revised, estimated.
_TIME = re.compile(r"(?<=\d)[t ]\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)? ?(z|utc|gmt|[-+]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")


def stamp(cell: Cell) -> Stamp | None:
    """A cell as a date, or `None` if it cannot be one."""
    if isinstance(cell, pd.Period):
        kind, last = cell.freqstr[0], cell.asfreq("D", "end")
        if kind == "Q":
            return Stamp("quarter", last.year, last.quarter)
        if kind in "YA":
            first = cell.asfreq("D", "start")
            return Stamp("year", first.year, first.month)
        return Stamp("month" if kind == "M" else "day", last.year, last.month, last.day)
    if isinstance(cell, dt.date):
        return Stamp("day", cell.year, cell.month, cell.day)
    if isinstance(cell, float):
        return Stamp("number", cell) if 0 <= cell < 1e8 else None
    return _text_stamp(cell) if isinstance(cell, str) and 0 < len(cell) < 45 else None


@lru_cache(maxsize=2**16)
def _text_stamp(text: str) -> Stamp | None:
    text = " ".join(_WORDS.get(word, word) for word in text.lower().split())
    text = _WEEKDAY.sub("", _NOTE.sub("", _TIME.sub("", text)))
    if re.fullmatch(r"\d{1,8}([.,]\d*)?", text, re.ASCII):
        return Stamp("number", float(text.replace(",", ".")))
    for kind, pattern in _SPELLINGS:
        if not (match := pattern.fullmatch(text)):
            continue
        parts = match.groupdict()
        if name := parts.get("name"):
            months = [i for i, full in enumerate(_MONTHS.split(), 1) if full.startswith(name)]
            if not months:
                continue
            first = months[0]
        else:
            first = _ROMAN.get(parts.get("n", "i")) or int(parts["n"])
        return Stamp(kind, int(parts["y"]), first, int(parts.get("d", 1)))
    return None


def is_written_date(cell: Cell) -> bool:
    """Whether a cell is a date that could not be a plain number."""
    found = stamp(cell)
    return found is not None and found.kind != "number"


def annual_frequency(year_starts: int) -> str:
    """pandas' name for years that start in this quarter."""
    return "Y-" + ("DEC", "MAR", "JUN", "SEP")[year_starts - 1]


def frequency_name(index: pd.Index) -> str:
    """daily, monthly, quarterly, annual or undated."""
    if not isinstance(index, pd.PeriodIndex):
        return "undated"
    return {"D": "daily", "M": "monthly", "Q": "quarterly"}.get(index.freqstr[0], "annual")


PER_YEAR = {"daily": 365, "monthly": 12, "quarterly": 4, "annual": 1}


def parse_dates(cells: Sequence[Cell], options: Reading, place: Callable[[int], str]) -> pd.Index:
    """Periods for a column of dates, or whole numbers for one that counts periods.

    `place(i)` names the file, row and column of cell `i`, for messages.
    """
    return _Column(cells, options, place).index()


def parse_date(value: object, options: Reading, name: str, monthly: bool = False) -> pd.Period:
    """One date from a config. `monthly` says how to read `1993:4`."""
    text = clean(str(value))
    found = stamp(text)
    iranian = options.calendar == "iranian" and found and int(found.year) in _IRANIAN_YEARS
    options = options.model_copy(update={"calendar": "iranian" if iranian else "gregorian"})
    column = _Column([text], options, lambda _: name)
    column.months_first = monthly
    index = column.index()
    if not isinstance(index, pd.PeriodIndex):
        raise column.error(0, f"is not a date. Write it as {FORMS}")
    return index[0]


class _Column:
    def __init__(
        self, cells: Sequence[Cell], options: Reading, place: Callable[[int], str]
    ) -> None:
        self.cells, self.options, self.place = cells, options, place
        self.iranian = options.calendar == "iranian"
        self.months_first = False

    def error(self, i: int, problem: str) -> InputError:
        return InputError(f"{self.place(i)}: '{show(self.cells[i])}' {problem}.")

    def index(self) -> pd.Index:
        stamps = []
        for i, cell in enumerate(self.cells):
            if (found := stamp(cell)) is None:
                raise self.error(i, f"is not a date. Write it as {FORMS}")
            stamps.append(found)
        numbers = [s.year for s in stamps if s.kind == "number"]
        if len(numbers) == len(stamps) and min(numbers) < 1000:
            if fractions := [i for i, value in enumerate(numbers) if value % 1]:
                remedy = f"Write it as {FORMS}, or set `date_column: false`"
                raise self.error(fractions[0], f"is not a date. {remedy}")
            return pd.Index(numbers, dtype=int)
        stamps = self.settle(stamps, "number", self.numbers)
        stamps = self.settle(stamps, "part", self.parts)
        stamps = self.settle(stamps, "either", self.days_or_months)
        stamps = self.centuries(stamps)
        for i, found in enumerate(stamps):
            self.validate(i, found)
        return self.periods(stamps)

    def settle(
        self, stamps: list[Stamp], kind: str, rule: Callable[[dict[int, Stamp]], list[Stamp]]
    ) -> list[Stamp]:
        open_ones = {i: found for i, found in enumerate(stamps) if found.kind == kind}
        settled = dict(zip(open_ones, rule(open_ones), strict=True)) if open_ones else {}
        return [settled.get(i, found) for i, found in enumerate(stamps)]

    def numbers(self, stamps: dict[int, Stamp]) -> list[Stamp]:
        values = np.array([found.year for found in stamps.values()])
        whole, fraction = values.astype(int), values % 1
        if values.min() >= 1e7:
            return [Stamp("day", v // 10_000, v // 100 % 100, v % 100) for v in whole]
        if values.min() >= 1e5:
            return [Stamp("part", v // 100, v % 100) for v in whole]
        if values.max() >= _YEARS.stop:
            steps = np.diff(np.unique(whole))
            if (
                set(whole % 10) <= {1, 2, 3, 4}
                and values.max() < 22_000
                and 1 in (*steps, len(whole))
            ):
                return [Stamp("quarter", v // 10, v % 10) for v in whole]
            middle = np.median(values)
            if middle < _YEARS.stop or values.max() > 80_000:
                raise self.error(list(stamps)[int(values.argmax())], "is not a date")
            days = [_EXCEL_EPOCH + dt.timedelta(int(v)) for v in whole]
            return [Stamp("day", day.year, day.month, day.day) for day in days]
        if not fraction.any():
            return [Stamp("year", v) for v in whole]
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
                return [Stamp(kind, y, n) for y, n in zip(whole, part, strict=True)]
            misfits.append(bad)
        first = list(stamps)[int(min(misfits, key=np.sum).argmax())]
        raise self.error(first, f"is not the start of a quarter or a month. Write it as {FORMS}")

    def parts(self, stamps: dict[int, Stamp]) -> list[Stamp]:
        parts = [found.first for found in stamps.values()]
        years = {found.year for found in stamps.values()}
        spans = all(found.first == (found.year + 1) % 100 for found in stamps.values())
        if spans and (len(years) > 1 or parts[0] > 12):
            return [Stamp("year", found.year, 0) for found in stamps.values()]
        padded = any(
            re.fullmatch(r"\d{4}[-/]0\d|0\d[-/]\d{4}", show(self.cells[i])) for i in stamps
        )
        late = [i for i, found in stamps.items() if found.first > 4]
        if late and len(late) * 10 < len(parts) and len(years) > 2:
            raise self.error(late[0], "is not a quarter, as the dates around it are")
        # 1993-04 is April, unless the parts run from 1 to 4 and then start again.
        restarts = len(years) > 1 and len(set(parts)) > 2
        monthly = late or self.months_first or (padded and not restarts)
        return [s._replace(kind="month" if monthly else "quarter") for s in stamps.values()]

    def days_or_months(self, stamps: dict[int, Stamp]) -> list[Stamp]:
        order = self.options.date_order
        day_first = [i for i, s in stamps.items() if s.first > 12]
        month_first = [i for i, s in stamps.items() if s.second > 12]
        if order is None and day_first and month_first:
            other = show(self.cells[day_first[0]])
            raise self.error(month_first[0], f"has the month first, but '{other}' the day")
        unsure = [i for i, s in stamps.items() if s.first != s.second]
        if order is None and unsure and not (day_first or month_first):
            raise self.error(
                unsure[0], "may have the day or the month first. Set `date_order` to dmy or mdy"
            )
        if order == "dmy" or (order is None and day_first):
            return [Stamp("day", s.year, s.second, s.first) for s in stamps.values()]
        return [s._replace(kind="day") for s in stamps.values()]

    def centuries(self, stamps: list[Stamp]) -> list[Stamp]:
        """Two-digit years are the latest that are not more than a few years ahead."""
        latest = dt.date.today().year + 5 - 621 * self.iranian
        return [
            s._replace(year=latest - (latest - s.year) % 100) if s.year < 100 else s for s in stamps
        ]

    def validate(self, i: int, found: Stamp) -> None:
        year = int(found.year)
        if self.iranian and year not in _IRANIAN_YEARS:
            raise self.error(i, "is not an Iranian date, but `calendar` is iranian")
        if not self.iranian and year in _IRANIAN_YEARS:
            raise self.error(i, "looks like an Iranian date. If it is, set `calendar: iranian`")
        if not self.iranian and year not in _YEARS:
            raise self.error(i, f"is not in the years {_YEARS.start} to {_YEARS.stop - 1}")
        if found.kind == "year":
            starts = 2 if self.iranian else self.options.year_starts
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

    def periods(self, stamps: list[Stamp]) -> pd.PeriodIndex:
        kinds = [found.kind for found in stamps]
        usual = max(dict.fromkeys(kinds), key=kinds.count)
        for i, kind in enumerate(kinds):
            if kind != usual and "year" in (kind, usual):
                raise self.error(i, f"is a {kind} among {usual}s. Keep one frequency in a file")
        years = np.array([int(s.year) for s in stamps]) + 621 * self.iranian - 1970
        # Iranian years start on 21 March, so their first quarter is nearest to April to June.
        starts = 2 if self.iranian else self.options.year_starts
        month = np.array([3 * s.first - 2 if s.kind == "quarter" else s.first for s in stamps])
        months = 12 * years + month - 1 + 3 * self.iranian
        if usual == "year":
            return pd.PeriodIndex.from_ordinals(years + (starts > 1), freq=annual_frequency(starts))
        if "quarter" in kinds:
            others = [i for i, kind in enumerate(kinds) if kind != "quarter"]
            if len(set(months[others] % 3)) > 1:
                raise self.error(others[0], "is not a quarter. Keep one frequency in a file")
            return pd.PeriodIndex.from_ordinals(months // 3, freq="Q")
        distinct = np.unique(months)
        days = {(m, s.second) for m, s in zip(months, stamps, strict=True)}
        if (
            usual == "day"
            and not self.iranian
            and (len(days) > 1.5 * len(distinct) or len(stamps) == 1)
        ):
            dates = [dt.date(int(s.year), s.first, s.second).toordinal() for s in stamps]
            epoch = dt.date(1970, 1, 1).toordinal()
            return pd.PeriodIndex.from_ordinals(np.array(dates) - epoch, freq="D")
        steps = np.diff(distinct)
        if len(steps) and not (steps % 12).any():
            if not self.iranian and month[0] not in (1, 12):
                doubt = "could start or end its year"
                if starts > 1:
                    raise self.error(0, f"{doubt}. With `year_starts`, write years")
                remedy = "For a fiscal year, write years and set `year_starts`"
                note = self.error(0, f"{doubt}, and is read as a calendar year. {remedy}")
                warnings.warn(str(note), InputWarning, stacklevel=2)
            return pd.PeriodIndex.from_ordinals(years + (starts > 1), freq=annual_frequency(starts))
        if len(steps) and np.median(steps) >= 3:
            odd = np.flatnonzero(months % 3 != np.bincount(months % 3).argmax())
            if len(odd):
                raise self.error(odd[0], "is not a whole number of quarters from the other dates")
            return pd.PeriodIndex.from_ordinals(months // 3, freq="Q")
        return pd.PeriodIndex.from_ordinals(months, freq="M")
