"""The Blanchard-Kahn verdict alone, for very many parameter values."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import ndimage

from bayes_dsge._base.compilation import compiled
from bayes_dsge._base.status import Status
from bayes_dsge.model.structure import Structure
from bayes_dsge.solve.engine import Method, Solver

_FEW = 600  # points, over all grids; Klein's method does these before doubling would compile
_AUDITED = 6  # points of each status that are judged again by Klein's method
_CROSS = ndimage.generate_binary_structure(2, 1)


class Stability:
    """Maps a grid of values of the `free` parameters to `Status` codes."""

    def __init__(self, structure: Structure, free: Sequence[str], method: Method = "auto") -> None:
        self._structure, self._free, self._method = structure, free, method
        self._by_klein = _judge(Solver(structure, free, "qz", variables=()))
        self._asked = 0

    @cached_property
    def _by_doubling(self) -> Callable[[np.ndarray], np.ndarray]:
        return _judge(Solver(self._structure, self._free, "doubling", variables=()))

    def __call__(self, grid: np.ndarray) -> np.ndarray:
        """The codes (across, up) at the points (across, up, free).

        Doubling is quick, and Klein's method has the last word. It judges every point that differs
        from a neighbour, and all of them if it disagrees on a sample of the others.
        """
        points = grid.reshape(-1, grid.shape[-1])
        self._asked += len(points)
        if self._method == "qz" or self._asked <= _FEW:
            return self._by_klein(points).reshape(grid.shape[:2])
        codes = self._by_doubling(points)
        judged = codes != Status.NO_STEADY_STATE
        edge = ndimage.morphological_gradient(codes.reshape(grid.shape[:2]), footprint=_CROSS)
        again = judged & (edge.ravel() != 0)
        inner = np.random.default_rng(0).permutation(np.flatnonzero(judged & ~again))
        audited = [i for code in np.unique(codes) for i in inner[codes[inner] == code][:_AUDITED]]
        if (self._by_klein(points[audited]) != codes[audited]).any():
            again = judged
        codes[again] = self._by_klein(points[again])
        return codes.reshape(grid.shape[:2])


def _judge(solver: Solver) -> Callable[[np.ndarray], np.ndarray]:
    """The status at each row. The shocks' covariance has no part in determinacy."""
    status = compiled(lambda theta: solver(theta).status)

    def codes(points: np.ndarray) -> np.ndarray:
        found = np.array([np.asarray(status(point)) for point in points], int)
        return np.where(found == Status.INVALID_COVARIANCE, Status.OK, found)

    return codes
