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
# Sizes are sums of squares.
_VANISHED = 1e-6
_CONVERGED = 1e-26  # The next change in X is of the order of |E| |F|.
_DIVERGED = 1e80
_BOTH_GROW = 1e20  # Once |E| |F| has grown this much, rounding errors rule.
_NEARLY_SINGULAR = 1e14  # A failure from a start as large as this may be due to rounding.
State = TypeVar("State")


class _Doubled(NamedTuple):
    top: Array  # [E Y], without the rows of the exogenous states
    bottom: Array  # [X F]
    diagonal: Array  # Those rows' one entry each, in its column.
    past: Array  # |E|^2
    future: Array  # |F|^2
    rounds: Array

    @property
    def converged(self) -> Array:
        vanished = (self.past < _VANISHED) & (self.future < _VANISHED)
        return vanished & (self.past * self.future < _CONVERGED)


def doubling(loop: OpenLoop, exogenous: int = 0) -> tuple[Array, Array]:
    """The rule `w(t) = X s(t-1)` and a `Status`, from NumPy or JAX arrays.

    The last `exogenous` states follow only their own lags, which saves time.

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
            start = shifted() if attempts else loop
        else:
            start = lax.cond(attempts > 0, shifted, lambda: loop)
        result, size = _converge(start, exogenous)
        failure = xp.where(result.past > result.future, Status.EXPLOSIVE, Status.INDETERMINATE)
        status = xp.where(result.converged, Status.OK, failure)
        doubtful = ~(xp.minimum(result.past, result.future) < _VANISHED) | (size > _NEARLY_SINGULAR)
        again = (attempts == 0) & doubtful & ~result.converged
        return attempts + 1, again, result.bottom[:, :s] + attempts * shift, status

    first = (np.int64(0), np.True_, loop.X, np.int64(0))
    return _while(xp, lambda state: state[1], attempt, first)[2:]


def _converge(loop: OpenLoop, exogenous: int) -> tuple[_Doubled, Array]:
    """The last round, and the size of the first.

    A round is `[U V] = inv(I - X Y) [X E, F]`, then `E, Y, X, F = E (E + Y U), Y + E Y V, X + F U,
    F V`. It is written in few, wide products, since each has a fixed cost.
    """
    xp = loop.E.__array_namespace__()
    f, s = loop.X.shape
    rest, lagged = s - exogenous, np.arange(s + f) < s

    def sized(top: Array, bottom: Array, diagonal: Array, rounds: Array) -> _Doubled:
        past = xp.vdot(xp.where(lagged, top, 0), top) + (diagonal @ diagonal if exogenous else 0)
        future = xp.vdot(xp.where(lagged, 0, bottom), bottom)
        return _Doubled(top, bottom, diagonal, past, future, rounds)

    def unfinished(state: _Doubled) -> Array:
        sound = (state.past + state.future < _DIVERGED) & (state.past * state.future < most)
        return ~state.converged & sound & (state.rounds < _MOST_ROUNDS)

    def double(state: _Doubled) -> _Doubled:
        top, bottom, diagonal = state[:3]
        ahead = bottom[:, :rest] @ top + bottom * diagonal  # X [E Y]
        step = xp.linalg.inv(np.eye(f) - ahead[:, s:]) if f else ahead[:, s:]
        UV = step @ xp.where(lagged, ahead, bottom)
        moved = top[:, :rest] @ (top[:, s:] @ UV + xp.where(lagged, top, 0))
        top = moved + top * xp.where(lagged, diagonal, 1)
        bottom = bottom[:, s:] @ UV + xp.where(lagged, bottom, 0)
        return sized(top, bottom, diagonal**2 if exogenous else diagonal, state.rounds + 1)

    # Scaling every root moves the threshold of stability from UNIT_ROOT to one.
    E, F = loop.E / UNIT_ROOT, loop.F * UNIT_ROOT
    top, bottom = xp.concat([E, loop.Y], axis=1)[:rest], xp.concat([loop.X, F], axis=1)
    diagonal = xp.pad(xp.diagonal(E)[rest:], (rest, f))
    first = sized(top, bottom, diagonal, np.int64(0))
    size = (1 + first.past) * (1 + first.future)
    most = _BOTH_GROW * size
    return _while(xp, unfinished, double, first), size


def _while(
    xp: Any, condition: Callable[[State], Array], body: Callable[[State], State], state: State
) -> State:
    if xp is not np:
        return lax.while_loop(condition, body, state)
    while condition(state):
        state = body(state)
    return state
