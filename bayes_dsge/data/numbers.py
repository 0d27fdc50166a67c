"""A table's column as floats, with its decimal mark found from what the file shows."""

import re
from collections.abc import Callable

import numpy as np

from bayes_dsge._base.errors import InputError, warn
from bayes_dsge.data.cells import UNCALCULATED, is_gap, is_percentage, marks, number, show
from bayes_dsge.data.layout import Layout
from bayes_dsge.data.spec import Reading

_MISSING_CODES = (-99, -999, -9999, -99999, -99.9, -99.99, -999.9, -999.99, 9999, 99999)
"""Numbers that some publishers write for a gap."""


def parse_numbers(
    layout: Layout, column: int, options: Reading, file_marks: Callable[[], str]
) -> np.ndarray:
    """A value for each row, or NaN. `file_marks` is asked if the column leaves its mark open."""
    extra = options.missing
    cells = {i: r[column] for i, r in enumerate(layout.rows) if not is_gap(r[column], extra)}
    texts = {i: cell for i, cell in cells.items() if isinstance(cell, str)}
    decimal = options.decimal or _decimal_mark(layout, column, texts, file_marks)
    values = np.full(len(layout.rows), np.nan)
    for i, cell in cells.items():
        value = number(cell, decimal) if i in texts else cell
        if not isinstance(value, float) or not np.isfinite(value):
            raise InputError(f"{layout.place(i, column)}: {_not_a_number(show(cell), decimal)}")
        values[i] = value
    codes = [code for mark in extra if (code := number(mark, ".")) is not None]
    values[np.isin(values, codes)] = np.nan
    _check_percent_signs(layout, column, np.flatnonzero(~np.isnan(values)).tolist())
    _warn_of_missing_codes(layout, column, values)
    return values


def decimal_marks(layout: Layout) -> str:
    """The decimal marks that some number of a table must have."""
    shown = {
        marks(cell)
        for row in layout.rows
        for j, cell in enumerate(row)
        if isinstance(cell, str) and j not in layout.date_columns
    }
    return "".join(shown & {".", ","})


def _decimal_mark(
    layout: Layout, column: int, texts: dict[int, str], file_marks: Callable[[], str]
) -> str:
    """The decimal mark that the column shows, or else the one that the whole file shows."""
    shown = [mark for text in texts.values() if len(mark := marks(text)) == 1]
    unsure = [
        i for i, t in texts.items() if len(marks(t)) == 2 and number(t, ".") != number(t, ",")
    ]
    if shown:
        decimal = max(".,", key=shown.count)
        unsure = [i for i in unsure if decimal not in texts[i]]
        sizes = [abs(number(text, decimal) or 0) for text in texts.values()]
        # Among values that are all small, 1,234 is as likely a slip as a thousand.
        if not 0 < len(unsure) <= len(shown) or sum(s >= 100 for s in sizes) > len(unsure):
            return decimal
    elif not unsure:
        return "."
    elif len(file_marks()) == 1:
        return file_marks()
    elif not (
        layout.delimiter == ";"
        or file_marks()
        or any("," in texts[i] for i in unsure)
        or any(re.fullmatch(r"-?\d{3}( ?%)?", text) for text in texts.values())
    ):
        return "."
    text = texts[unsure[0]]
    raise InputError(
        f"{layout.place(unsure[0], column)}: '{text}' may be {number(text, '.'):g} or "
        f"{number(text, ','):g}. Set `decimal` to '.' or ','."
    )


def _check_percent_signs(layout: Layout, column: int, rows: list[int]) -> None:
    """Refuse a series with and without percent signs: a bare 0.05 may be 5% or 0.05%."""
    signed = [is_percentage(layout.rows[i][column]) for i in rows]
    if any(signed) and not all(signed):
        rare = 2 * sum(signed) <= len(signed)
        odd, usual = rows[signed.index(rare)], rows[signed.index(not rare)]
        raise InputError(
            f"{layout.place(odd, column)}: '{show(layout.rows[odd][column])}' has "
            f"{'a' if rare else 'no'} percent sign, unlike '{show(layout.rows[usual][column])}' in "
            f"row {layout.numbers[usual]}. Write the whole series in one way."
        )


def _warn_of_missing_codes(layout: Layout, column: int, values: np.ndarray) -> None:
    coded = np.isin(values, _MISSING_CODES)
    rest = values[~coded & ~np.isnan(values)]
    for i in np.flatnonzero(coded)[:1] if len(rest) else ():
        if abs(values[i] - np.median(rest)) > 3 * np.ptp(rest):
            warn(
                f"{layout.place(i, column)}: {values[i]:g} is read as a number. If it marks a "
                f"gap, set `missing: [{values[i]:g}]`."
            )


def _not_a_number(text: str, decimal: str) -> str:
    problem = f"'{text[:40]}' is not a number"
    if marks(text) and decimal not in marks(text):
        return f"{problem} with the column's decimal mark, '{decimal}'."
    if text == UNCALCULATED:
        return "its formula has no stored result. Open the workbook and save it again."
    if text.startswith("#"):
        return f"'{text[:40]}' is a spreadsheet's error. Mend its formula, or list it in `missing`."
    return f"{problem}. Correct it, or if it marks a gap, list it in `missing`."
