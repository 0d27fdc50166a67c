"""The linearised model as one matrix, and the algebra that turns it into a decision rule.

With `y` the variables, `s` the states and `w` what is expected a period ahead, the matrix maps

    columns [ y(t)  s(t-1)  E w(t+1)  e(t) ]   to   rows [ 0  s(t)  w(t)  outputs(t) ].

Solving its first rows for `y` leaves the *open loop*: the same map without `y`. The solution
is a matrix `X` with `w(t) = X s(t-1)`, and putting `E w(t+1) = X s(t)` closes the loop.

The functions here take NumPy or JAX arrays alike.
"""

from typing import NamedTuple

from bayes_dsge.solve.solution import Array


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
    xp = K.__array_namespace__()
    n, s, f = sizes
    if shift is not None:
        # The old expectation joins the variables, defined as shift @ s(t) + the new one.
        old = slice(n + s, n + s + f)
        K = xp.concat(
            [K[:, :n], K[:, old], K[:, n : n + s], 0 * K[:, old], K[:, old.stop :]], axis=1
        )
        width = K.shape[1]
        definition = shift @ K[n : n + s] - xp.eye(f, width, k=n) + xp.eye(f, width, k=n + f + s)
        excess = K[old] - shift @ xp.eye(s, width, k=n + f)
        K = xp.concat([K[:n], definition, K[n : n + s], excess, K[old.stop :]])
        n += f
    if n == 0:
        return K
    return K[n:, n:] - K[n:, :n] @ xp.linalg.solve(K[:n, :n], K[:n, n:])


def closed_loop(W: Array, sizes: Sizes, X: Array) -> tuple[Array, Array, Array, Array]:
    """The matrices `G`, `H`, `T` and `R` of a `Solution`."""
    xp = W.__array_namespace__()
    s, end = sizes.states, sizes.states + sizes.forward
    if sizes.forward:
        expected = X @ W[:s]
        W = W + W[:, s:end] @ xp.linalg.solve(xp.eye(end - s) - expected[:, s:end], expected)
    return W[end:, :s], W[end:, end:], W[:s, :s], W[:s, end:]
