"""A table that has been found in a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bayes_dsge._base.errors import InputError, suggestion
from bayes_dsge.data.cells import Cell, key, show

DATE_NAMES = (
    *("date", "dates", "observation date", "time period", "period", "time", "datum", "fecha"),
    *("quarter", "qtr", "qdate", "yq", "month", "year", "years", "obs"),
)
"""Headings of a column of dates, the most telling first."""
UNNAMED = ("", "unnamed: 0")
SAMPLE_ROWS = 400
"""How many rows are enough to tell what a column holds."""

Row = list[Cell]


@dataclass(frozen=True)
class Layout:
    """A header, and rows of its width. `dates` has a cell for each row, or is `None`."""

    name: str
    header: list[str]
    rows: list[Row]
    numbers: list[int]
    """Each row's number in its file, for messages."""
    dates: list[Cell] | None = None
    date_columns: tuple[int, ...] = ()
    delimiter: str | None = None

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
            raise self.repeated(name, found)
        return found[0]

    def repeated(self, name: str, columns: Sequence[int]) -> InputError:
        """The error for columns that share a name."""
        return InputError(
            f"{self.name}: columns {columns[0] + 1} and {columns[1] + 1} of the header row are "
            f"both '{name}'. Rename or remove one."
        )


class MeltedLayout(Layout):
    """A long table made from a wide one. Each row ends in a cell's heading and its value."""

    def place(self, row: int, column: int) -> str:
        return f"{self.name}, row {self.numbers[row]}, column '{show(self.rows[row][-2])}'"
