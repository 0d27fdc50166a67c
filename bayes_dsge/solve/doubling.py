"""The structure-preserving doubling algorithm, which stays on the device.

Each round composes the open loop with itself, so that it spans twice as many periods. The solution
is unique and stable exactly when the far past (`E`) and the far future (`F`) both cease to matter.
That `X` converges does not prove it.
"""

import numpy as np
from jax import lax

from bayes_dsge.solve.solution import UNIT_ROOT, Array
from bayes_dsge.solve.system import OpenLoop
from bayes_dsge.status import Status

_MOST_ROUNDS = 40
_VANISHED = 1e-3
_CONVERGED = 1e-13  # The next change in X is of the order of |E| |F|.
_DIVERGED = 1e40
_State = tuple[OpenLoop, Array, Array, Array]  # With |E|, |F| and the rounds done.


def doubling(loop: OpenLoop) -> tuple[Array, Array]:
    """The rule `w(t) = X s(t-1)` and a `Status`, from NumPy or JAX arrays."""
    xp = loop.E.__array_namespace__()
    identity = np.eye(len(loop.F))

    def size(matrix: Array) -> Array:
        return xp.max(xp.abs(matrix), initial=0.0)

    def converged(past: Array, future: Array) -> Array:
        return (xp.maximum(past, future) < _VANISHED) & (past * future < _CONVERGED)

    def unfinished(state: _State) -> Array:
        _, past, future, rounds = state
        return ~converged(past, future) & (past + future < _DIVERGED) & (rounds < _MOST_ROUNDS)

    def double(state: _State) -> _State:
        (E, Y, X, F), *_, rounds = state
        step = xp.linalg.inv(identity - X @ Y) if identity.size else F
        U, V = step @ (X @ E), step @ F
        E, Y, X, F = E @ (E + Y @ U), Y + E @ (Y @ V), X + F @ U, F @ V
        return OpenLoop(E, Y, X, F), size(E), size(F), rounds + 1

    # Scaling every root moves the threshold of stability from UNIT_ROOT to one.
    loop = loop._replace(E=loop.E / UNIT_ROOT, F=loop.F * UNIT_ROOT)
    state: _State = (loop, np.float64(1), np.float64(1), np.int64(0))
    if xp is np:
        while unfinished(state):
            state = double(state)
    else:
        state = lax.while_loop(unfinished, double, state)
    loop, past, future, _ = state
    failure = xp.where(past > future, Status.EXPLOSIVE, Status.INDETERMINATE)
    return loop.X, xp.where(converged(past, future), Status.OK, failure)
