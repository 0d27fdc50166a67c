"""The linearised model as one matrix, and the algebra that turns it into a decision rule.

With `y` the variables, `s` the states and `w` what is expected a period ahead, the matrix maps

    columns [ y(t)  s(t-1)  E w(t+1)  e(t) ]   to   rows [ 0  s(t)  w(t)  outputs(t) ].

Solving its first rows for `y` leaves the *open loop*: the same map without `y`. The solution
is a matrix `X` with `w(t) = X s(t-1)`, and putting `E w(t+1) = X s(t)` closes the loop.

The functions here take NumPy or JAX arrays alike.
"""

from typing import NamedTuple

import numpy as np

from bayes_dsge._base.arrays import Array, inverse, namespace


class Sizes(NamedTuple):
    """The lengths of `y`, `s` and `w`."""

    core: int
    states: int
    forward: int


class OpenLoop(NamedTuple):
    """`s(t) = E s(t-1) + Y E w(t+1)` and `w(t) = X s(t-1) + F E w(t+1)`, without the shocks."""

    E: Array
    Y: Array
    X: Array
    F: Array


def blocks(W: Array, sizes: Sizes) -> OpenLoop:
    """The part of the open loop that decides the dynamics."""
    s, end = sizes.states, sizes.states + sizes.forward
    return OpenLoop(W[:s, :s], W[:s, s:end], W[s:end, :s], W[s:end, s:end])


def open_loop(K: Array, sizes: Sizes, shift: Array | None = None) -> Array:
    """Solve the variables out of the matrix.

    With a `shift`, `w(t)` stands for its excess over `shift @ s(t-1)`. A shift near the solution
    makes the step possible where the equations' current terms alone are singular.
    """
    xp = namespace(K)
    n, s, f = sizes
    if shift is None:
        return K[n:, n:] - K[n:, :n] @ inverse(K[:n, :n]) @ K[:n, n:] if n else K
    if n + f == 0:
        return K

    # The old expectation joins the variables, defined as shift @ s(t) + the new one.
    def unknowns(rows: Array) -> Array:
        return xp.concat([rows[:, :n], rows[:, n + s : n + s + f]], axis=1)

    equations = xp.concat([K[:n], shift @ K[n : n + s]])
    solved = inverse(unknowns(equations) - np.diag(np.arange(n + f) >= n))
    W = K[n:, n:] - unknowns(K[n:]) @ solved @ equations[:, n:]
    return W - xp.pad(shift, ((s, len(W) - s - f), (0, W.shape[1] - s)))


def closed_loop(K: Array, sizes: Sizes, X: Array) -> tuple[Array, Array, Array, Array]:
    """The matrices `G`, `H`, `T` and `R` of a `Solution`, given its rule `X`."""
    s, end = sizes.states, sizes.states + sizes.forward
    W = open_loop(K, sizes, X)
    return W[end:, :s], W[end:, end:], W[:s, :s], W[:s, end:]
