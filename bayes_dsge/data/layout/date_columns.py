"""Which of a table's columns hold its dates."""

import re
from dataclasses import replace

import numpy as np

from bayes_dsge._base.errors import InputError, warn
from bayes_dsge.data.cells import Cell, is_gap, is_number, key, show
from bayes_dsge.data.date_cells import (
    FORMS,
    date_parts,
    fill_in_years,
    is_value,
    is_written_date,
    part_of_year,
)
from bayes_dsge.data.layout.base import DATE_NAMES, SAMPLE_ROWS, UNNAMED, Layout
from bayes_dsge.data.spec import Reading

_COUNTER_NAMES = ("obs", "t", "")
"""Columns that are dates only if they step evenly: `t` may as well be taxes."""
_RELEASE = re.compile("releas|updat|vintage|publi|revis|extract|download|retriev|realtime")
"""In the heading of dates that say when a figure appeared, and not to which period it belongs."""
_YEAR = r"(1[3489]|20)\d\d"


def with_dates(layout: Layout, options: Reading) -> Layout:
    """The table with its dates, if it has any. Where two columns disagree, the user must choose."""
    if options.date_column is False:
        return layout
    keys = [key(label) for label in layout.header]
    sample = [row for row in layout.rows[:SAMPLE_ROWS] if any(map(is_value, row))]
    columns = [
        fill_in_years([row[j] for row in sample if not is_gap(row[j])]) for j in range(len(keys))
    ]
    pair = _year_and_period_columns(keys, columns)
    split = pair and _dated_by_two_columns(layout, *pair)
    if options.date_column:
        chosen = layout.find(options.date_column)
        in_pair = split and chosen in split.date_columns
        whole = any(map(is_written_date, columns[chosen]))
        return split if split and in_pair and not whole else _dated_by(layout, chosen)
    written = [j for j, c in enumerate(columns) if 2 * sum(map(is_written_date, c)) > len(c)]
    names = (*DATE_NAMES, *UNNAMED, "t")
    named = [j for name in names for j, label in enumerate(keys) if label == name]
    named = [j for j in named if columns[j] and (keys[j] or not any(columns[:j]))]
    sure = [j for j in named if keys[j] not in _COUNTER_NAMES]
    if both := [j for j in named if j in written]:
        _check_other_dates(layout, columns, written, both[0], named=True)
        return _dated_by(layout, both[0])
    if split or sure:
        written = [j for j in written if not _RELEASE.search(keys[j])]
    if written:
        _check_other_dates(layout, columns, written, written[0], named=False)
        _check_years(layout, sure, written[0])
        return _dated_by(layout, written[0])
    if split:
        return split
    stepping = (j for j, c in enumerate(columns) if _steps_evenly(c, 0 if j in named else 1250))
    if candidates := sure or sorted(stepping, key=lambda j: j in named):
        return _dated_by(layout, candidates[0])
    if columns[0] and all(_looks_dated(cell) and not is_number(cell) for cell in columns[0]):
        row = next(i for i, cells in enumerate(layout.rows) if cells[0] == columns[0][0])
        raise InputError(
            f"{layout.place(row, 0)}: '{columns[0][0]}' is not a date. Write it as {FORMS}, "
            "or set `date_column: false` if the rows are consecutive periods, oldest first."
        )
    _warn_of_unread_years(layout, columns)
    return layout


def _dated_by(layout: Layout, column: int) -> Layout:
    """The table dated by this column. A copy of it, as the OECD writes, must not disagree."""
    name = key(layout.header[column])
    twins = [j for j, label in enumerate(layout.header) if name and key(label) == name]
    for twin in set(twins) - {column}:
        if _first_difference(layout, column, twin) is not None:
            raise layout.repeated(name, twins)
    dates = fill_in_years([row[column] for row in layout.rows])
    return replace(layout, dates=dates, date_columns=(column, *sorted(set(twins) - {column})))


def _first_difference(layout: Layout, chosen: int, other: int) -> int | None:
    """The first row in which the other column has a date, and not the chosen one's."""
    parsed = ((date_parts(row[other]), date_parts(row[chosen])) for row in layout.rows)
    return next((i for i, (found, own) in enumerate(parsed) if found and found != own), None)


def _check_years(layout: Layout, named: list[int], written: int) -> None:
    """Refuse a column of years that disagrees with the dates: one is fiscal, or of release."""
    for j in named:
        for i, row in enumerate(layout.rows):
            year, date = re.match(r"(18|19|20)\d\d", show(row[j])), date_parts(row[written])
            if year and date and (int(year[0]) - date.year) % 100:
                raise InputError(
                    f"{layout.place(i, written)}: this date is not in the year of column "
                    f"'{layout.header[j]}'. Name the right one as `date_column`."
                )


def _warn_of_unread_years(layout: Layout, columns: list[list[Cell]]) -> None:
    """Warn if a table that is read as undated has a column that seems to hold years."""
    for j, cells in enumerate(columns[:3]):
        found = [re.search(rf"(?<![\d.,]){_YEAR}(?!\d)", show(cell)) for cell in cells]
        steps = np.diff([int(year[0]) for year in found if year])
        ordered = (steps >= 0).all() or (steps <= 0).all()
        if all(found) and steps.any() and ordered and abs(steps).max() <= 5:
            warn(
                f"{layout.name} is read without dates, as one period a row, oldest first. If "
                f"column '{layout.header[j]}' holds them, name it as `date_column`; if not, set "
                "that to false."
            )
            return


def _check_other_dates(
    layout: Layout, columns: list[list[Cell]], written: list[int], chosen: int, named: bool
) -> None:
    """Refuse tables side by side whose dates differ. A column of release dates is allowed."""
    numeric = [j for j, c in enumerate(columns) if j not in written and any(map(is_number, c))]
    for other in written:
        left, right = sorted((chosen, other))
        beside = any(left < j < right for j in numeric) and any(j > right for j in numeric)
        if (beside or not named) and (row := _first_difference(layout, chosen, other)) is not None:
            raise InputError(
                f"{layout.place(row, other)}: this date differs from that in column {chosen + 1}. "
                "Name the right one as `date_column`, or read each table by its own `range`."
            )


def _year_and_period_columns(keys: list[str], columns: list[list[Cell]]) -> tuple[int, int] | None:
    """A column of years and one of their quarters or months: by name, or else side by side."""
    named = [label for label in ("month", "quarter", "qtr", "q", "period") if label in keys]
    if "year" in keys and named:
        return keys.index("year"), keys.index(named[0])

    def is_part(cell: Cell) -> bool:
        return bool(re.fullmatch(r"0?[1-9]|1[0-2]", show(cell)) or part_of_year(cell))

    for j in range(min(len(columns) - 1, 3)):
        for pair in ((j, j + 1), (j + 1, j)):
            years, parts = (columns[k] for k in pair)
            if not (years and all(re.fullmatch(_YEAR, show(cell)) for cell in years)):
                continue
            # Under the heading `Q1` or `Jan`, small whole numbers are values.
            if parts and all(map(is_part, parts)) and not part_of_year(keys[pair[1]]):
                steps = np.diff([float(show(cell)) for cell in years])
                repeated = len(set(parts)) > 1 and len(set(years)) < len(years)
                once = len(years) < len(parts)
                if (repeated or once) and (abs(steps) <= 1).sum() >= 0.8 * len(steps):
                    return pair
    return None


def _dated_by_two_columns(layout: Layout, years: int, parts: int) -> Layout | None:
    """Dates from a column of years, perhaps written once a year, and one of quarters or months."""
    if any(is_number(row[parts]) and len(show(row[parts])) > 3 for row in layout.rows):
        return None
    letters = {"month": "M", "quarter": "Q", "qtr": "Q", "q": "Q"}
    letter = letters.get(key(layout.header[parts]), ":")
    dates: list[Cell] = []
    for row in layout.rows:
        year, part = show(row[years]), show(row[parts])
        dates.append(f"{year} {letter * part.isdigit()}{part}".strip() if part else row[years])
    return replace(layout, dates=fill_in_years(dates), date_columns=(parts, years))


def _looks_dated(cell: Cell) -> bool:
    return bool(re.match(r"\W*(\d|q\d)|.*\d{4}$", show(cell), re.IGNORECASE))


def _steps_evenly(cells: list[Cell], least: int) -> bool:
    """Whether numbers step evenly, as years, 1993.75, 199310, Excel's dates and counters do."""
    values = [found.year for cell in cells if (found := date_parts(cell))]
    if len(values) < max(3, 0.9 * len(cells)) or min(values) < least:
        return False
    steps = abs(np.diff(values))
    if max(values) < 2400 or least == 0:
        return bool(np.isin(steps.round(2), (1, 0.25, 0.1, 0.08, 0.09)).mean() > 0.6) or (
            least == 0 and _steps_evenly(cells, 1250)
        )
    if np.isin(steps, (28, 29, 30, 31, 90, 91, 92, 365, 366)).mean() > 0.9:
        return True
    packed = _YEAR + r"([1-4]|(0[1-9]|1[0-2])([0-3]\d)?)"
    return bool(steps.any()) and all(re.fullmatch(packed, show(value)) for value in values)
