"""Excel and OpenDocument workbooks.

calamine reads the values, but gives a cell with an error, such as `#REF!`, as an empty one. That
would pass for a gap, so openpyxl (for `.xlsx`) and xlrd (for `.xls`) find those cells.
"""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from bayes_dsge._base.errors import InputError, listing, suggestion, warn
from bayes_dsge.data.cells import UNCALCULATED, key
from bayes_dsge.data.grid import MAX_UNPACKED_BYTES, Grid, as_cell, check_size
from bayes_dsge.data.spec import Reading

SIGNATURES = _ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_XLS_NOT_AVAILABLE = 42  # The code of #N/A, which is a gap.

ErrorCells = dict[str, dict[tuple[int, int], str]]
"""The text of each error: by sheet, then by row and column from 0."""


def read_workbook(name: str, content: bytes, options: Reading) -> list[Grid]:
    """A grid for the sheet that is asked for, or for each that is not empty."""
    from python_calamine import CalamineWorkbook

    if content.startswith(_ZIP):
        _check_archive(name, content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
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
    errors = _error_cells(name, content, sheets)
    for title in sheets:
        sheet = book.get_sheet_by_name(title, load_merged_cells=False)
        if sheet.end is None:
            continue
        check_size(name, sheet.end[0], sheet.end[1] + 1)
        rows = [list(map(as_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
        for (i, j), text in errors.get(title, {}).items():
            rows += [[] for _ in range(i + 1 - len(rows))]
            rows[i] += [""] * (j + 1 - len(rows[i]))
            if rows[i][j] == "":  # To openpyxl, a large number in a date's format is an error too.
                rows[i][j] = text
        label = f"{name}, sheet '{title}'" if len(book.sheet_names) > 1 else name
        grids.append(Grid(label, rows, list(range(1, len(rows) + 1)), advice=advice))
    if not grids:
        raise InputError(
            f"{name}, sheet '{sheets[0]}' is empty.{advice}" if advice else f"{name} is empty."
        )
    return grids


def _check_archive(name: str, content: bytes) -> None:
    members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise InputError(f"{name} unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MB.")
    if not any(member.filename.startswith(("xl/", "content.xml")) for member in members):
        raise InputError(f"{name} is a zip archive, not a workbook. Unpack it first.")


def _error_cells(name: str, content: bytes, titles: list[str]) -> ErrorCells:
    """The errors in these sheets, or a warning if there may be some that cannot be found."""
    try:
        if content.startswith(_XLS):
            return _xls_errors(content)
        opendocument = zipfile.Path(io.BytesIO(content), "content.xml")
        if opendocument.exists() and b'value-type="error"' not in opendocument.read_bytes():
            return {}
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions.
            return _xlsx_errors(name, content, titles)
    except InputError:
        raise
    except Exception:  # calamine reads more: .ods, .xlsb, Strict Open XML and invalid styles.
        warn(
            f"{name}: in this format a cell with an error, such as #REF!, is read as a gap. "
            "Save it again as an ordinary .xlsx workbook to have such cells named."
        )
        return {}


def _xls_errors(content: bytes) -> ErrorCells:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        ragged_rows=True,
        ignore_workbook_corruption=True,
    )
    return {
        sheet.name: {
            (i, j): xlrd.error_text_from_code.get(cell.value, "#VALUE!")
            for i, row in enumerate(sheet)
            for j, cell in enumerate(row)
            if cell.ctype == xlrd.XL_CELL_ERROR and cell.value != _XLS_NOT_AVAILABLE
        }
        for sheet in book
    }


def _xlsx_errors(name: str, content: bytes, titles: list[str]) -> ErrorCells:
    """Also checks each sheet's size, before calamine loads it as a full rectangle."""
    import openpyxl
    from openpyxl.cell.read_only import EMPTY_CELL

    def cells(data_only: bool) -> Iterator[tuple[str, tuple[int, int], Any]]:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        for sheet in (book[title] for title in titles if book[title] not in book.chartsheets):
            sheet.reset_dimensions()  # Some programs store wrong ones.
            width = 0
            for cell in (cell for row in sheet for cell in row if cell is not EMPTY_CELL):
                if cell.value is not None:
                    check_size(name, cell.row - 1, width := max(width, cell.column))
                yield sheet.title, (cell.row - 1, cell.column - 1), cell

    errors: ErrorCells = {title: {} for title in titles}
    empty = set()
    for title, place, cell in cells(data_only=True):
        if cell.data_type == "e":
            errors[title][place] = cell.value or "#VALUE!"
        elif cell.value is None and cell.data_type != "str":  # "str" is a formula that gives "".
            empty.add((title, place))
    for title, place, cell in cells(data_only=False) if empty else ():
        if cell.data_type == "f" and (title, place) in empty:
            errors[title][place] = UNCALCULATED
    return errors
