"""The error cells of an Excel 97-2003 workbook.

The file is a small file system (Microsoft's [MS-CFB]), in which one stream holds the workbook as a
run of records ([MS-XLS]).
"""

import struct
from collections.abc import Iterator

import numpy as np

SIGNATURE = b"\xd0\xcf\x11\xe0"

_BOF, _EOF, _SHEET, _FORMULA, _BOOLEAN_OR_ERROR = 0x0809, 0x000A, 0x0085, 0x0006, 0x0205
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_NOT_AVAILABLE = 42
_SMALL_STREAM, _SMALL_SECTOR = 4096, 64


def error_cells(content: bytes) -> list[dict[tuple[int, int], str]]:
    """For each sheet in order, the text of each error, by its row and column from 1."""
    stream = _workbook_stream(content)
    sheets = [body for kind, body in _records(stream, 0) if kind == _SHEET]
    return [dict(_errors(stream, int.from_bytes(body[:4], "little"))) for body in sheets]


def _errors(stream: bytes, start: int) -> Iterator[tuple[tuple[int, int], str]]:
    for kind, body in _records(stream, start):
        if kind == _BOOLEAN_OR_ERROR and body[7] == 1:
            code = body[6]
        elif kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
            code = body[8]
        else:
            continue
        if code != _NOT_AVAILABLE:
            row, column = struct.unpack_from("<HH", body)
            yield (row + 1, column + 1), _ERRORS.get(code, "#VALUE!")


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The records of the part that starts here, without those of the charts inside it."""
    depth = 0
    while position + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, position)
        depth += (kind == _BOF) - (kind == _EOF)
        if depth == 0:
            return
        if depth == 1:
            yield kind, stream[position + 4 : position + 4 + length]
        position += 4 + length


def _workbook_stream(content: bytes) -> bytes:
    size = 1 << struct.unpack_from("<H", content, 30)[0]
    directory_start, _, _, small_table_start, _, more = struct.unpack_from("<6i", content, 48)
    sectors = [content[at : at + size] for at in range(size, len(content), size)]
    places = _integers(content[76:512])  # Of the table that links each sector to the next.
    for _ in sectors:
        if more < 0:
            break
        *further, more = _integers(sectors[more])
        places += further
    links = _integers(b"".join(sectors[place] for place in places if 0 <= place < len(sectors)))
    directory = _chain(sectors, links, directory_start)
    entries = [directory[at : at + 128] for at in range(0, len(directory), 128)]
    entry = next(
        entry
        for name in ("workbook", "book")
        for entry in entries
        if entry[:64].decode("utf-16-le", "ignore").lower().startswith(name + "\0")
    )
    start, length = struct.unpack_from("<iI", entry, 116)
    if length < _SMALL_STREAM:  # Small streams share the first entry's, in sectors of their own.
        shared = _chain(sectors, links, struct.unpack_from("<i", entries[0], 116)[0])
        links = _integers(_chain(sectors, links, small_table_start))
        sectors = [shared[at : at + _SMALL_SECTOR] for at in range(0, len(shared), _SMALL_SECTOR)]
    return _chain(sectors, links, start)[:length]


def _chain(sectors: list[bytes], links: list[int], at: int) -> bytes:
    parts: list[bytes] = []
    while at >= 0 and len(parts) < len(sectors):  # A damaged file may link in a circle.
        parts.append(sectors[at])
        at = links[at]
    return b"".join(parts)


def _integers(content: bytes) -> list[int]:
    return np.frombuffer(content, "<i4", len(content) // 4).tolist()
