"""Excel and OpenDocument workbooks.

The library reads the values, but gives a cell with an error, such as `#REF!`, as an empty one. That
would pass for a gap, so `xls` and `xlsx` find those cells.
"""

import io

from bayes_dsge._base.errors import InputError, listing, suggestion
from bayes_dsge.data.cells import key
from bayes_dsge.data.grid import Grid, as_cell, check_size
from bayes_dsge.data.spec import Reading
from bayes_dsge.data.workbook import xls, xlsx

SIGNATURES = (xlsx.SIGNATURE, xls.SIGNATURE)


def read_workbook(name: str, content: bytes, options: Reading) -> list[Grid]:
    """A grid for the sheet that is asked for, or for each that is not empty."""
    from python_calamine import CalamineWorkbook

    zipped = content.startswith(xlsx.SIGNATURE)
    faults = xlsx.error_cells(name, content) if zipped else {}  # First, since it checks the size.
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    if not zipped:
        faults = dict(zip(book.sheet_names, xls.error_cells(content), strict=False))
    sheets = book.sheet_names
    if options.sheet is not None:
        named = [sheet for sheet in sheets if key(sheet) == key(options.sheet)]
        if not named and isinstance(options.sheet, int) and options.sheet > 0:
            named = sheets[options.sheet - 1 : options.sheet]
        if not named:
            hint = suggestion(options.sheet, sheets)
            raise InputError(f"{name} has no sheet '{options.sheet}'. {hint}")
        sheets = named
    grids, advice = [], ""
    if others := [f"'{title}'" for title in book.sheet_names if title not in sheets]:
        advice = (
            f" The workbook also has {listing(others)}. Choose a sheet with `data.sheet` (`sheet` "
            "in an entry of `files`), or with `xls_sheet` in a .mod file."
        )
    for title in sheets:
        sheet = book.get_sheet_by_name(title)
        if sheet.end is None:
            continue
        check_size(name, sheet.end[0], sheet.end[1] + 1)
        rows = [list(map(as_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
        for (row, column), text in faults.get(title, {}).items():
            rows += [[] for _ in range(row - len(rows))]
            rows[row - 1] += [""] * (column - len(rows[row - 1]))
            rows[row - 1][column - 1] = text
        label = f"{name}, sheet '{title}'" if len(book.sheet_names) > 1 else name
        grids.append(Grid(label, rows, list(range(1, len(rows) + 1)), advice=advice))
    if not grids:
        raise InputError(
            f"{name}, sheet '{sheets[0]}' is empty.{advice}" if advice else f"{name} is empty."
        )
    return grids
