"""The row that names a table's columns."""

from collections.abc import Collection

import numpy as np

from bayes_dsge._base.errors import InputError
from bayes_dsge.data.cells import is_gap, is_percentage, key, show
from bayes_dsge.data.date_cells import is_value, is_written_date
from bayes_dsge.data.grid import Grid
from bayes_dsge.data.layout.base import DATE_NAMES, SAMPLE_ROWS, UNNAMED, Row


def find_header(grid: Grid, wanted: Collection[str]) -> tuple[int, list[str]]:
    """The header's position among the grid's rows, and its names."""
    top = 0 if grid.headed else _header_row(grid, wanted)
    header, rows = [show(cell) for cell in grid.rows[top]], grid.rows[top + 1 :]
    if header[0].startswith("#") and grid.delimiter:  # NumPy writes its header as a comment.
        header = [header[0].lstrip("# "), *header[1:]]
        header = header[1:] if grid.delimiter == " " and not header[0] else header
    if not any(header):
        raise InputError(f"{grid.name} has no header. Add a first row with the series' names.")
    filled = [row for row in rows if any(map(is_value, row))]
    if not filled:
        raise InputError(f"{grid.name} has a header but no rows of numbers.")
    if key(header[0]) not in (*DATE_NAMES, *UNNAMED) and all(
        len(row) == len(header) + 1
        and row[-1] != ""
        and (is_written_date(row[0]) or row[0] == str(i))
        for i, row in enumerate(filled, 1)
    ):
        header = ["", *header]  # R leaves the row names without a heading.
    return top, header


def _header_row(grid: Grid, wanted: Collection[str]) -> int:
    """The row of text that names most of the columns in which there are values."""
    rows = grid.rows[:SAMPLE_ROWS]
    counts = _value_counts(rows)
    if not any(counts):
        raise InputError(f"{grid.name} has no rows of numbers.")
    used = {j for row in rows for j, cell in enumerate(row) if is_value(cell)}
    names = {key(name) for name in wanted}

    def header_score(i: int) -> tuple[int, int, bool, int]:
        keys = [key(cell) for cell in rows[i]]
        covered = sum(bool(label) or j == 0 for j, label in enumerate(keys) if j in used)
        dated = any(label in DATE_NAMES for label in keys)
        # Of two lines of one cell each, the lower is the header and the upper a title.
        order = i if sum(map(bool, keys)) == 1 else -i
        return len(names.intersection(keys)), covered, dated, order

    # Data starts where a row is as full of values as most are.
    usual = np.median([count for count in counts if count])
    body = next(i for i, count in enumerate(counts) if count >= usual and _starts_data(rows, i))
    candidates = [
        i
        for i, row in enumerate(rows[:body])
        if not all(map(is_gap, row)) and (not counts[i] or key(row[0]) in DATE_NAMES)
    ]
    # Notes with figures in them may look like data. A row that names a date and a series does not.
    candidates += [
        i
        for i, row in enumerate(rows)
        if i > body and row and key(row[0]) in DATE_NAMES and names.intersection(map(key, row[1:]))
        if not any(names.intersection(map(key, rows[above])) for above in candidates)
    ][:1]
    if not candidates:
        raise InputError(f"{grid.name} has no header. Add a first row with the series' names.")
    return max(candidates, key=header_score)


def _value_counts(rows: list[Row]) -> list[int]:
    """How many values each row has. Above plain numbers, `5%` is the heading of a quantile."""
    counts = []
    plain: set[int] = set()
    for row in reversed(rows):
        values = {j: is_percentage(cell) for j, cell in enumerate(row) if is_value(cell)}
        headings = all(signed and j in plain for j, signed in values.items())
        counts.append(0 if headings else len(values))
        plain.update(j for j, signed in values.items() if not signed)
    return counts[::-1]


def _starts_data(rows: list[Row], i: int) -> bool:
    """Whether row `i` is the first of the data, and not a title with a date or a number in it."""
    later = (row for row in rows[i + 1 : i + 12] if not any(map(is_value, row)))
    size = sum(cell != "" for cell in rows[i])
    above = any(sum(cell != "" for cell in row) >= size - 1 for row in rows[:i] if any(row[1:]))
    titled = any(key(row[0]) in DATE_NAMES and any(row[1:]) for row in later if row)
    return above or not titled or i + 12 > len(rows)
