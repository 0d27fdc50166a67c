"""Parse one cell as a date, in any common spelling."""

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from bayes_dsge.data.cells import Cell, is_number

FORMS = "1993Q4, 1993-10, 1993-10-01 or 1993"

# English, German, French, Spanish, Portuguese, Italian and Dutch, then the Iranian calendar.
_MONTHS = (
    "january januar janner janvier enero janeiro gennaio januari فروردین",
    "february februar fevrier febrero fevereiro febbraio februari اردیبهشت",
    "march marz mrz mars marzo marco maart mrt خرداد",
    "april avril abril aprile تیر",
    "may mai mayo maio maggio mei مرداد",
    "june juni juin junio junho giugno شهریور",
    "july juli juillet julio julho luglio مهر",
    "august aout agosto augustus آبان",
    "september septembre septiembre setembro settembre آذر",
    "october oktober octobre octubre outubro ottobre دی",
    "november novembre noviembre novembro بهمن",
    "december dezember decembre diciembre dezembro dicembre اسفند",
)
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_ORDINALS = {"first": "1", "second": "2", "third": "3", "fourth": "4"}
_IRANIAN_SEASONS = {"بهار": "q1", "تابستان": "q2", "پاییز": "q3", "پائیز": "q3", "زمستان": "q4"}
_WORDS = _ORDINALS | _IRANIAN_SEASONS


class DateParts(NamedTuple):
    """One cell's date. The last three kinds are ambiguous until its whole column is seen.

    Kinds: `year`, `quarter`, `month`, `day`; `part` (`1993:4`, a quarter or a month); `either`
    (`04/10/1993`, with `first` and `second` in the order written); and `number` (in `year`).
    A year's `first` is the month in which it starts, and 0 for one that starts some time after
    January (`1993/94`).
    """

    kind: str
    year: float
    first: int = 1
    second: int = 1


_Y, _N, _S = r"(?P<y>\d{4})", r"(?P<n>\d{1,2})", r"[-/.:_, ]*"
_Y2, _D = r"'?(?P<y>\d{4}|\d\d)", r"(?P<d>\d{1,2})(?:st|nd|rd|th)?"
_NAME = r"(?P<name>[^\W\d_]{2,10})\.?"
_SPAN = rf"{_NAME} ?- ?(?P<to>[^\W\d_]{{3,10}})\.?"
_Q = r"(?:q|qtr|quarter|quartal|kwartaal|trimestre|trim|t|k)"
_NTH, _R = r"(?P<n>\d)(?:st|nd|rd|th|er|e|eme|o|°|\.)?", r"(?P<n>iv|i{1,3})"
_SPELLINGS = [
    (kind, re.compile(pattern))
    for kind, pattern in [
        ("quarter", rf"{_Y2}{_S}{_Q}{_S}{_N}"),
        ("quarter", rf"{_Q} ?(?P<n>0?\d){_S}{_Y2}"),
        ("quarter", rf"{_NTH} ?{_Q}{_S}{_Y2}"),
        ("quarter", rf"{_Y}{_S}{_NTH} ?{_Q}\.?"),
        ("quarter", rf"{_Y}{_S}q?{_R}"),
        ("quarter", rf"q?{_R}{_S}{_Y}"),
        ("quarter", rf"{_Y}{_S}{_SPAN}"),
        ("quarter", rf"{_SPAN}{_S}{_Y2}"),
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


def date_parts(cell: Cell) -> DateParts | None:
    """A cell as a date, or `None` if it cannot be one."""
    if isinstance(cell, pd.Period):
        kind, last = cell.freqstr[0], cell.asfreq("D", "end")
        if kind == "Q":
            return DateParts("quarter", last.year, last.quarter)
        if kind in "YA":
            first = cell.asfreq("D", "start")
            return DateParts("year", first.year, first.month)
        return DateParts("month" if kind == "M" else "day", last.year, last.month, last.day)
    if isinstance(cell, dt.date):
        return DateParts("day", cell.year, cell.month, cell.day)
    if isinstance(cell, float):
        return DateParts("number", cell) if 0 <= cell < 1e8 else None
    return _parse_text(cell) if isinstance(cell, str) and 0 < len(cell) < 45 else None


def is_written_date(cell: Cell) -> bool:
    """Whether a cell is a date that could not be a plain number."""
    found = date_parts(cell)
    return found is not None and found.kind != "number"


def is_date_heading(cell: Cell) -> bool:
    """Whether a cell could head a column as its date, as a year can."""
    found = date_parts(cell)
    return found is not None and (
        found.kind != "number" or (1250 <= found.year < 2400 and not found.year * 4 % 1)
    )


def is_value(cell: Cell) -> bool:
    """Whether a cell is a number or a date, and so no heading."""
    return is_number(cell) or is_written_date(cell)


def part_of_year(cell: Cell) -> int | None:
    """The number of a quarter or a month that is written without its year: `Q2`, `Oct`."""
    found = date_parts(f"2000 {cell}") if isinstance(cell, str) and not is_number(cell) else None
    return found.first if found and found.kind in ("quarter", "month", "part") else None


def fill_in_years(cells: Sequence[Cell]) -> list[Cell]:
    """Dates of which only each year's first has the year: `1993 Q3`, `Q4`, `1994 Q1`, `Q2`.

    A part that runs against the order of the years belongs to another, and is left as it is.
    """
    years = [found.year for cell in cells if (found := date_parts(cell))]
    direction = -1 if years and years[-1] < years[0] else 1
    dates, above = [], None
    for cell in cells:
        if above and not date_parts(cell) and (part := part_of_year(cell)):
            whole_year = above.kind in ("year", "number")
            if whole_year or (part - above.first) * direction > 0:
                cell = f"{int(above.year)} {cell}"
        above = date_parts(cell) or above
        dates.append(cell)
    return dates


@lru_cache(maxsize=2**16)
def _parse_text(text: str) -> DateParts | None:
    text = _unaccented(" ".join(_WORDS.get(word, word) for word in text.lower().split()))
    text = _WEEKDAY.sub("", _NOTE.sub("", _TIME.sub("", text)))
    if re.fullmatch(r"\d{1,8}([.,]\d*)?", text, re.ASCII):
        return DateParts("number", float(text.replace(",", ".")))
    for kind, pattern in _SPELLINGS:
        if (match := pattern.fullmatch(text)) and (first := _period(match.groupdict())) is not None:
            return DateParts(kind, int(match["y"]), first, int(match.groupdict().get("d", 1)))
    return None


def _period(parts: dict[str, str]) -> int | None:
    """A spelling's quarter or month, or `None` if its words name none."""
    if "name" not in parts:
        return _ROMAN.get(parts.get("n", "i")) or int(parts["n"])
    month = _month(parts["name"])
    if month is None or "to" not in parts:
        return month
    return month // 3 + 1 if month % 3 == 1 and _month(parts["to"]) == month + 2 else None


@lru_cache(maxsize=2**10)
def _month(word: str) -> int | None:
    """The one month that a word names or abbreviates."""
    months = {
        month
        for month, names in enumerate(_MONTHS, 1)
        for name in _unaccented(names).split()
        if name == word or (len(word) > 2 and name.startswith(word))
    }
    return months.pop() if len(months) == 1 else None


def _unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
