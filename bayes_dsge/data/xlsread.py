"""MATLAB's `xlsread`, for data scripts and .mod files."""

import datetime as dt
from typing import Any

import numpy as np

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.text import read_bytes
from bayes_dsge.matlab import files, values
from bayes_dsge.matlab.interpreter import Interpreter
from bayes_dsge.matlab.values import Unsupported, known


def xlsread(matlab: Interpreter, arguments: list[Any], _: int) -> list[Any]:
    """The smallest block that holds a sheet's numbers, and the smallest that holds its text."""
    # Few files call it, and reading a model should not wait for pandas.
    from bayes_dsge.data.grid import MAX_BYTES, crop
    from bayes_dsge.data.spec import Reading
    from bayes_dsge.data.workbook import SIGNATURES, read_workbook

    name, *rest = map(known, arguments)
    if rest and isinstance(rest[0], str) and ":" in rest[0]:
        rest.insert(0, "")
    sheet, cells = (*rest, "", "")[:2]
    if (written := matlab.files.written.get(files.stem(name))) is not None:
        known(written)
    if not (path := matlab.files.find(name, "", ".xls", ".xlsx")):
        raise Unsupported(f"there is no file '{name}'")
    matlab.files.read[path] = None
    if not (content := read_bytes(path, MAX_BYTES)).startswith(SIGNATURES):
        raise Unsupported(f"{path.name} is not a workbook")
    options = Reading(sheet=(sheet or 1) if isinstance(sheet, str) else int(values.scalar(sheet)))
    try:
        (grid,) = read_workbook(path.name, content, options)
        rows = (crop(grid, cells) if cells else grid).rows
    except InputError as error:
        raise Unsupported(str(error).rstrip(".")) from None
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise Unsupported(f"{path.name} cannot be read as a workbook") from error
    if any(isinstance(cell, dt.date) for row in rows for cell in row):
        raise Unsupported(
            "`xlsread` takes dates as numbers on some computers and leaves them out on others, "
            "which shifts the columns; give it a range without the dates"
        )
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    numbers = np.array([[x if isinstance(x, float) else np.nan for x in row] for row in rows])
    text = values.cell([[x if isinstance(x, str) else "" for x in row] for row in rows])
    return [_trimmed(numbers, ~np.isnan(numbers)), _trimmed(text, text != "")]


def _trimmed(block: np.ndarray, filled: np.ndarray) -> np.ndarray:
    if not filled.any():
        return np.zeros((0, 0), block.dtype)
    down, across = np.nonzero(filled)
    return block[down.min() : down.max() + 1, across.min() : across.max() + 1]
