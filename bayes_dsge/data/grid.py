"""Any source of data as rows of cells, before anything is known of their meaning."""

import datetime as dt
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import pandas as pd

from bayes_dsge._base.errors import InputError
from bayes_dsge.data.cells import Cell, clean

MAX_BYTES = 100 * 2**20
MAX_UNPACKED_BYTES = 500 * 2**20
MAX_ROWS = 500_000
MAX_CELLS = 10_000_000


@dataclass(frozen=True)
class Grid:
    """Rows of cells, and each row's number in its file, for messages."""

    name: str
    rows: list[list[Cell]]
    numbers: list[int]
    headed: bool = False
    """Whether the first row is known to be the header, and all the others data."""
    delimiter: str | None = None
    first_date: str | None = None
    lengths: Mapping[str, int] = field(default_factory=dict)
    """Each column's length, for formats that store the columns as separate vectors."""
    faults: Mapping[str, str] = field(default_factory=dict)
    """For each of a script's variables that could not be computed, the message that says why."""
    advice: str = ""
    """For a message, if the series are not here: the other sheets, and how to choose one."""


def check_size(name: object, rows: int, columns: int = 1) -> None:
    """Refuse a table past the limits."""
    if rows > MAX_ROWS:
        raise InputError(f"{name} has more rows than the limit of {MAX_ROWS:,}.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"{name} has more cells than the limit of {MAX_CELLS:,}.")


def as_cell(value: Any) -> Cell:
    """A value from a library as a cell."""
    if isinstance(value, str):
        return clean(value)
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return float(value)
    return value if isinstance(value, dt.date | pd.Period) else str(value)


def from_columns(name: str, columns: Iterable[tuple[Any, Iterable[Any]]]) -> Grid:
    """A grid of named columns. Short ones end in gaps."""
    named = [(clean(str(label)), list(map(as_cell, values))) for label, values in columns]
    length = max((len(values) for _, values in named), default=0)
    check_size(name, length, len(named))
    padded = [[label, *values, *[""] * (length - len(values))] for label, values in named]
    rows = [list(row) for row in zip(*padded, strict=True)]
    lengths = {label: len(values) for label, values in named}
    return Grid(name, rows, list(range(len(rows))), headed=True, lengths=lengths)


def from_frame(name: str, frame: pd.DataFrame | pd.Series | Mapping[str, Any]) -> Grid:
    """A DataFrame's grid. Its index is a column too, unless it only numbers the rows."""
    frame = pd.DataFrame(frame)
    check_size(name, *frame.shape)
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    columns = [
        (level.name or "", level)
        for level in levels
        if level.name not in frame.columns and not _is_plain_row_count(level)
    ]
    return from_columns(name, [*columns, *frame.items()])


def _is_plain_row_count(level: pd.Index) -> bool:
    """Whether an index only counts rows: it has no years, and no hole where one was dropped."""
    if level.name or level.dtype.kind not in "iu":
        return False
    first, last = level.min(), level.max()
    holes = level.is_monotonic_increasing and 0 <= first < 1000 and last - first >= len(level)
    return not (holes or 1200 < first < last < 2400)


def crop(grid: Grid, cells: str) -> Grid:
    """The part of a grid in a range such as `B2:H70`."""
    from openpyxl.utils import range_boundaries

    corner = "[A-Za-z]{1,3}[0-9]{1,7}"
    if not (match := re.fullmatch(f"{corner}:{corner}", cells.replace("$", "").strip())):
        raise InputError(f"'{cells}' is not a range of cells. Write it as B2:H70.")
    left, top, right, bottom = range_boundaries(match[0])
    kept = [i for i, number in enumerate(grid.numbers) if top <= number <= bottom]
    rows = [grid.rows[i][left - 1 : right] for i in kept]
    return replace(grid, rows=rows, numbers=[grid.numbers[i] for i in kept], headed=False)
