"""Tables with a row for each year, and a column for each of its quarters or months."""

from collections.abc import Collection

from bayes_dsge._base.errors import InputError
from bayes_dsge.data.cells import Cell, is_number, key, show
from bayes_dsge.data.date_cells import date_parts, is_date_heading
from bayes_dsge.data.layout.base import Layout, MeltedLayout
from bayes_dsge.data.spec import Reading

_VALUE = "value"


def years_down(layout: Layout, options: Reading, wanted: Collection[str]) -> Layout | None:
    """A table of years by periods, as a long one; `None` for any other, or if a column is wanted.

    Further columns, such as an annual total, are left out, but for labels on the left.
    """
    if layout.dates is None or options.long or any(map(layout.matches, wanted)):
        return None
    if not (parts := _period_columns(layout)):
        return None
    if problem := _why_dates_are_ambiguous(layout, parts):
        if wanted:
            raise InputError(problem)
        return None
    labels = [
        j
        for j in range(min(parts))
        if j not in layout.date_columns
        and (
            key(layout.header[j]) in map(key, options.where)
            or not any(is_number(row[j]) for row in layout.rows)
        )
    ]
    header = [*(layout.header[j] for j in labels), "date", _VALUE]
    rows = [
        [*(row[k] for k in labels), layout.header[j], row[j]] for row in layout.rows for j in parts
    ]
    numbers = [number for number in layout.numbers for _ in parts]
    dates = [f"{_year(date)} {layout.header[j]}" for date in layout.dates for j in parts]
    return MeltedLayout(layout.name, header, rows, numbers, dates, (len(labels),), layout.delimiter)


def _period_columns(layout: Layout) -> dict[int, int]:
    """By column, the number of its month, or else of its quarter, if a whole year's are there."""
    parsed = [None if is_number(label) else date_parts(f"2000 {label}") for label in layout.header]
    for kind, count in (("month", 12), ("quarter", 4)):
        parts = {j: found.first for j, found in enumerate(parsed) if found and found.kind == kind}
        if set(parts.values()) == set(range(1, count + 1)):
            return parts
    return {}


def _why_dates_are_ambiguous(layout: Layout, parts: dict[int, int]) -> str | None:
    """Why the date of each cell is not certain."""
    order = list(parts.values())
    if len(set(order)) < len(order):
        return f"{layout.name} has several tables side by side. Choose one with `range`."
    remedy = "Give each value a row with its whole date, such as 1993Q4."
    if order != sorted(order):
        first = layout.header[min(parts)]
        return (
            f"{layout.name}: the columns from '{first}' on are not in a year's order, so a row "
            f"may span two years. {remedy}"
        )
    for i, date in enumerate(layout.dates or ()):
        if _year(date) is None:
            return (
                f"{layout.place(i, layout.date_columns[0])}: '{show(date)}' is not one year, so "
                f"the dates of the columns beside it are not known. {remedy}"
            )
    return None


def _year(cell: Cell) -> int | None:
    found = date_parts(cell)
    if found and found.kind in ("year", "number") and found.first == 1 and is_date_heading(cell):
        return None if found.year % 1 else int(found.year)
    return None
