"""The files that MATLAB code reads: `.mat` and text files for `load`, and `.m` files."""

import io
import re
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from bayes_dsge._base.text import decode, read_bytes
from bayes_dsge.matlab import limits, values
from bayes_dsge.matlab.blocks import Block, flatten, nest
from bayes_dsge.matlab.source import Place, find_file, read_lines
from bayes_dsge.matlab.tokens import Code, read_statements
from bayes_dsge.matlab.values import Unknown, Unsupported

_SIDE_EFFECTS = re.compile(
    r"\b(global|assignin|evalin|evalc?|run|save|cd|chdir|addpath|dynare|steady"
    r"|set_param_value|set_shock_stderr_value)\b"
)
_COMPRESSED, _OPAQUE = 15, 17
"""In a `.mat` file, a type of element and a class of array."""


class Files:
    """MATLAB's working folder and search path. Nothing is ever written to disk."""

    def __init__(
        self, main: Path, most_bytes: int = limits.FILE_BYTES, encoding: str | None = None
    ) -> None:
        self.name, self.folder = main.stem, main.parent
        self._most_bytes, self._encoding = most_bytes, encoding
        self.path: list[Path] = []
        self.read: dict[Path, None] = {}
        self.written: dict[str, dict[str, Any] | Unknown] = {}
        """What the code itself has saved, by the file's stem."""
        self._found: dict[tuple[Any, ...], Path | None] = {}
        self._programs: dict[Path, list[Any]] = {}

    def find(self, name: str, *suffixes: str) -> Path | None:
        key = name, suffixes, self.folder, len(self.path)
        if key not in self._found:
            self._found[key] = find_file(name, [self.folder, *self.path], suffixes)
        return self._found[key]

    def routine(self, name: str) -> Path | None:
        """The `.m` file that a name calls. MATLAB minds its case."""
        path = self.find(name, ".m")
        return path if path and path.stem == name else None

    def program(self, path: Path) -> list[Any]:
        if path not in self._programs:
            self.read[path] = None
            lines = read_lines(path, self._most_bytes, self._encoding)
            self._programs[path] = nest(read_statements(path, lines))
        return self._programs[path]

    def functions(self, path: Path) -> dict[str, Block]:
        """The functions that a file defines, the first under the file's own name as well."""
        blocks = [item for item in self.program(path) if _is_function(item)]
        found = {signature(block.head)[0]: block for block in blocks}
        return found | {path.stem: blocks[0]} if self.is_function(path) else found

    def is_function(self, path: Path) -> bool:
        return any(map(_is_function, self.program(path)[:1]))

    def is_pure(self, path: Path) -> bool:
        """Whether a function, and all that it calls, can do no more than return values."""
        waiting, seen = [path], {path}
        while waiting:
            code = " ".join(item.code for item in flatten(self.program(waiting.pop())))
            if _SIDE_EFFECTS.search(code):
                return False
            called = {self.routine(word) for word in set(re.findall(r"[A-Za-z]\w*", code))}
            waiting += [other for other in called - seen if other]
            seen.update(waiting)
        return True

    def load(self, name: str, place: Place) -> dict[str, Any] | np.ndarray:
        """The variables of a saved workspace, or the matrix in a text file."""
        if (saved := self.written.get(stem(name))) is not None:
            return dict(values.known(saved))
        if not (path := self.find(name, ".mat", "")):
            raise Unsupported(f"there is no file '{name}'")
        self.read[path] = None
        return load(path, place)


def load(path: Path, place: Place) -> dict[str, Any] | np.ndarray:
    content = read_bytes(path, 50 * limits.FILE_BYTES)
    if content.startswith(b"MATLAB 7.3"):
        raise Unsupported(f"{path.name} is in format 7.3; save it again with `save -v7`")
    try:
        if content.startswith(b"# Created by Octave"):
            return _octave_text(decode(content, path.name), place)
        if b"\0" not in content[:200]:
            text = re.sub(r"[%#].*", "", decode(content, path.name))
            if re.search(r"(?m)(^|,)[ \t]*,", text):
                raise ValueError("an empty cell, which would shift its row")
            lines = re.sub(r"(?m);[ \t]*$", "", text).replace(",", " ").split("\n")
            return np.array([line.split() for line in lines if line.strip()], float, ndmin=2)
        from scipy.io import loadmat, whosmat

        content = without_objects(content)
        with warnings.catch_warnings(action="ignore"):
            listed = [entry for entry in whosmat(io.BytesIO(content)) if entry[0][0] != "_"]
            small = [name for name, shape, _ in listed if np.prod(shape) <= limits.ARRAY]
            stored = loadmat(io.BytesIO(content), variable_names=small)
        return {
            name: _with_matlab_class(_converted(stored.get(name), place), kind, place)
            for name, _, kind in listed
        }
    except Exception as error:  # SciPy reports a damaged file in a dozen ways.
        raise Unsupported(f"{path.name} cannot be read as MATLAB data") from error


def without_objects(content: bytes) -> bytes:
    """A `.mat` file less its tables, strings and datetimes, which only MATLAB can read."""
    if content[126:128] not in (b"IM", b"MI"):  # Format 4 has none.
        return content
    order, kept, at = "<" if content[126:128] == b"IM" else ">", [content[:128]], 128
    while at < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        element = content[at : at + 8 + size]
        head = zlib.decompressobj().decompress(element[8:], 24) if kind == _COMPRESSED else element
        if struct.unpack_from(f"{order}I", head, 16)[0] & 0xFF != _OPAQUE:
            kept.append(element)
        at += 8 + size
    return b"".join(kept)


def stem(name: str) -> str:
    return re.split(r"[/\\]", name)[-1].rsplit(".", 1)[0].lower()


def signature(head: Code) -> tuple[str, list[str], list[str]]:
    """A function's name, outputs and inputs."""
    outputs, _, call = head.code.rpartition("=")
    name, *inputs = re.findall(r"\w+|~", call) or [""]
    return name, re.findall(r"\w+", outputs), inputs


def _is_function(item: Any) -> bool:
    return isinstance(item, Block) and item.head.keyword == "function"


def _with_matlab_class(value: Any, kind: str, place: Place) -> Any:
    """A variable of this MATLAB class. A logical one is a mask, and not a list of positions."""
    if "int" in kind:
        return Unknown(f"the file holds it as {kind}, whose arithmetic is not supported", place)
    return value.astype(bool) if kind == "logical" and isinstance(value, np.ndarray) else value


def _converted(value: Any, place: Place) -> Any:
    if type(value) is np.ndarray:
        if value.dtype.kind == "U":
            rows = [[str(row).rstrip()] for row in value.ravel()]
            return values.cell(rows) if value.size > 1 else "".join(value.ravel())
        if value.dtype.names and value.size == 1:
            return {name: _converted(value[name].item(), place) for name in value.dtype.names}
        if value.ndim == 2 and value.dtype.kind == "O":
            return values.cell([[_converted(entry, place) for entry in row] for row in value])
        if value.ndim == 2 and value.dtype.kind in "fiub":
            return value.astype(float)
    return Unknown("the file holds it in a form that is not supported", place)


def _octave_text(content: str, place: Place) -> dict[str, Any]:
    if re.search(r"# type: .*(struct|cell)", content):
        raise ValueError("nested values")
    variables: dict[str, Any] = {}
    for entry in content.split("# name: ")[1:]:
        name, kind, *lines = entry.split("\n")
        rows = [line.split() for line in lines if line.strip() and line[0] != "#"]
        plain = kind.split()[2:] in (["scalar"], ["matrix"]) and "# ndims" not in entry
        variables[name] = np.array(rows, float, ndmin=2) if plain else _converted(None, place)
    return variables
