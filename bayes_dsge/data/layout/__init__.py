"""Find the table in a grid: its header, its dates and its rows, among titles and footnotes."""

from collections.abc import Collection

from bayes_dsge._base.errors import InputError
from bayes_dsge.data.grid import Grid
from bayes_dsge.data.layout.across import dates_across
from bayes_dsge.data.layout.base import Layout
from bayes_dsge.data.layout.date_columns import with_dates
from bayes_dsge.data.layout.header import find_header
from bayes_dsge.data.layout.rows import check_widths, dated_rows, undated_rows
from bayes_dsge.data.layout.years_down import years_down
from bayes_dsge.data.spec import Reading

__all__ = ["Layout", "find_layout"]


def find_layout(grid: Grid, options: Reading, wanted: Collection[str] = ()) -> Layout:
    """The table in a grid. `wanted` names columns that help to tell its header from a title."""
    if not grid.rows:
        raise InputError(f"{grid.name} is empty.")
    if options.date_column is not False and (across := dates_across(grid)):
        return across
    top, header = find_header(grid, wanted)
    rows, width = grid.rows[top + 1 :], len(header)
    padded = [row if len(row) == width else (row + [""] * width)[:width] for row in rows]
    layout = Layout(grid.name, header, padded, grid.numbers[top + 1 :], delimiter=grid.delimiter)
    layout = with_dates(layout, options)
    kept = undated_rows(layout, rows, grid) if layout.dates is None else dated_rows(layout)
    if grid.delimiter:
        check_widths(layout, {layout.numbers[i]: rows[i] for i in kept}, grid.delimiter)
    layout = layout.keep(kept)
    return years_down(layout, options, wanted) or layout
