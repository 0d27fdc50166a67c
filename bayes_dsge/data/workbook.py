"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from xml.etree import ElementTree

from bayes_dsge.data.cells import key
from bayes_dsge.data.grid import MAX_UNPACKED_BYTES, Grid, as_cell, cell_position, check_size
from bayes_dsge.data.spec import Reading
from bayes_dsge.errors import InputError, suggestion

UNCALCULATED = "#UNCALCULATED!"
"""Stands for a formula that a program wrote and no spreadsheet has yet worked out."""

_FILLED = re.compile(
    rb'<(?:\w+:)?c (?P<tag>[^>]*?\br="(?P<at>[A-Z]{1,3}\d{1,7})"[^>]*)(?<!/)>'
    rb"(?P<formula><(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[^>]*>))?(?:<(?:\w+:)?v>(?P<value>[^<]*))?"
)

Faults = dict[tuple[int, int], str]


def read_workbook(name: str, content: bytes, options: Reading) -> list[Grid]:
    """A grid for the sheet that is asked for, or for each that is not empty."""
    from python_calamine import CalamineWorkbook

    faults = _inspect(name, content) if content.startswith(b"PK") else {}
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
        for (row, column), text in faults.get(title, {}).items():
            rows += [[] for _ in range(row - len(rows))]
            rows[row - 1] += [""] * (column - len(rows[row - 1]))
            rows[row - 1][column - 1] = text
        label = f"{name}, sheet '{title}'" if len(book.sheet_names) > 1 else name
        grids.append(Grid(label, rows, list(range(1, len(rows) + 1))))
    if not grids:
        raise InputError(f"{name} is empty.")
    return grids


def _inspect(name: str, content: bytes) -> dict[str, Faults]:
    """Each sheet's cells that hold an error, which the library would give as empty ones."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MB.")
        if not any(member.filename.startswith(("xl/", "content.xml")) for member in members):
            raise InputError(f"{name} is a zip archive, not a workbook. Unpack it first.")
        found = {
            match[1]: _faults(name, archive.read(member))
            for member in members
            if (match := re.fullmatch(r"xl/worksheets/([^/]+\.xml)", member.filename))
        }
        if not any(found.values()):
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        files = {link.get("Id"): link.get("Target", "").rpartition("/")[2] for link in links}
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        return {
            sheet.attrib["name"]: found.get(files[link], {})
            for sheet in sheets
            for attribute, link in sheet.items()
            if attribute.endswith("}id")
        }


def _faults(name: str, sheet: bytes) -> Faults:
    """A sheet is loaded as a full rectangle, so this also measures it: a far cell makes it huge."""
    faults: Faults = {}
    rows = columns = 0
    for cell in _FILLED.finditer(sheet):
        row, column = cell_position(cell["at"].decode())
        rows, columns = max(rows, row), max(columns, column)
        check_size(name, rows - 1, columns)
        if b't="e"' in cell["tag"]:
            faults[row, column] = (cell["value"] or b"#VALUE!").decode()
        elif cell["formula"] and not cell["value"] and b't="str"' not in cell["tag"]:
            faults[row, column] = UNCALCULATED
    return faults
