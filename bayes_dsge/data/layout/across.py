"""Tables with dates across the top and a series in each row."""

import re

from bayes_dsge._base.errors import InputError, warn
from bayes_dsge.data.cells import is_number, show
from bayes_dsge.data.date_cells import fill_in_years, is_date_heading, is_written_date, part_of_year
from bayes_dsge.data.grid import Grid
from bayes_dsge.data.layout.base import Layout, MeltedLayout, Row

_HEADER_ROWS = 30
_FEWEST_DATES = 3


def dates_across(grid: Grid) -> Layout | None:
    """A table with dates across the top, as a long one; `None` for any other table."""
    if (found := _date_row(grid)) is None:
        return None
    top, headings = found
    dated = [j for j, cell in enumerate(headings) if is_date_heading(cell)]
    left, span = dated[0], range(dated[0], dated[-1] + 1)
    dated = [j for j in span if headings[j] != ""]
    header = [show(cell) or f"label {j + 1}" for j, cell in enumerate(headings[:left])]
    _warn_of_lost_dates(grid, top, headings, span)
    rows, numbers = [], []
    for number, cells in zip(grid.numbers[top + 1 :], grid.rows[top + 1 :], strict=True):
        if any(cell != "" for cell in cells[left : span.stop]) and cells != grid.rows[top]:
            _check_row(f"{grid.name}, row {number}", cells, headings, span, grid.delimiter)
            cells = cells + [""] * (len(headings) - len(cells))
            rows += [[*cells[:left], headings[j], cells[j]] for j in dated]
            numbers += [number] * len(dated)
    if not rows:
        raise InputError(f"{grid.name} has a header but no rows of numbers.")
    dates = [cells[left] for cells in rows]
    header += ["date", "value"]
    return MeltedLayout(grid.name, header, rows, numbers, dates, (left,), grid.delimiter)


def _check_row(place: str, cells: Row, headings: Row, span: range, delimiter: str | None) -> None:
    """Refuse a row whose numbers would stand under the wrong dates."""
    inside = dict(zip(span, cells[span.start :], strict=False))
    # Eurostat keeps its flags in columns without a heading.
    if stray := [j for j, cell in inside.items() if headings[j] == "" and is_number(cell)]:
        raise InputError(
            f"{place}, column {stray[0] + 1} has a number but no date. Head each column with its "
            "whole date, such as 1993Q4."
        )
    filled = [cell for cell in inside.values() if cell != ""]
    same_labels = cells[: span.start] == headings[: span.start]  # Years may as well be values.
    if len(filled) > 1 and all(map(is_date_heading if same_labels else is_written_date, filled)):
        raise InputError(f"{place} heads another table, with other dates. Choose one with `range`.")
    if any(cell != "" for cell in cells[len(headings) :]):
        raise InputError(f"{place} has more cells than the header.")
    if delimiter and len(cells) < span.stop and any(map(is_number, inside.values())):
        problem = f"{place} has fewer cells than the header."
        if delimiter.isspace() and delimiter != "\t":
            raise InputError(f"{problem} Write NA for each gap.")
        warn(f"{problem} The last ones are read as gaps.")


def _warn_of_lost_dates(grid: Grid, top: int, headings: Row, span: range) -> None:
    """Warn if the heading next to the first or the last date looks like a mistyped date."""
    for j in (span.start - 1, span.stop):
        if j < len(headings) and re.fullmatch(r"\S{0,3}\d\d\S{0,4}", show(headings[j])):
            warn(
                f"{grid.name}, row {grid.numbers[top]}, column {j + 1}: '{show(headings[j])}' is "
                "not a date, and its column is left out."
            )


def _date_row(grid: Grid) -> tuple[int, Row] | None:
    """The row of dates and its position, if one comes before any header or row of data."""
    widest_text = 0
    for top, row in enumerate(grid.rows[: 1 if grid.headed else _HEADER_ROWS]):
        if top + 1 < len(grid.rows) and (both := _two_row_dates(row, grid.rows[top + 1])):
            return top + 1, both
        dated = [j for j, cell in enumerate(row) if is_date_heading(cell)]
        filled = sum(cell != "" for cell in row)
        if len(dated) >= _FEWEST_DATES and dated[0] > 0 and widest_text < len(dated):
            labels = row[: dated[0]]  # The IMF has dozens, all before the dates.
            after = filled - sum(cell != "" for cell in labels)
            if 2 * len(dated) >= (filled if any(map(is_number, labels)) else after):
                return top, row
        if sum(map(is_number, row)) >= _FEWEST_DATES:
            return None
        widest_text = max(widest_text, filled)
    return None


def _two_row_dates(upper: Row, lower: Row) -> Row | None:
    """Two rows of headings as one, where years stand above their quarters or months."""
    parts = [j for j, cell in enumerate(lower) if part_of_year(cell)]
    upper = upper + [""] * (len(lower) - len(upper))
    if len(parts) <= _FEWEST_DATES or parts[0] == 0 or not is_date_heading(upper[parts[0]]):
        return None
    pairs = zip(upper, lower, strict=False)
    cells = [f"{show(a)} {b}".strip() if j in parts else a or b for j, (a, b) in enumerate(pairs)]
    cells = [*cells[: parts[0]], *fill_in_years(cells[parts[0] :])]
    return cells if is_date_heading(cells[parts[0]]) else None
