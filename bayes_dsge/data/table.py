"""A data file as named series on a gap-free index."""

import difflib
import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_dsge.data.cells import is_gap, is_number, key, marks, number, show
from bayes_dsge.data.dates import parse_date, parse_dates
from bayes_dsge.data.formats import read_grids
from bayes_dsge.data.grid import Grid, check_size, crop, from_frame
from bayes_dsge.data.layout import Layout, find_layout
from bayes_dsge.data.spec import Reading
from bayes_dsge.data.workbook import UNCALCULATED
from bayes_dsge.errors import InputError, InputWarning, listing, suggestion

_VALUE_NAMES = ("value", "obs value", "values", "observation")
_CODES = (-99, -999, -9999, -99999, -99.9, -99.99, -999.9, -999.99, 9999, 99999)
"""Numbers that some publishers write for a gap."""


def read_table(
    source: Path | str | pd.DataFrame, options: Reading | None = None, wanted: Collection[str] = ()
) -> "Table":
    """Read a file of any supported format, or a DataFrame.

    `wanted` names the series that will be asked for, which helps to find the sheet and the header.
    """
    options = options or Reading()
    if isinstance(source, Path | str):
        grids = read_grids(Path(source), options)
    else:
        grids = [from_frame("The DataFrame", source)]
    tables, failures = [], []
    for grid in grids:
        try:
            tables.append(_table(grid, options, wanted))
        except InputError as error:
            failures.append((sum(is_number(cell) for row in grid.rows for cell in row), error))
    fitting = [table for table in tables if any(map(table.has, wanted))]
    if not fitting and failures:
        size, error_of_largest = max(failures, key=lambda failure: failure[0])
        if size > max((len(table.layout.rows) for table in tables), default=-1):
            raise error_of_largest
    first, *others = fitting or tables
    if others:
        sheets = listing(table.name.rpartition(", sheet ")[2] for table in (first, *others))
        raise InputError(f"{source} has data on the sheets {sheets}. Choose one with `sheet`.")
    return first


def _table(grid: Grid, options: Reading, wanted: Collection[str]) -> "Table":
    grid = crop(grid, options.range) if options.range else grid
    if grid.first_date and options.first_date is None and options.date_column is not False:
        options = options.model_copy(update={"first_date": grid.first_date})
    table = Table(find_layout(grid, options, wanted), options, grid.delimiter)
    used = {key(name) for name in wanted}
    used.update(key(table.layout.header[j]) for j in table.layout.date_columns)
    lengths = {name: length for name, length in grid.lengths.items() if key(name) in used}
    if len(set(lengths.values())) > 1:
        sizes = listing(f"'{name}' has {length}" for name, length in lengths.items())
        raise InputError(
            f"{grid.name}: its vectors differ in length ({sizes} values), so it is not known which "
            "periods go together. Fill the shorter with NaN."
        )
    for column, value in options.where.items():
        groups = table.groups(column)
        found = [label for label in groups if key(label) == key(value)]
        if not found:
            hint = suggestion(value, groups)
            raise InputError(f"{table.name} has no row where '{column}' is '{value}'. {hint}")
        table = groups[found[0]]
    return table


@dataclass(frozen=True)
class Table:
    """A file's series. Each is parsed when asked for, so a fault in an unused one does no harm."""

    layout: Layout
    options: Reading
    delimiter: str | None = None

    @property
    def name(self) -> str:
        """The file, as messages call it."""
        return self.layout.name

    @cached_property
    def columns(self) -> list[str]:
        """The names of the series, in a wide file or a long one."""
        layout = self.layout
        if self._long:
            names = [show(row[j]) for j in self._long[0] for row in layout.rows]
            return list(dict.fromkeys([*names, layout.header[self._long[1]]]))
        return [h for j, h in enumerate(layout.header) if h and j not in layout.date_columns]

    def has(self, name: str) -> bool:
        """Whether there is such a series, whatever its letter case and spaces."""
        return key(name) in map(key, self.columns)

    def series(self, name: str) -> pd.Series:
        """Floats on a PeriodIndex, or on row numbers from 1, oldest first. A gap is NaN."""
        if not self.has(name):
            raise InputError(
                f"{self.name} has no column '{name}'. {suggestion(name, self.columns)}"
            )
        layout = self.layout
        if self._long and not layout.matches(name):
            labels, column = self._long
            for same in (str.__eq__, lambda a, b: key(a) == key(b)):
                rows = [any(same(show(row[j]), name) for j in labels) for row in layout.rows]
                if any(rows) and not self._spellings_complement(labels, name):
                    break
            self._warn_of_misspelt_rows(name, rows, labels)
            layout = layout.keep(np.flatnonzero(rows).tolist())
        else:
            column = layout.find(name)
        index = self._index if layout is self.layout else self._dates(layout)
        values = pd.Series(self._numbers(layout, column), index, name=name)
        if not isinstance(index, pd.PeriodIndex):
            return values.reindex(pd.RangeIndex(1, index.max() + 1))
        return values.reindex(pd.period_range(index.min(), index.max()))

    def frame(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        """Several series of one frequency; by default, all that hold a number."""
        if names is None and self._long:
            names = list(dict.fromkeys(show(row[self._long[0][0]]) for row in self.layout.rows))
        elif names is None:
            names = [
                name
                for name in self.columns
                if any(is_number(row[self.layout.find(name)]) for row in self.layout.rows)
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
    def _long(self) -> tuple[list[int], int] | None:
        """In a long file, the columns that name the series and the one with the values."""
        layout = self.layout
        if self.options.long:
            return [layout.find(self.options.long.names)], layout.find(self.options.long.values)
        if layout.dates is None:
            return None
        others = [
            j
            for j, label in enumerate(layout.header)
            if j not in layout.date_columns
            and (label or not is_number(layout.rows[0][j]))  # Row numbers have no heading.
        ]
        numeric = [j for j in others if any(is_number(row[j]) for row in layout.rows[:2000])]
        named = [j for j in others if key(layout.header[j]) in _VALUE_NAMES]
        labels = [
            j
            for j in others
            if j not in (named or numeric) and all(row[j] != "" for row in layout.rows[:2000])
        ]
        if not labels or len(named or numeric) != 1:
            return None
        labels.sort(key=lambda j: (j in numeric, -len({row[j] for row in layout.rows})))
        return [j for j in labels if j not in numeric] or labels, (named or numeric)[0]

    def _spellings_complement(self, labels: list[int], name: str) -> bool:
        """Whether `GDP` and `gdp` in a long file are one series: they never share a date."""
        assert self.layout.dates is not None
        dates = [
            date
            for date, row in zip(self.layout.dates, self.layout.rows, strict=True)
            if any(key(row[j]) == key(name) for j in labels)
        ]
        return len(set(dates)) == len(dates)

    def _warn_of_misspelt_rows(self, name: str, taken: list[bool], labels: list[int]) -> None:
        """In a long file, a row with a slip in its name would be a gap that nobody sees."""
        layout = self.layout
        if layout.dates is None:
            return
        own = {date for date, kept in zip(layout.dates, taken, strict=True) if kept}
        for j in labels:
            first: dict[str, int] = {}
            overlapping = set()
            for i, row in enumerate(layout.rows):
                first.setdefault(label := show(row[j]), i)
                if layout.dates[i] in own:
                    overlapping.add(label)
            apart = {key(label): i for label, i in first.items() if label not in overlapping}
            alike = difflib.get_close_matches(key(name), apart, cutoff=0.66)
            for near in [*alike, *(label for label in apart if key(name) in label)][:1]:
                warnings.warn(
                    f"{layout.place(apart[near], j)}: {layout.rows[apart[near]][j]!r} is not read "
                    f"as '{name}', though it has a date that '{name}' lacks. Is it misspelt?",
                    InputWarning,
                    stacklevel=2,
                )

    @cached_property
    def _index(self) -> pd.Index:
        return self._dates(self.layout)

    def _dates(self, layout: Layout) -> pd.Index:
        index = pd.Index(np.arange(len(layout.rows)))
        if layout.dates is not None:
            column = layout.date_columns[0]
            index = parse_dates(layout.dates, self.options, lambda i: layout.place(i, column))
            if index.has_duplicates:
                raise self._duplicate(layout, index)
        if isinstance(index, pd.PeriodIndex):
            return index
        index = index - index.min()
        check_size(self.name, index.max())
        if self.options.first_date is None:
            return index + 1
        first = parse_date(self.options.first_date, self.options, "first_date")
        return pd.PeriodIndex.from_ordinals(first.ordinal + index.to_numpy(), freq=first.freq)

    def _duplicate(self, layout: Layout, index: pd.Index) -> InputError:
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

    def _numbers(self, layout: Layout, column: int) -> np.ndarray:
        extra = self.options.missing
        cells = {i: r[column] for i, r in enumerate(layout.rows) if not is_gap(r[column], extra)}
        texts = {i: cell for i, cell in cells.items() if isinstance(cell, str)}
        decimal = self.options.decimal or self._decimal(layout, column, texts)
        values = np.full(len(layout.rows), np.nan)
        for i, cell in cells.items():
            value = number(cell, decimal) if i in texts else cell
            if not isinstance(value, float) or not np.isfinite(value):
                raise InputError(f"{layout.place(i, column)}: {_not_a_number(show(cell), decimal)}")
            values[i] = np.nan if is_gap(value, extra) else value
        coded = np.isin(values, _CODES)
        rest = values[~coded & ~np.isnan(values)]
        for i in np.flatnonzero(coded)[:1] if len(rest) else ():
            if abs(values[i] - np.median(rest)) > 3 * np.ptp(rest):
                warnings.warn(
                    f"{layout.place(i, column)}: {values[i]:g} is read as a number. If it marks a "
                    f"gap, set `missing: [{values[i]:g}]`.",
                    InputWarning,
                    stacklevel=2,
                )
        return values

    def _decimal(self, layout: Layout, column: int, texts: dict[int, str]) -> str:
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
        elif len(self._marks_in_file) == 1:
            return self._marks_in_file
        elif not (
            self.delimiter == ";"
            or self._marks_in_file
            or any("," in texts[i] for i in unsure)
            or any(re.fullmatch(r"-?\d{3}", text) for text in texts.values())
        ):
            return "."
        text = texts[unsure[0]]
        raise InputError(
            f"{layout.place(unsure[0], column)}: '{text}' may be {number(text, '.'):g} or "
            f"{number(text, ','):g}. Set `decimal` to '.' or ','."
        )

    @cached_property
    def _marks_in_file(self) -> str:
        dates = self.layout.date_columns
        shown = {
            marks(cell)
            for row in self.layout.rows
            for j, cell in enumerate(row)
            if isinstance(cell, str) and j not in dates
        }
        return "".join(shown & {".", ","})


def _not_a_number(text: str, decimal: str) -> str:
    problem = f"'{text[:40]}' is not a number"
    if marks(text) and decimal not in marks(text):
        return f"{problem} with the column's decimal mark, '{decimal}'."
    if text == UNCALCULATED:
        return "its formula has no stored result. Open the workbook and save it again."
    if text.endswith("%"):
        return f"{problem}. Remove the percent signs, and scale the series in its `transform`."
    return f"{problem}. Correct it, or if it marks a gap, list it in `missing`."
