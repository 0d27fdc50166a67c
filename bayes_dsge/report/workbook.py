"""Tables as an Excel workbook, in which dates are dates, numbers are numbers and text is text."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from bayes_dsge._base.files import replacing

_BOLD = Font(bold=True)


def write_workbook(
    path: Path, notes: Sequence[str], sheets: Mapping[str, pd.DataFrame], periods: pd.Index
) -> None:
    """A sheet for each table, then the notes. A `period` gets its first day as a `date`."""
    days: dict[str, date] = {}
    if isinstance(periods, pd.PeriodIndex):
        days = {str(year): date(year, 1, 1) for year in set(periods.year)}
        first = periods.asfreq("D", "start")
        days |= {str(p): date(d.year, d.month, d.day) for p, d in zip(periods, first, strict=True)}
    book = Workbook(write_only=True)
    for name, table in {**sheets, "About": pd.DataFrame({"About this workbook": notes})}.items():
        if days and "period" in table:
            table = table.copy()
            table.insert(list(table).index("period") + 1, "date", table["period"].map(days))
        _add_sheet(book.create_sheet(name), table)
    with replacing(path) as scratch:
        book.save(scratch)


def _add_sheet(sheet: Any, table: pd.DataFrame) -> None:
    def text(value: str) -> Any:
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type = "s"  # Otherwise one that starts with = would be a formula.
        return cell

    def plain(value: Any) -> Any:
        if isinstance(value, str):
            return value if value.isalnum() else text(value)
        return None if isinstance(value, float) and not math.isfinite(value) else value

    sheet.freeze_panes = "A2"
    for position, (name, values) in enumerate(table.items(), start=1):
        longest = max(
            len(value) for value in [str(name), *values.unique()] if isinstance(value, str)
        )
        sheet.column_dimensions[get_column_letter(position)].width = min(max(longest + 2, 12), 120)
    headings = [text(str(name)) for name in table.columns]
    for cell in headings:
        cell.font = _BOLD
    sheet.append(headings)
    for row in table.itertuples(index=False):
        sheet.append([plain(value) for value in row])
