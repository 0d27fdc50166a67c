"""Open a file of any supported format. Its content decides which, and then its suffix."""

import io
import re
import zipfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from bayes_dsge.data.cells import key
from bayes_dsge.data.delimited import read_delimited
from bayes_dsge.data.grid import (
    MAX_BYTES,
    MAX_UNPACKED_BYTES,
    Grid,
    as_cell,
    cell_position,
    check_size,
    from_frame,
)
from bayes_dsge.data.matlab import read_m, read_mat, read_octave_text
from bayes_dsge.data.spec import Reading
from bayes_dsge.data.text import decode, read_bytes
from bayes_dsge.errors import InputError, suggestion


def read_grids(path: Path, options: Reading) -> list[Grid]:
    """A file's one grid, or one for each sheet that may hold the data."""
    content, name, suffix = read_bytes(path, MAX_BYTES), str(path), path.suffix.lower()
    if not content.strip():
        raise InputError(f"{name} is empty.")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _guarded(name, "an Excel workbook", lambda: _workbook(name, content, options))
    if content.startswith(b"PAR1"):
        return _guarded(name, "Parquet", lambda: [_parquet(name, content)])
    if content.startswith(b"<stata_dta>") or suffix == ".dta":
        return _guarded(name, "Stata data", lambda: [_stata(name, content)])
    if content.startswith(b"# Created by Octave"):
        return _guarded(
            name, "Octave data", lambda: [read_octave_text(name, decode(content, name))]
        )
    if content.startswith(b"MATLAB ") or suffix == ".mat":
        return _guarded(name, "MATLAB data", lambda: [read_mat(name, content)])
    if content.startswith(b"\x1f\x8b"):
        raise InputError(f"{name} is compressed. Unpack it first.")
    text = decode(content, name, options.encoding)
    return [read_m(name, text) if suffix == ".m" else read_delimited(name, text)]


def _guarded(name: str, kind: str, read: Callable[[], list[Grid]]) -> list[Grid]:
    try:
        return read()
    except InputError:
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise InputError(f"{name} cannot be read as {kind}: {error}") from None


def _workbook(name: str, content: bytes, options: Reading) -> list[Grid]:
    from python_calamine import CalamineWorkbook

    if content.startswith(b"PK"):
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
    grids = []
    for title in sheets:
        sheet = book.get_sheet_by_name(title)
        if sheet.end is None:
            continue
        check_size(name, sheet.end[0], sheet.end[1] + 1)
        rows = [list(map(as_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
        label = f"{name}, sheet '{title}'" if len(book.sheet_names) > 1 else name
        grids.append(Grid(label, rows, list(range(1, len(rows) + 1))))
    if not grids:
        raise InputError(f"{name} is empty.")
    return grids


def _check_archive(name: str, content: bytes) -> None:
    """A sheet is loaded as a full rectangle, so measure it first: one far cell makes it huge."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MB.")
        if not any(member.filename.startswith(("xl/", "content.xml")) for member in members):
            raise InputError(f"{name} is a zip archive, not a workbook. Unpack it first.")
        for member in members:
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
                rows = columns = 0
                filled = rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3}\d{1,7})"[^>]*(?<!/)>'
                for cell in re.finditer(filled, archive.read(member)):
                    row, column = cell_position(cell[1].decode())
                    rows, columns = max(rows, row), max(columns, column)
                    check_size(name, rows - 1, columns)


def _parquet(name: str, content: bytes) -> Grid:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    check_size(name, file.metadata.num_rows, file.metadata.num_columns)
    return from_frame(name, pd.read_parquet(io.BytesIO(content)))


def _stata(name: str, content: bytes) -> Grid:
    return from_frame(name, pd.read_stata(io.BytesIO(content)))
