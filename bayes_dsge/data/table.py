"""A data file as named series on a gap-free index."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import InputError, listing, suggestion, warn
from bayes_dsge.data.cells import is_gap, is_number, key, show
from bayes_dsge.data.dates import finest_rows, parse_date, parse_dates
from bayes_dsge.data.formats import read_grids
from bayes_dsge.data.frequency import frequency_name
from bayes_dsge.data.grid import Grid, check_size, crop, from_frame
from bayes_dsge.data.layout import Layout, find_layout
from bayes_dsge.data.layout.base import DATE_NAMES
from bayes_dsge.data.long import LongColumns, long_columns, rows_of, warn_of_misspelt_rows
from bayes_dsge.data.numbers import decimal_marks, parse_numbers
from bayes_dsge.data.spec import Reading


def read_table(
    source: Path | str | pd.DataFrame,
    options: Reading | None = None,
    wanted: Collection[str] = (),
    every_row: bool = False,
) -> "Table":
    """Read a file of any supported format, or a DataFrame.

    `wanted` names the series that will be asked for, which helps to find the sheet and the header.
    With `every_row`, each row is the next period, whatever its date.
    """
    options = options or Reading()
    if isinstance(source, Path | str):
        grids = read_grids(Path(source), options)
    else:
        grids = [from_frame("The DataFrame", source)]
    if len(grids) > 1:
        return _choose_sheet(str(source), grids, options, wanted)
    (grid,) = grids
    try:
        return (_row_by_row if every_row else _table)(grid, options, wanted)
    except InputError as error:
        numbers = (is_number(cell) for row in grid.rows for cell in row)
        if not grid.advice or (_mentions_any(grid, wanted) and any(numbers)):
            raise
        raise InputError(f"{error}{grid.advice}") from None


def _mentions_any(sheet: Grid, wanted: Collection[str]) -> bool:
    names = set(map(key, wanted))
    return any(key(cell) in names for row in sheet.rows[:30] for cell in row)


def _choose_sheet(
    name: str, sheets: list[Grid], options: Reading, wanted: Collection[str]
) -> "Table":
    """The one sheet that has the wanted series.

    If a sheet that seems to have them cannot be read, its error is raised: another sheet may be an
    older copy of the same data.
    """
    tables, failures = [], []
    for sheet in sheets:
        try:
            tables.append(_table(sheet, options, wanted))
        except InputError as error:
            failures.append((sum(any(map(is_number, row)) for row in sheet.rows), sheet, error))
    holding = [table for table in tables if any(map(table.has, wanted))]
    # A table of contents names each series too, but once.
    holding = [t for t in holding if any(len(t.rows(one)) > 1 for one in wanted)] or holding
    longest = max((len(table.layout.rows) for table in holding or tables), default=-1)
    for size, sheet, failure in sorted(failures, key=lambda failed: -failed[0]):
        rival = _mentions_any(sheet, wanted)
        if (rival and 2 * size > longest) if holding else size > longest:
            raise failure
    first, *others = holding or tables
    if others:
        titles = listing(table.name.rpartition(", sheet ")[2] for table in (first, *others))
        raise InputError(
            f"{name} has data on the sheets {titles}. Choose one with `sheet`. To read several, "
            "give each an entry in `files`."
        )
    return first


def _table(grid: Grid, options: Reading, wanted: Collection[str]) -> "Table":
    grid = crop(grid, options.range) if options.range else grid
    if grid.first_date and options.first_date is None and options.date_column is not False:
        options = options.model_copy(update={"first_date": grid.first_date})
    dating = DATE_NAMES if options.date_column is None else [options.date_column or ""]
    for name, fault in grid.faults.items():
        if key(name) in map(key, [*dating, *options.where]):
            raise InputError(fault)
    find = _layout_of_vectors if grid.lengths else find_layout
    layout = find(grid, options, wanted)
    layout = _where(layout, options.where) if options.where else layout
    return Table(layout, options, grid.faults, grid.advice)


def _row_by_row(grid: Grid, options: Reading, wanted: Collection[str]) -> "Table":
    """Dates are kept as labels if they are consecutive, and are otherwise left out."""
    if options.range:
        grid, options = crop(grid, options.range), options.model_copy(update={"range": None})
    grid = _with_empty_rows(grid, wanted)
    if grid.first_date:  # As in Dynare, `set_time` only dates a file that has no dates.
        options = options.model_copy(update={"first_date": None})
    if options.date_column is not None:
        return _table(grid, options, wanted)
    undated = options.model_copy(update={"date_column": False})
    try:
        table = _table(grid, options, wanted)
        steps = table.steps()
    except InputError as error:
        try:
            return _table(grid, undated, wanted)
        except InputError:
            raise error from None
    if (steps == 1).all() and (not table.layout.dates or all(map(table.has, wanted))):
        return table
    if len(steps) and (steps.min() < 1 or steps.max() > 1.5 * steps.min()):
        column = table.layout.header[table.layout.date_columns[0]]
        warn(
            f"{grid.name}: the dates are not consecutive. As in Dynare, each row is taken as the "
            f"next period. To follow the dates, set `data.date_column` to '{column}'."
        )
    return _table(grid, undated, wanted)


def _with_empty_rows(grid: Grid, wanted: Collection[str]) -> Grid:
    """A row of empty cells is a period, unlike a blank line. Vectors end with those wanted."""
    if grid.lengths:
        sizes = [size for name, size in grid.lengths.items() if key(name) in map(key, wanted)]
        return replace(grid, rows=grid.rows[: 1 + max(sizes, default=len(grid.rows))])
    numeric = [i for i, row in enumerate(grid.rows) if any(map(is_number, row))] or [0]
    rows = []
    for i, row in enumerate(grid.rows):
        if i < numeric[-1] and row and all(cell == "" for cell in row):
            if not grid.delimiter and i < numeric[0]:  # Dynare trims a sheet to its numbers.
                continue
            row = ["NaN"] * len(row) if len(row) > 1 or not grid.delimiter else row
        rows.append((grid.numbers[i], row))
    return replace(grid, rows=[row for _, row in rows], numbers=[number for number, _ in rows])


def _layout_of_vectors(grid: Grid, options: Reading, wanted: Collection[str]) -> Layout:
    """The table of vectors that were stored apart. Those that are used must have one length."""

    def length(names: Collection[str]) -> int | None:
        used = set(map(key, names))
        lengths = {name: size for name, size in grid.lengths.items() if key(name) in used}
        if len(set(lengths.values())) > 1:
            sizes = listing(f"'{name}' has {size}" for name, size in lengths.items())
            raise InputError(
                f"{grid.name}: its vectors differ in length ({sizes} values), so it is not known "
                "which periods go together. Fill the shorter with NaN."
            )
        return next(iter(lengths.values()), None)

    layout, rows = find_layout(grid, options, wanted), length(wanted)
    dates = [layout.header[j] for j in layout.date_columns]
    named = options.date_column or any(key(name) in DATE_NAMES for name in dates)
    if dates and not named and rows not in (None, grid.lengths.get(dates[0], rows)):
        # Numbers that only look like dates, such as those by which a script cuts its sample.
        return find_layout(grid, options.model_copy(update={"date_column": False}), wanted)
    length([*wanted, *dates])
    return layout


def _where(layout: Layout, conditions: Mapping[str, str]) -> Layout:
    """The rows with these labels. One with an empty label is refused if it might be among them."""
    columns = [layout.find(column) for column in conditions]
    for j, (column, value) in zip(columns, conditions.items(), strict=True):
        labels = [key(row[j]) for row in layout.rows]
        if key(value) not in labels:
            hint = suggestion(value, dict.fromkeys(show(r[j]) for r in layout.rows if r[j] != ""))
            raise InputError(f"{layout.name} has no row where '{column}' is '{value}'. {hint}")
        layout = layout.keep([i for i, label in enumerate(labels) if label in (key(value), "")])
    kept = [i for i, row in enumerate(layout.rows) if all(row[j] != "" for j in columns)]
    dates = layout.dates or range(len(layout.rows))
    seen = {dates[i] for i in kept}
    for i, row in enumerate(layout.rows):
        if dates[i] not in seen:
            empty = next(j for j in columns if row[j] == "")
            raise InputError(f"{layout.place(i, empty)} is empty.")
    return layout.keep(kept)


@dataclass(frozen=True)
class Table:
    """A file's series. Each is parsed when asked for, so a fault in an unused one does no harm."""

    layout: Layout
    options: Reading
    faults: Mapping[str, str] = field(default_factory=dict)
    """By name, the error message for each series that a script could not compute."""
    advice: str = ""
    """Ends the message about a series that is not here."""

    @property
    def name(self) -> str:
        """The file, as messages call it."""
        return self.layout.name

    @cached_property
    def columns(self) -> list[str]:
        """The names of the series, in a wide file or a long one."""
        layout = self.layout
        if self._long:
            names = [show(row[j]) for j in self._long.names for row in layout.rows]
            return list(dict.fromkeys([*names, layout.header[self._long.values]]))
        names = [h for j, h in enumerate(layout.header) if h and j not in layout.date_columns]
        return [*names, *self.faults]

    def has(self, name: str) -> bool:
        """Whether there is such a series, whatever its letter case and spaces."""
        return key(name) in map(key, self.columns)

    def rows(self, name: str) -> Sequence[int]:
        """The positions of the rows that hold a series."""
        if self._long and not self.layout.matches(name):
            return rows_of(self.layout, self._long.names, name)
        return range(len(self.layout.rows) * self.has(name))

    def steps(self) -> np.ndarray:
        """How many periods each row lies after the one above it. A long file's do not count."""
        index = pd.RangeIndex(0) if self._long else self._index
        return np.diff(index.asi8 if isinstance(index, pd.PeriodIndex) else index)

    def series(self, name: str) -> pd.Series:
        """Floats on a PeriodIndex, or on row numbers from 1, oldest first. A gap is NaN."""
        if not self.has(name):
            raise InputError(
                f"{self.name} has no column '{name}'. {suggestion(name, self.columns)}{self.advice}"
            )
        layout = self.layout
        for label, fault in self.faults.items():
            if label == name or (key(label) == key(name) and name not in layout.header):
                raise InputError(fault)
        if self._long and not layout.matches(name):
            rows, column = rows_of(layout, self._long.names, name), self._long.values
            warn_of_misspelt_rows(layout, self._long.names, name, rows)
            layout = layout.keep(rows)
        else:
            column = layout.find(name)
        filled = [not is_gap(row[column], self.options.missing) for row in layout.rows]
        if layout.dates and (finest := finest_rows(layout.dates, filled)):
            layout = layout.keep(finest)
        index = self._index if layout is self.layout else self._dates(layout)
        numbers = parse_numbers(layout, column, self.options, lambda: self._decimal_marks)
        values = pd.Series(numbers, index, name=name)
        if not isinstance(index, pd.PeriodIndex):
            return values.reindex(pd.RangeIndex(1, index.max() + 1))
        return values.reindex(pd.period_range(index.min(), index.max()))

    def frame(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        """Several series of one frequency; by default, all that hold a number."""
        if names is None and self._long:
            names = list(dict.fromkeys(show(row[self._long.names[0]]) for row in self.layout.rows))
        elif names is None:
            names = [
                name
                for name in self.columns
                if name in self.faults
                or any(is_number(row[self.layout.find(name)]) for row in self.layout.rows)
            ]
        series = [self.series(name) for name in names]
        if not series:
            raise InputError(f"{self.name} has no column of numbers.")
        if len({str(one.index.dtype) for one in series}) > 1:
            raise InputError(f"{self.name}: {listing(names)} are not all of one frequency.")
        frame = pd.concat(series, axis=1).sort_index()
        if isinstance(frame.index, pd.PeriodIndex):
            return frame.reindex(pd.period_range(frame.index[0], frame.index[-1]))
        return frame

    def text(self, column: str) -> list[str]:
        """A column's cells as text, in the file's order."""
        j = self.layout.find(column)
        return [show(row[j]) for row in self.layout.rows]

    def groups(self, column: str) -> dict[str, "Table"]:
        """One table for each value in a column, such as each country of a panel."""
        j = self.layout.find(column)
        rows: dict[str, list[int]] = {}
        for i, row in enumerate(self.layout.rows):
            if row[j] == "":
                raise InputError(f"{self.layout.place(i, j)} is empty.")
            rows.setdefault(key(row[j]), []).append(i)
        return {
            show(self.layout.rows[kept[0]][j]): replace(self, layout=self.layout.keep(kept))
            for kept in rows.values()
        }

    @cached_property
    def _long(self) -> LongColumns | None:
        return long_columns(self.layout, self.options)

    @cached_property
    def _decimal_marks(self) -> str:
        return decimal_marks(self.layout)

    @cached_property
    def _index(self) -> pd.Index:
        return self._dates(self.layout)

    def _dates(self, layout: Layout) -> pd.Index:
        index = pd.Index(np.arange(len(layout.rows)))
        if layout.dates is not None:
            column = layout.date_columns[0]
            index = parse_dates(layout.dates, self.options, lambda i: layout.place(i, column))
            if index.has_duplicates:
                raise self._duplicate_date_error(layout, index)
        if isinstance(index, pd.PeriodIndex):
            return index
        index = index - index.min()
        check_size(self.name, index.max())
        if self.options.first_date is None:
            return index + 1
        first = parse_date(self.options.first_date, self.options, "first_date")
        if frequency_name(first) == "daily":
            raise InputError(
                f"first_date is {first}, which does not say how long a period is. Write it as "
                "1993Q4, 1993-10 or 1993."
            )
        return pd.PeriodIndex.from_ordinals(first.ordinal + index.to_numpy(), freq=first.freq)

    def _duplicate_date_error(self, layout: Layout, index: pd.Index) -> InputError:
        second = int(index.duplicated().argmax())
        first = int((index == index[second]).argmax())
        a, b = layout.rows[first], layout.rows[second]
        remedy = "Keep one of them."
        for j, label in enumerate(layout.header):
            texts = not any(is_number(cell) or is_gap(cell) for cell in (a[j], b[j]))
            if j not in layout.date_columns and texts and a[j] != b[j]:
                remedy = (
                    f"They differ in '{label}': choose rows with `where: {{{label}: {a[j]}}}`, "
                    "or name a long file's columns with `long: {names: ..., values: ...}`."
                )
        return InputError(
            f"{layout.place(second, layout.date_columns[0])}: the date {index[second]} is a "
            f"duplicate of row {layout.numbers[first]}. {remedy}"
        )
