"""A transition matrix whose last states follow only their own lags, as AR(1) shocks do.

Its last rows are diagonal, and so are those of its powers. In a large model, leaving them out of
the matrix products saves about half the work.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


class Transition(NamedTuple):
    top: Array  # (states - exogenous, states)
    diagonal: Array  # (exogenous,)

    @classmethod
    def of(cls, T: Array, exogenous: int = 0) -> "Transition":
        rest = len(T) - exogenous
        return cls(T[:rest], (T[rest:, rest:] * jnp.eye(exogenous)).sum(axis=1))

    @property
    def _padded(self) -> Array:
        return jnp.pad(self.diagonal, (len(self.top), 0))

    def dense(self) -> Array:
        rest, states = self.top.shape
        return jnp.concatenate([self.top, jnp.eye(states - rest, states, rest) * self._padded])

    def size(self) -> Array:
        """The sum of the squared entries."""
        return jnp.vdot(self.top, self.top) + self.diagonal @ self.diagonal

    def before(self, M: Array) -> Array:
        """`T M`."""
        return jnp.concatenate([self.top @ M, self.diagonal[:, None] * M[len(self.top) :]])

    def after(self, M: Array) -> Array:
        """`M T`."""
        product = M[:, : len(self.top)] @ self.top
        return product + M * self._padded if self.diagonal.size else product

    def times(self, other: "Transition") -> "Transition":
        return Transition(other.after(self.top), self.diagonal * other.diagonal)
