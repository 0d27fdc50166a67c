"""Find the table in a grid: its header, its dates and its rows, among titles and footnotes."""

import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_dsge.data.cells import Cell, is_gap, is_number, key, show
from bayes_dsge.data.dates import FORMS, is_written_date, stamp
from bayes_dsge.data.grid import Grid
from bayes_dsge.data.spec import Reading
from bayes_dsge.errors import InputError, InputWarning, suggestion

_DATE_NAMES = (
    *("date", "dates", "observation date", "time period", "period", "time", "datum", "fecha"),
    *("quarter", "qtr", "qdate", "yq", "month", "year", "years", "obs", "", "unnamed: 0"),
)
_COUNTER_NAMES = ("obs", "t", "")
"""Columns that are dates only if they step evenly: `t` may as well be taxes."""
_SUMMARIES = ("total", "sum", "mean", "average")
_SAMPLE_ROWS = 400

Row = list[Cell]


@dataclass(frozen=True)
class Layout:
    """A header, and rows of its width. `dates` has a cell for each row, or is `None`."""

    name: str
    header: list[str]
    rows: list[Row]
    numbers: list[int]
    dates: list[Cell] | None = None
    date_columns: tuple[int, ...] = ()

    def place(self, row: int, column: int) -> str:
        """Where a cell is, for a message."""
        label = f"'{self.header[column]}'" if self.header[column] else column + 1
        return f"{self.name}, row {self.numbers[row]}, column {label}"

    def keep(self, rows: Sequence[int]) -> "Layout":
        """The same table with only these rows."""
        return replace(
            self,
            rows=[self.rows[i] for i in rows],
            numbers=[self.numbers[i] for i in rows],
            dates=None if self.dates is None else [self.dates[i] for i in rows],
        )

    def matches(self, name: str) -> list[int]:
        """The columns with this name. Letter case and spaces count only to tell two apart."""
        exact = [j for j, label in enumerate(self.header) if label == name]
        return exact or [j for j, label in enumerate(self.header) if key(label) == key(name)]

    def find(self, name: str) -> int:
        """The one column with this name."""
        found = self.matches(name)
        if not found:
            hint = suggestion(name, filter(None, self.header))
            raise InputError(f"{self.name} has no column '{name}'. {hint}")
        if len(found) > 1:
            raise InputError(
                f"{self.name}: columns {found[0] + 1} and {found[1] + 1} of the header row are "
                f"both '{name}'. Rename or remove one."
            )
        return found[0]


def find_layout(grid: Grid, options: Reading, wanted: Collection[str] = ()) -> Layout:
    """The table in a grid. `wanted` names columns that help to tell its header from a title."""
    if not grid.rows:
        raise InputError(f"{grid.name} is empty.")
    if not grid.headed and (across := _dates_across(grid)):
        return across
    top = 0 if grid.headed else _header_row(grid, wanted)
    header, rows = [show(cell) for cell in grid.rows[top]], grid.rows[top + 1 :]
    if header[0].startswith("#") and grid.delimiter:  # NumPy writes its header as a comment.
        header = [header[0].lstrip("# "), *header[1:]]
        header = header[1:] if grid.delimiter == " " and not header[0] else header
    if not any(header):
        raise InputError(f"{grid.name} has no header. Add a first row with the series' names.")
    filled = [row for row in rows if any(map(_is_value, row))]
    if not filled:
        raise InputError(f"{grid.name} has a header but no rows of numbers.")
    if key(header[0]) not in _DATE_NAMES and all(
        len(row) == len(header) + 1
        and row[-1] != ""
        and (is_written_date(row[0]) or row[0] == str(i))
        for i, row in enumerate(filled, 1)
    ):
        header = ["", *header]  # R leaves the row names without a heading.
    width = len(header)
    padded = [row if len(row) == width else (row + [""] * width)[:width] for row in rows]
    layout = _with_dates(Layout(grid.name, header, padded, grid.numbers[top + 1 :]), options)
    kept = _undated_rows(layout, rows, grid) if layout.dates is None else _dated_rows(layout)
    if grid.delimiter:
        _check_widths(layout, {layout.numbers[i]: rows[i] for i in kept}, grid.delimiter)
    return layout.keep(kept)


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or is_written_date(cell)


def _header_row(grid: Grid, wanted: Collection[str]) -> int:
    """The row of text that names most of the columns in which there are values."""
    rows = grid.rows[:_SAMPLE_ROWS]
    counts = [sum(map(_is_value, row)) for row in rows]
    if not any(counts):
        raise InputError(f"{grid.name} has no rows of numbers.")
    used = {j for row in rows for j, cell in enumerate(row) if _is_value(cell)}
    names = {key(name) for name in wanted}

    def merit(i: int) -> tuple[int, int, bool, int]:
        keys = [key(cell) for cell in rows[i]]
        covered = sum(bool(label) or j == 0 for j, label in enumerate(keys) if j in used)
        dated = any(label in _DATE_NAMES for label in keys if label)
        # Of two lines of one cell each, the lower is the header and the upper a title.
        order = i if sum(map(bool, keys)) == 1 else -i
        return len(names.intersection(keys)), covered, dated, order

    # Data starts where a row is as full of values as most are.
    usual = np.median([count for count in counts if count])
    body = next(i for i, count in enumerate(counts) if count >= usual and _starts_data(rows, i))
    candidates = [
        i
        for i, row in enumerate(rows[:body])
        if not all(map(is_gap, row)) and (not counts[i] or key(row[0]) in _DATE_NAMES[:-2])
    ]
    if not candidates:
        raise InputError(f"{grid.name} has no header. Add a first row with the series' names.")
    return max(candidates, key=merit)


def _starts_data(rows: list[Row], i: int) -> bool:
    """A title with a date or a number in it is followed by a header with more cells."""
    later = (row for row in rows[i + 1 : i + 12] if not any(map(_is_value, row)))
    size = sum(cell != "" for cell in rows[i])
    above = any(sum(cell != "" for cell in row) >= size - 1 for row in rows[:i] if any(row[1:]))
    titled = any(key(row[0]) in _DATE_NAMES[:-2] and any(row[1:]) for row in later if row)
    return above or not titled or i + 12 > len(rows)


def _dates_across(grid: Grid) -> Layout | None:
    """A table with a series in each row, turned into one with a row for each series and date."""
    widest_text = 0
    for top in range(min(30, len(grid.rows))):
        row = grid.rows[top]
        dated = [j for j, cell in enumerate(row) if _is_date_heading(cell)]
        filled = sum(cell != "" for cell in row)
        if (
            len(dated) >= 3
            and dated[0] > 0
            and 2 * len(dated) >= filled
            and widest_text < len(dated)
        ):
            break
        if sum(map(is_number, row)) >= 3:
            return None
        widest_text = max(widest_text, filled)
    else:
        return None
    left = dated[0]
    dated = [j for j in range(left, dated[-1] + 1) if row[j] != ""]
    header = [show(cell) or f"label {j + 1}" for j, cell in enumerate(row[:left])]
    rows, numbers = [], []
    for number, cells in zip(grid.numbers[top + 1 :], grid.rows[top + 1 :], strict=True):
        cells = cells + [""] * (len(row) - len(cells))
        if any(cells[j] != "" for j in dated):
            if any(cell != "" for cell in cells[len(row) :]):
                raise InputError(f"{grid.name}, row {number} has more cells than the header.")
            rows += [[*cells[:left], row[j], cells[j]] for j in dated]
            numbers += [number] * len(dated)
    if not rows:
        raise InputError(f"{grid.name} has a header but no rows of numbers.")
    dates = [cells[left] for cells in rows]
    return _Across(grid.name, [*header, "date", "value"], rows, numbers, dates, (left,))


class _Across(Layout):
    def place(self, row: int, column: int) -> str:
        return f"{self.name}, row {self.numbers[row]}, column '{show(self.rows[row][-2])}'"


def _is_date_heading(cell: Cell) -> bool:
    found = stamp(cell)
    return found is not None and (
        found.kind != "number" or (1250 <= found.year < 2400 and not found.year * 4 % 1)
    )


def _with_dates(layout: Layout, options: Reading) -> Layout:
    if options.date_column is False:
        return layout
    keys = [key(label) for label in layout.header]
    sample = [row for row in layout.rows[:_SAMPLE_ROWS] if any(map(_is_value, row))]
    columns = [[row[j] for row in sample if not is_gap(row[j])] for j in range(len(keys))]
    written = [j for j, c in enumerate(columns) if 2 * sum(map(is_written_date, c)) > len(c)]
    named = [j for name in (*_DATE_NAMES, "t") for j, label in enumerate(keys) if label == name]
    named = [j for j in named if columns[j] and (keys[j] or not any(columns[:j]))]
    sure = [j for j in named if keys[j] not in _COUNTER_NAMES]
    stepping = (j for j, c in enumerate(columns) if _is_sequence(c, 0 if j in named else 1250))
    if options.date_column:
        chosen = layout.find(options.date_column)
    elif written:
        chosen = next((j for j in named if j in written), written[0])
        _check_other_dates(layout, columns, written, chosen, chosen in named)
    elif (pair := _years_and_parts(keys, columns)) and (split := _split_dates(layout, *pair)):
        return split
    elif candidates := sure or sorted(stepping, key=lambda j: j in named):
        chosen = candidates[0]
    else:
        if columns[0] and all(_looks_dated(cell) and not is_number(cell) for cell in columns[0]):
            row = next(i for i, cells in enumerate(layout.rows) if cells[0] == columns[0][0])
            raise InputError(
                f"{layout.place(row, 0)}: '{columns[0][0]}' is not a date. Write it as {FORMS}, "
                "or set `date_column: false` if the rows are consecutive periods, oldest first."
            )
        return layout
    dates = [row[chosen] for row in layout.rows]
    for twin in (j for j, label in enumerate(keys) if label and label == keys[chosen]):
        if [row[twin] for row in layout.rows] != dates:
            layout.find(key(layout.header[chosen]))
    return replace(layout, dates=dates, date_columns=(chosen,))


def _check_other_dates(
    layout: Layout, columns: list[list[Cell]], written: list[int], chosen: int, named: bool
) -> None:
    """Tables pasted side by side each have their own dates. A release date does no harm."""
    numeric = [j for j, c in enumerate(columns) if j not in written and any(map(is_number, c))]
    for other in written:
        left, right = sorted((chosen, other))
        beside = any(left < j < right for j in numeric) and any(j > right for j in numeric)
        differing = (
            i
            for i, row in enumerate(layout.rows)
            if stamp(row[other]) and stamp(row[other]) != stamp(row[chosen])
        )
        if (beside or not named) and (row := next(differing, None)) is not None:
            raise InputError(
                f"{layout.place(row, other)}: this date differs from that in column {chosen + 1}. "
                "Name the right one as `date_column`, or read each table by its own `range`."
            )


def _years_and_parts(keys: list[str], columns: list[list[Cell]]) -> tuple[int, int] | None:
    """A column of years and one of their quarters or months: by name, or else side by side."""
    named = [label for label in ("month", "quarter", "qtr", "q", "period") if label in keys]
    if "year" in keys and named:
        return keys.index("year"), keys.index(named[0])

    def fits(j: int, pattern: str) -> bool:
        return bool(columns[j]) and all(re.fullmatch(pattern, key(cell)) for cell in columns[j])

    for j in range(min(len(columns) - 1, 3)):
        for years, parts in ((j, j + 1), (j + 1, j)):
            if fits(years, r"(1[3489]|20)\d\d") and fits(parts, r"[qtm]?(0?[1-9]|1[0-2])|i+v?"):
                order = np.diff([float(cell) for cell in columns[years]])
                several = len(set(columns[parts])) > 1 and len(set(columns[years])) <= len(order)
                once = len(columns[years]) < len(columns[parts])
                if (several or once) and (abs(order) <= 1).sum() >= 0.8 * len(order):
                    return years, parts
    return None


def _looks_dated(cell: Cell) -> bool:
    return bool(re.match(r"\W*(\d|q\d)|.*\d{4}$", show(cell), re.IGNORECASE))


def _is_sequence(cells: list[Cell], least: int) -> bool:
    """Whether numbers step evenly, as years, 1993.75, 199310, Excel's dates and counters do."""
    values = [found.year for cell in cells if (found := stamp(cell))]
    if len(values) < max(3, 0.9 * len(cells)) or min(values) < least:
        return False
    steps = abs(np.diff(values))
    if max(values) < 2400 or least == 0:
        return bool(np.isin(steps.round(2), (1, 0.25, 0.1, 0.08, 0.09)).mean() > 0.6) or (
            least == 0 and _is_sequence(cells, 1250)
        )
    if np.isin(steps, (28, 29, 30, 31, 90, 91, 92, 365, 366)).mean() > 0.9:
        return True
    packed = r"(1[3489]|20)\d\d([1-4]|(0[1-9]|1[0-2])([0-3]\d)?)"
    return bool(steps.any()) and all(re.fullmatch(packed, show(value)) for value in values)


def _split_dates(layout: Layout, years: int, parts: int) -> Layout | None:
    """Dates from a column of years, perhaps written once a year, and one of quarters or months."""
    letters = {"month": "M", "quarter": "Q", "qtr": "Q", "q": "Q"}
    letter = letters.get(key(layout.header[parts]), ":")
    dates: list[Cell] = []
    year = ""
    if any(is_number(row[parts]) and len(show(row[parts])) > 3 for row in layout.rows):
        return None
    for row in layout.rows:
        year, part = show(row[years]) or year, show(row[parts])
        dates.append(f"{year} {letter if part.isdigit() else ''}{part}" if part else row[years])
    return replace(layout, dates=dates, date_columns=(parts, years))


def _dated_rows(layout: Layout) -> list[int]:
    """Every row with a date. A row without one is a note, unless it seems to hold data."""
    assert layout.dates is not None
    others = [j for j in range(len(layout.header)) if j not in layout.date_columns]
    written = 2 * sum(map(is_written_date, layout.dates)) > sum(map(_is_value, layout.dates))
    dated = [
        i
        for i, cell in enumerate(layout.dates)
        if stamp(cell)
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
        if outside and key(label) in _SUMMARIES:
            continue
        if outside and not is_number(label) and _is_note(row):
            if not all(text.isdigit() for text in numbers) or re.search(r"\d{4}$", cell):
                place = f"{layout.name}, row {layout.numbers[i]}"
                message = f"{place} has numbers but no date, and is read as a note: '{label[:40]}'."
                warnings.warn(message, InputWarning, stacklevel=2)
            continue
        problem = f"'{cell}' is not a date. Write it as {FORMS}" if cell else "the date is missing"
        raise InputError(f"{layout.place(i, layout.date_columns[0])}: {problem}.")
    if not dated:
        raise InputError(f"{layout.name} has no rows with a date and a number.")
    return dated


def _is_other_header(layout: Layout, row: Row, others: list[int]) -> bool:
    """Whether a row of text gives the rows below it other names than the header does."""
    renamed = any(not is_gap(row[j]) and key(row[j]) != key(layout.header[j]) for j in others)
    dates = layout.date_columns[0]
    return renamed and key(row[dates]) in (*_DATE_NAMES, key(layout.header[dates]))


def _is_note(row: Row) -> bool:
    """A sentence, which a separator in it may have cut into cells."""
    first = next(show(cell) for cell in row if cell != "")
    return bool(
        re.match(
            r"#[ #]|#\w+[ :]|\*|[^\W\d]{3,}.*(:| [^\W\d]{2})|(source|note|updated)", first.lower()
        )
    )


def _undated_rows(layout: Layout, original: list[Row], grid: Grid) -> list[int]:
    """Without dates every row is a period, so none may be dropped on a guess."""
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


def _check_widths(layout: Layout, rows: dict[int, Row], delimiter: str) -> None:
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
        warnings.warn(f"{problem} The last ones are read as gaps.", InputWarning, stacklevel=2)
