"""MATLAB's and Octave's data files, where each vector is a series."""

import io
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.text import read_bytes
from bayes_dsge.data.cells import key
from bayes_dsge.data.grid import MAX_BYTES, Grid, check_size, from_columns
from bayes_dsge.data.layout.base import DATE_NAMES

_DECIMAL_COMMAS = re.compile(
    r"\b(\w++)\s*+=\s*+\[[\s;]*+(?!(?:1[3489]|20)\d\d,\d\d?\b)(-?\d++,\d++)"
    r"(?:[\s;]++(?:-?\d++(?:,\d++)?|NaN)){5,}+[\s;]*+\]"
)
"""A matrix of pairs of whole numbers, other than years and their quarters."""
_DATENUM_OF_1970 = 719_529


def read_mat(name: str, content: bytes) -> Grid:
    """A `.mat` file of any version. The fields of a structure count as variables."""
    if content.startswith(b"MATLAB 7.3"):
        return _grid(name, _hdf5_variables(name, content))
    from scipy.io import loadmat, whosmat

    from bayes_dsge.matlab.files import without_objects

    content = without_objects(content)
    for _, shape, _ in whosmat(io.BytesIO(content)):
        check_size(name, max(shape, default=1), int(np.prod(shape)) // max(*shape, 1, 1))
    loaded = loadmat(io.BytesIO(content), simplify_cells=True)
    return _grid(name, {label: v for label, v in loaded.items() if not label.startswith("__")})


def read_m(path: Path, encoding: str | None) -> Grid:
    """The vectors that a `.m` script leaves. A structure's fields count, after the variables."""
    from bayes_dsge.data.xlsread import xlsread
    from bayes_dsge.matlab import script, values

    found = script.variables(path, MAX_BYTES, encoding, xlsread=xlsread)
    fields = [pair for value in found.values() if isinstance(value, dict) for pair in value.items()]
    plain, faults = [], {}
    commas = _DECIMAL_COMMAS.findall(read_bytes(path, MAX_BYTES).decode("latin-1"))
    for label, value in [*found.items(), *(pair for pair in fields if pair[0] not in found)]:
        if example := next((number for name, number in commas if name == label), None):
            faults[label] = (
                f"{path.name}: '{label}' seems to be written with decimal commas, and MATLAB reads "
                f"{example} as two numbers. Write it as {example.replace(',', '.')}."
            )
        elif isinstance(value, values.Unknown):
            faults[label] = (
                f"{value.place}: Cannot compute '{label}': {value.reason}. {script.REMEDY}"
            )
        elif isinstance(value, str) or (isinstance(value, np.ndarray) and 1 in value.shape):
            check_size(path, np.size(value))
            array = np.asarray(value)
            plain.append((label, array.astype(float) if array.dtype == bool else array))
    if faults and ("INIT__" in faults or all(np.size(value) < 2 for _, value in plain)):
        raise InputError(faults.get("INIT__") or next(iter(faults.values())))
    return replace(_vectors_grid(str(path), plain), faults=faults)


def read_octave_text(name: str, text: str) -> Grid:
    """What Octave's `save` writes by default, whatever the file's suffix."""
    variables = {}
    for label, body in re.findall(r"# name: (\w+)\n# type: matrix\n((?:(?!# name:).*\n?)*)", text):
        rows = [line.split() for line in body.splitlines() if line.strip() and line[0] != "#"]
        variables[label] = np.array([[x.replace("NA", "nan") for x in row] for row in rows], float)
    return _grid(name, variables)


def _hdf5_variables(name: str, content: bytes) -> dict[str, Any]:
    import h5py

    def read(group: Any) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for label in group:
            link = group.get(label, getlink=True)
            if label.startswith("#") or not isinstance(link, h5py.HardLink):
                continue
            item = group[label]
            if isinstance(item, h5py.Group):
                found |= {label: read(item)} if group.name == "/" else {}
            elif item.dtype.kind in "fiu" and item.size:
                rows = max(item.shape, default=1)
                check_size(name, rows, item.size // rows)
                values = item[()].T
                text = item.attrs.get("MATLAB_class") == b"char"
                found[label] = ["".join(map(chr, row)) for row in values] if text else values
        return found

    with h5py.File(io.BytesIO(content)) as file:
        return read(file)


def _grid(name: str, variables: Mapping[str, Any]) -> Grid:
    flat = [
        pair
        for label, value in variables.items()
        for pair in (value.items() if isinstance(value, Mapping) else [(label, value)])
    ]
    return _vectors_grid(name, flat)


def _vectors_grid(name: str, flat: list[tuple[str, Any]]) -> Grid:
    arrays = [(label, np.squeeze(np.asarray(value, dtype=object))) for label, value in flat]
    # Dynare's dated files keep their own settings in names that end with two underscores.
    vectors = [(label, a) for label, a in arrays if a.ndim == 1 and not label.endswith("__")]
    if not vectors:
        raise InputError(f"{name} holds no vectors. Save each series as a variable of its own.")
    first = next((str(a) for label, a in arrays if label == "INIT__"), None)
    grid = from_columns(name, [(label, _as_dates(label, a)) for label, a in vectors])
    return grid if first in (None, "1Y", "1") else replace(grid, first_date=first)


def _as_dates(label: str, vector: np.ndarray) -> np.ndarray:
    """MATLAB's `datenum` counts days from the year 0. These are from 1700 to 2200."""
    named = key(label) in DATE_NAMES or key(label).startswith("date")
    if not (named and all(isinstance(x, int | float) and 621e3 < x < 804e3 for x in vector)):
        return vector
    return (vector.astype(int) - _DATENUM_OF_1970).astype("datetime64[D]").astype(object)
