"""Which of a table's rows hold data, and which are notes."""

import re

from bayes_dsge._base.errors import InputError, warn
from bayes_dsge.data.cells import is_gap, is_number, key, show
from bayes_dsge.data.date_cells import FORMS, date_parts, is_value, is_written_date, part_of_year
from bayes_dsge.data.grid import Grid
from bayes_dsge.data.layout.base import DATE_NAMES, UNNAMED, Layout, Row

_SUMMARIES = ("total", "sum", "mean", "average")


def dated_rows(layout: Layout) -> list[int]:
    """Every row with a date. A row without one is a note, unless it seems to hold data."""
    assert layout.dates is not None
    others = [j for j in range(len(layout.header)) if j not in layout.date_columns]
    written = 2 * sum(map(is_written_date, layout.dates)) > sum(map(is_value, layout.dates))
    dated = [
        i
        for i, cell in enumerate(layout.dates)
        if date_parts(cell)
        and not (
            written and is_number(cell) and not any(is_number(layout.rows[i][j]) for j in others)
        )
    ]
    for i in sorted(set(range(len(layout.rows))).difference(dated)):
        cell, row = show(layout.dates[i]), layout.rows[i]
        outside = bool(dated) and not dated[0] < i < dated[-1]
        if not (numbers := [show(row[j]) for j in others if is_number(row[j])]):
            if not outside and _is_other_header(layout, row, others):
                raise InputError(
                    f"{layout.name}, row {layout.numbers[i]} heads another table, with other "
                    "columns. Choose one table with `range`."
                )
            continue
        label = next(show(item) for item in row if item != "")
        if outside and (key(label) in _SUMMARIES or (i < dated[0] and _is_attribute(cell))):
            continue
        if outside and not is_number(label) and _is_note(row):
            if not all(text.isdigit() for text in numbers) or re.search(r"\d{4}$", cell):
                place = f"{layout.name}, row {layout.numbers[i]}"
                warn(f"{place} has numbers but no date, and is read as a note: '{label[:40]}'.")
            continue
        problem = f"'{cell}' is not a date. Write it as {FORMS}" if cell else "the date is missing"
        raise InputError(f"{layout.place(i, layout.date_columns[0])}: {problem}.")
    if not dated:
        raise InputError(f"{layout.name} has no rows with a date and a number.")
    return dated


def _is_attribute(label: str) -> bool:
    """Whether a label starts a row of metadata, such as `Decimals` or `Collection Month`."""
    return bool(re.fullmatch(r"\D*[^\W\d]{3}\D*", label)) and not (
        is_gap(label) or part_of_year(label)
    )


def _is_other_header(layout: Layout, row: Row, others: list[int]) -> bool:
    """Whether a row of text gives the rows below it other names than the header does."""
    renamed = any(not is_gap(row[j]) and key(row[j]) != key(layout.header[j]) for j in others)
    dates = layout.date_columns[0]
    return renamed and key(row[dates]) in (*DATE_NAMES, *UNNAMED, key(layout.header[dates]))


def _is_note(row: Row) -> bool:
    """Whether a row is a sentence, which a separator in it may have cut into cells."""
    first = next(show(cell) for cell in row if cell != "")
    return bool(
        re.match(
            r"#[ #]|#\w+[ :]|\*|[^\W\d]{3,}.*(:| [^\W\d]{2})|(source|note|updated)", first.lower()
        )
    )


def undated_rows(layout: Layout, original: list[Row], grid: Grid) -> list[int]:
    """The rows of data in a table without dates. Each is a period, so an empty one is refused."""
    if grid.headed:
        return list(range(len(layout.rows)))

    def is_data(row: Row) -> bool:
        cells = [cell for cell in row if cell != ""]
        if not cells or key(cells[0]) in _SUMMARIES:
            return False
        if _is_note(row):
            return 2 * sum(map(is_number, cells)) > len(row)
        return any(is_number(cell) or is_gap(cell) for cell in cells) or len(cells) == len(row) == 1

    data = [i for i, row in enumerate(layout.rows) if is_data(row)]
    if not data:
        raise InputError(f"{layout.name} has a header but no rows of numbers.")
    kept = []
    for i in range(data[-1] + 1):
        if any(cell != "" for cell in layout.rows[i]):
            kept += [] if i < data[0] or show(layout.rows[i][0]).startswith("# ") else [i]
        elif len(original[i]) > 1 or len(layout.header) == 1:
            raise InputError(
                f"{layout.name}, row {layout.numbers[i]} is empty, and the file has no dates to "
                "say whether it is a period. Write NA in it if it is, and delete it if not."
            )
    return kept


def check_widths(layout: Layout, rows: dict[int, Row], delimiter: str) -> None:
    """Refuse a row with more cells than the header, and refuse or warn of one with fewer."""
    width = max(j + 1 for j, label in enumerate(layout.header) if label)
    for number, row in rows.items():
        extra = row[len(layout.header) :] + [cell for cell in row[width:] if is_number(cell)]
        if any(extra):
            raise InputError(
                f"{layout.name}, row {number} has {len(row)} cells, but the header names {width} "
                "columns. Put quotes around any number with the separator in it."
            )
    if short := [number for number, row in rows.items() if len(row) < width]:
        problem = (
            f"{layout.name}, row {short[0]} has {len(rows[short[0]])} cells, but the header names "
            f"{width} columns."
        )
        if delimiter in (" ", "  "):
            raise InputError(f"{problem} Write NA for each gap.")
        warn(f"{problem} The last ones are read as gaps.")
