"""The size and the error cells of a zipped workbook."""

import io
import re
import warnings
import zipfile
from xml.etree import ElementTree

from bayes_dsge._base.errors import InputError, InputWarning
from bayes_dsge.data.cells import UNCALCULATED
from bayes_dsge.data.grid import MAX_UNPACKED_BYTES, cell_position, check_size

SIGNATURE = b"PK\x03\x04"

_FILLED = re.compile(
    rb'<(?:\w+:)?c (?P<tag>[^>]*?\br="(?P<at>[A-Z]{1,3}\d{1,7})"[^>]*)(?<!/)>'
    rb"(?P<formula><(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[^>]*>))?(?:<(?:\w+:)?v>(?P<value>[^<]*))?"
)

Faults = dict[tuple[int, int], str]


def error_cells(name: str, content: bytes) -> dict[str, Faults]:
    """By sheet, the text of each error, by its row and column from 1."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MB.")
        if not any(member.filename.startswith(("xl/", "content.xml")) for member in members):
            raise InputError(f"{name} is a zip archive, not a workbook. Unpack it first.")
        if _hides_errors(archive):
            warnings.warn(
                f"{name}: in this format a cell with an error, such as #REF!, is read as a gap. "
                "Save the workbook as .xlsx to have such cells named.",
                InputWarning,
                stacklevel=2,
            )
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


def _hides_errors(archive: zipfile.ZipFile) -> bool:
    """OpenDocument shows that it has errors, if not where. A binary workbook may have any."""
    if "content.xml" in archive.namelist():
        return b'value-type="error"' in archive.read("content.xml")
    return "xl/workbook.bin" in archive.namelist()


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
