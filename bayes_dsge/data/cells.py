"""What one cell holds: a number, a gap or text."""

import math
import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from typing import Any

Cell = Any
"""Text (empty for an empty cell), a float, or a date or period that its file stored as one."""

GAPS = frozenset(
    {"", ".", "..", "...", ":", "na", "n/a", "n.a.", "n.a", "nan", "nd", "null", "none", "<na>"}
    | {"#n/a", "#na", "#n/a n/a", "#nv", "#n/d", "#n/b", "missing"}
)
UNCALCULATED = "#UNCALCULATED!"
"""Stands for a formula that a program wrote and no spreadsheet has yet worked out."""

_CHARACTERS = {
    **{0x06F0 + digit: str(digit) for digit in range(10)},  # Persian digits
    **{0x0660 + digit: str(digit) for digit in range(10)},  # Arabic digits
    **dict.fromkeys([0x2010, 0x2011, 0x2012, 0x2013, 0x2014, 0x2212], "-"),
    **dict.fromkeys([0x200B, 0x200E, 0x200F, 0x202A, 0x202B, 0x202C, 0x061C], ""),
    0x066B: ".",
    0x066C: "'",
    0x066A: "%",
    0x2019: "'",
    0x064A: "\u06cc",  # Windows-1256 has only the Arabic forms of two Persian letters.
    0x0643: "\u06a9",
}
_SUPERSCRIPTS = re.compile("([\u00b2\u00b3\u00b9\u2070-\u2079]+)")
_PERCENT = re.compile(r" ?%(?=\)?$)")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    point = re.escape(decimal)
    grouped = rf"[1-9]\d{{0,2}}([{thousands} '_])\d{{3}}(?:\1\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if decimal == "." else ""
    digits = rf"(?:(?:\d+|{grouped}{lakhs})(?:{point}\d*)?|{point}\d+)"
    return re.compile(rf"[-+]?{digits}(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def clean(text: str) -> str:
    """Text with plain digits, minus signs and spaces, and none around it."""
    if not text.isascii():
        # A footnote's raised 1 must not become one more digit.
        text = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub(r"^\1", text))
        text = text.translate(_CHARACTERS)
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):  # How exports stop Excel converting a cell.
        return text[2:-1].strip()
    return text.strip("'") if text.startswith("'") else text


@lru_cache(maxsize=2**16, typed=True)
def key(name: Cell) -> str:
    """A name without its letter case, and with any run of spaces or underscores as one space."""
    return " ".join(clean(show(name)).casefold().replace("_", " ").split())


def show(cell: Cell) -> str:
    """A cell as its author would recognise it."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def is_gap(cell: Cell, extra: Collection[str] = ()) -> bool:
    """Whether a cell marks a missing observation."""
    if isinstance(cell, str):
        return cell.lower() in GAPS or cell in extra
    return isinstance(cell, float) and math.isnan(cell)


def number(text: str, decimal: str) -> float | None:
    """The number that the text spells with this decimal mark, if it spells one. `5%` is 5."""
    if "%" in text:
        text = _PERCENT.sub("", text, count=1)
    if text.startswith("(") and text.endswith(")") and text[1:2].isdigit():
        text = "-" + text[1:-1]
    if not _NUMBER[decimal].fullmatch(text):
        return None
    for mark in " '_" + ("," if decimal == "." else "."):
        text = text.replace(mark, "")
    return float(text.replace(",", "."))


@lru_cache(maxsize=2**16)
def marks(text: str) -> str:
    """The decimal marks with which the text is a number: none, one or both."""
    return "".join(mark for mark in ".," if number(text, mark) is not None)


def is_percentage(cell: Cell) -> bool:
    """Whether a cell is a number written with a percent sign."""
    return isinstance(cell, str) and "%" in cell and bool(marks(cell))


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number in some convention."""
    return bool(marks(cell)) if isinstance(cell, str) else isinstance(cell, float) and cell == cell
