"""A transition matrix whose last states follow only their own lags, as AR(1) shocks do.

Its last rows are diagonal, and so are those of its powers. In a large model, leaving them out of
the matrix products saves about half the work. A matrix with no such rows may have leading axes.
"""

from typing import NamedTuple

import numpy as np

from bayes_dsge._base.arrays import Array, is_numpy, namespace


class Transition(NamedTuple):
    top: Array  # (states - exogenous, states)
    diagonal: Array  # (exogenous,)

    @classmethod
    def of(cls, T: Array, exogenous: int = 0) -> "Transition":
        if not exogenous:
            return cls(T, namespace(T).zeros(0))
        rest = len(T) - exogenous
        return cls(T[:rest], (T[rest:, rest:] * np.eye(exogenous)).sum(axis=1))

    @property
    def _padded(self) -> Array:
        return namespace(self.top).pad(self.diagonal, (len(self.top), 0))

    def dense(self) -> Array:
        xp, (rest, states) = namespace(self.top), self.top.shape
        return xp.concat([self.top, xp.eye(states - rest, states, rest) * self._padded])

    def size(self) -> Array:
        """The sum of the squared entries."""
        if is_numpy(self.top):
            return np.square(self.top).sum(axis=(-2, -1)) + self.diagonal @ self.diagonal
        return namespace(self.top).vdot(self.top, self.top) + self.diagonal @ self.diagonal

    def before(self, M: Array) -> Array:
        """`T M`."""
        if not self.diagonal.size:
            return self.top @ M
        return namespace(M).concat([self.top @ M, self.diagonal[:, None] * M[len(self.top) :]])

    def after(self, M: Array) -> Array:
        """`M T`."""
        if not self.diagonal.size:
            return M @ self.top
        return M[:, : len(self.top)] @ self.top + M * self._padded

    def times(self, other: "Transition") -> "Transition":
        return Transition(other.after(self.top), self.diagonal * other.diagonal)
