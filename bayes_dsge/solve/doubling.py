"""The structure-preserving doubling algorithm, which stays on the device.

Each round composes the open loop with itself, so that it spans twice as many periods. The solution
is unique and stable exactly when the far past (`E`) and the far future (`F`) both cease to matter.
That `X` converges does not prove it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from jax import lax

from bayes_dsge.solve.solution import UNIT_ROOT, Array
from bayes_dsge.solve.system import OpenLoop
from bayes_dsge.status import Status

_MOST_ROUNDS = 40
_VANISHED = 1e-3
_CONVERGED = 1e-13  # The next change in X is of the order of |E| |F|.
_DIVERGED = 1e40
_BOTH_GROW = 1e10  # Once |E| |F| has grown this much, rounding errors rule.
State = TypeVar("State")


class _Doubled(NamedTuple):
    loop: OpenLoop
    past: Array  # |E|
    future: Array  # |F|
    rounds: Array

    @property
    def converged(self) -> Array:
        vanished = (self.past < _VANISHED) & (self.future < _VANISHED)
        return vanished & (self.past * self.future < _CONVERGED)


def doubling(loop: OpenLoop) -> tuple[Array, Array]:
    """The rule `w(t) = X s(t-1)` and a `Status`, from NumPy or JAX arrays.

    `E` and `F` may both grow although the solution is unique: under the fiscal theory of the price
    level, explosive debt pins down prices that never read it. A second attempt then measures `w`
    from an arbitrary rule, which makes every expectation read every state.
    """
    xp = loop.E.__array_namespace__()
    f, s = loop.X.shape
    shift = np.random.default_rng(0).normal(size=(f, s)) / np.sqrt(max(s, 1))

    def shifted() -> OpenLoop:
        E, Y, X, F = loop
        step = xp.linalg.inv(np.eye(f) - shift @ Y) if f else F
        expected = step @ (shift @ E)
        return OpenLoop(E + Y @ expected, Y @ step, X - shift + F @ expected, F @ step)

    def attempt(state: tuple[Any, ...]) -> tuple[Any, ...]:
        attempts = state[0]
        if xp is np:
            result = _converge(shifted() if attempts else loop)
        else:
            result = _converge(lax.cond(attempts > 0, shifted, lambda: loop))
        failure = xp.where(result.past > result.future, Status.EXPLOSIVE, Status.INDETERMINATE)
        status = xp.where(result.converged, Status.OK, failure)
        again = (attempts == 0) & ~(xp.minimum(result.past, result.future) < _VANISHED)
        return attempts + 1, again, result.loop.X + attempts * shift, status

    first = (np.int64(0), np.True_, loop.X, np.int64(0))
    return _while(xp, lambda state: state[1], attempt, first)[2:]


def _converge(loop: OpenLoop) -> _Doubled:
    xp = loop.E.__array_namespace__()
    identity = np.eye(len(loop.F))

    def sized(loop: OpenLoop, rounds: Array) -> _Doubled:
        return _Doubled(loop, *(xp.max(xp.abs(M), initial=0.0) for M in (loop.E, loop.F)), rounds)

    def unfinished(state: _Doubled) -> Array:
        sound = (state.past + state.future < _DIVERGED) & (state.past * state.future < most)
        return ~state.converged & sound & (state.rounds < _MOST_ROUNDS)

    def double(state: _Doubled) -> _Doubled:
        E, Y, X, F = state.loop
        step = xp.linalg.inv(identity - X @ Y) if identity.size else F
        U, V = step @ (X @ E), step @ F
        doubled = OpenLoop(E @ (E + Y @ U), Y + E @ (Y @ V), X + F @ U, F @ V)
        return sized(doubled, state.rounds + 1)

    # Scaling every root moves the threshold of stability from UNIT_ROOT to one.
    first = sized(loop._replace(E=loop.E / UNIT_ROOT, F=loop.F * UNIT_ROOT), np.int64(0))
    most = _BOTH_GROW * (1 + first.past) * (1 + first.future)
    return _while(xp, unfinished, double, first)


def _while(
    xp: Any, condition: Callable[[State], Array], body: Callable[[State], State], state: State
) -> State:
    if xp is not np:
        return lax.while_loop(condition, body, state)
    while condition(state):
        state = body(state)
    return state
