"""Open a file of any supported format. Its content decides which, and then its suffix."""

import io
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.extras import require
from bayes_dsge._base.text import decode, read_bytes
from bayes_dsge.data.delimited import read_delimited
from bayes_dsge.data.grid import MAX_BYTES, Grid, check_size, from_frame
from bayes_dsge.data.matlab import read_m, read_mat, read_octave_text
from bayes_dsge.data.spec import Reading
from bayes_dsge.data.workbook import SIGNATURES, read_workbook


def read_grids(path: Path, options: Reading) -> list[Grid]:
    """A file's one grid, or one for each sheet that may hold the data."""
    content, name, suffix = read_bytes(path, MAX_BYTES), str(path), path.suffix.lower()
    if not content.strip():
        raise InputError(f"{name} is empty.")
    if content.startswith(SIGNATURES):
        return _or_input_error(
            name, "an Excel workbook", lambda: read_workbook(name, content, options)
        )
    if content.startswith(b"PAR1"):
        return _or_input_error(name, "Parquet", lambda: [_parquet(name, content)])
    if content.startswith(b"<stata_dta>") or suffix == ".dta":
        return _or_input_error(name, "Stata data", lambda: [_stata(name, content)])
    if content.startswith(b"# Created by Octave"):
        return _or_input_error(
            name, "Octave data", lambda: [read_octave_text(name, decode(content, name))]
        )
    if content.startswith(b"MATLAB ") or suffix == ".mat":
        return _or_input_error(name, "MATLAB data", lambda: [read_mat(name, content)])
    if content.startswith(b"\x1f\x8b"):
        raise InputError(f"{name} is compressed. Unpack it first.")
    if suffix == ".m":
        return [read_m(path, options.encoding)]
    return [read_delimited(name, decode(content, name, options.encoding))]


def _or_input_error(name: str, kind: str, read: Callable[[], list[Grid]]) -> list[Grid]:
    try:
        return read()
    except InputError:
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise InputError(f"{name} cannot be read as {kind}: {error}") from None


def _parquet(name: str, content: bytes) -> Grid:
    require("parquet")
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    check_size(name, file.metadata.num_rows, file.metadata.num_columns)
    return from_frame(name, pd.read_parquet(io.BytesIO(content)))


def _stata(name: str, content: bytes) -> Grid:
    """A column with value labels holds those labels only if every one of its values has one."""
    frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):  # Labels may repeat.
        for label, column in pd.read_stata(io.BytesIO(content)).select_dtypes("category").items():
            if all(isinstance(entry, str) for entry in column.cat.categories):
                frame[label] = column
    return from_frame(name, frame)
