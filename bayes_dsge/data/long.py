"""Long tables, which have a row for each date and series."""

import difflib
from typing import NamedTuple

from bayes_dsge._base.errors import warn
from bayes_dsge.data.cells import is_number, key, show
from bayes_dsge.data.layout import Layout
from bayes_dsge.data.spec import Reading

_VALUE_NAMES = ("value", "obs value", "values", "observation")
_SAMPLE_ROWS = 2000


class LongColumns(NamedTuple):
    """The columns that may name a row's series, the likeliest first, and the one with values."""

    names: list[int]
    values: int


def long_columns(layout: Layout, options: Reading) -> LongColumns | None:
    """A table is long if it has labels, and one column of numbers or one headed as the values."""
    if options.long:
        return LongColumns([layout.find(options.long.names)], layout.find(options.long.values))
    if layout.dates is None:
        return None
    others = [
        j
        for j, label in enumerate(layout.header)
        if j not in layout.date_columns
        and (label or not is_number(layout.rows[0][j]))  # Row numbers have no heading.
    ]
    sample = layout.rows[:_SAMPLE_ROWS]
    numeric = [j for j in others if any(is_number(row[j]) for row in sample)]
    named = [j for j in others if key(layout.header[j]) in _VALUE_NAMES]
    values = named or numeric
    labels = [j for j in others if j not in values and all(row[j] != "" for row in sample)]
    texts = [j for j in labels if j not in numeric]
    # Numbers name series only where dates repeat: `date, value, volume` is a wide table.
    labels = texts or (labels if len(set(layout.dates)) < len(layout.dates) else [])
    if not labels or len(values) != 1:
        return None
    labels.sort(key=lambda j: -len({row[j] for row in layout.rows}))
    return LongColumns(labels, values[0])


def rows_of(layout: Layout, labels: list[int], name: str) -> list[int]:
    """A series' rows. `GDP` and `gdp` are one series if they never share a date."""
    alike = [i for i, r in enumerate(layout.rows) if any(key(r[j]) == key(name) for j in labels)]
    exact = [i for i in alike if any(show(layout.rows[i][j]) == name for j in labels)]
    apart = layout.dates is None or len({layout.dates[i] for i in alike}) == len(alike)
    return alike if apart or not exact else exact


def warn_of_misspelt_rows(layout: Layout, labels: list[int], name: str, taken: list[int]) -> None:
    """Warn of a row whose label is nearly `name`, at a date for which `name` has no row."""
    if layout.dates is None:
        return
    own = {layout.dates[i] for i in taken}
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
            warn(
                f"{layout.place(apart[near], j)}: {layout.rows[apart[near]][j]!r} is not read "
                f"as '{name}', though it has a date that '{name}' lacks. Is it misspelt?"
            )
