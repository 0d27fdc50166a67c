"""Working through draws in batches: keeping their solutions, and joining their results."""

import weakref
from tempfile import SpooledTemporaryFile
from typing import TypeVar

import numpy as np
import xarray as xr

from bayes_dsge.solve import Solution

Result = TypeVar("Result", xr.DataArray, xr.Dataset)

NUMBERS = 1 << 23
"""What the largest array of a batch may hold: 64 MB."""


class SolutionStack:
    """Solutions of one engine. Once they outgrow a batch, they move to a temporary file."""

    def __init__(self, like: Solution) -> None:
        fields = [(name, float, np.shape(value)) for name, value in like._asdict().items()]
        self._record = np.dtype(fields)
        self.numbers = self._record.itemsize // 8  # In each solution.
        self._file = SpooledTemporaryFile(8 * NUMBERS)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, solution: Solution) -> None:
        self._file.write(np.array(tuple(solution), self._record).tobytes())

    def read(self, rows: range) -> Solution:
        """Consecutive solutions, stacked along a first axis."""
        records = np.empty(len(rows), self._record)
        self._file.seek(rows.start * self._record.itemsize)
        self._file.readinto(records.view(np.uint8).data)
        return Solution(*(records[name] for name in Solution._fields))


def joined(pieces: list[Result]) -> Result:
    """Results whose first dimension is `draw`, end to end.

    Unlike `xarray.concat`, it empties the list as it goes, and so holds no number twice.
    """
    if len(pieces) == 1:
        return pieces.pop()
    if isinstance(pieces[0], xr.Dataset):
        by_name = {name: [piece[name] for piece in pieces] for name in pieces[0]}
        pieces.clear()
        return xr.Dataset({name: joined(arrays) for name, arrays in by_name.items()})
    draws = np.concatenate([piece["draw"].values for piece in pieces])
    first: xr.DataArray = pieces[0]
    end = len(draws)
    values = np.empty((end, *first.shape[1:]), first.dtype)
    while pieces:
        piece = pieces.pop().values
        values[end - len(piece) : end], end = piece, end - len(piece)
    return xr.DataArray(values, {**first.coords, "draw": draws}, first.dims, first.name)
