"""The structure-preserving doubling algorithm, which stays on the device.

Each round composes the open loop with itself, so that it spans twice as many periods. The solution
is unique and stable exactly when the far past (`E`) and the far future (`F`) both cease to matter.
That `X` converges does not prove it.
"""

from typing import NamedTuple

import numpy as np

from bayes_dsge._base.arrays import Array, branch, namespace, solve, while_loop
from bayes_dsge._base.status import Status
from bayes_dsge.solve.linear.system import OpenLoop, Sizes, blocks, open_loop
from bayes_dsge.solve.linear.unit_roots import UNIT_ROOT

_MOST_ROUNDS = 40
# Sizes are sums of squares.
_VANISHED = 1e-6
_CONVERGED = 1e-26  # The next change in X is of the order of |E| |F|.
_DIVERGED = 1e80
_BOTH_GROW = 1e20  # Once |E| |F| has grown this much, rounding errors rule.
_TROUBLE = 1e5  # How far above the usual size the digits of X are in doubt.


class _Doubled(NamedTuple):
    top: Array  # [E Y], without the rows of the exogenous states
    bottom: Array  # [X F]
    diagonal: Array  # Those rows' one entry each, in its column.
    past: Array  # |E|^2
    future: Array  # |F|^2
    peak: Array
    rounds: Array

    @property
    def converged(self) -> Array:
        vanished = (self.past < _VANISHED) & (self.future < _VANISHED)
        return vanished & (self.past * self.future < _CONVERGED)


class Doubling(NamedTuple):
    X: Array  # The rule `w(t) = X s(t-1)`.
    status: Array
    size: Array  # The largest |E|^2 |F|^2 on the way, roughly; after a failure, the first.
    attempts: Array


def doubling(
    K: Array, sizes: Sizes, shift: np.ndarray | None = None, exogenous: int = 0, usual: float = 1e3
) -> Doubling:
    """Solve the matrix of `solve.system`, in NumPy or JAX.

    Two things call for a further attempt, with `w` measured from another rule:

    - A nearly singular step, which costs digits and shows in a `size` far above the `usual` one.
      The attempt then refines the rule just found.
    - `E` and `F` both grow. The solution may still be unique: under the fiscal theory of the price
      level, explosive debt pins down prices that never read it. From an arbitrary rule, every
      expectation reads every state.

    A second attempt may start far off, so if it succeeds a third refines it.

    Args:
        shift: The rule that the first attempt measures from, if not zero.
        exogenous: How many of the last states follow only their own lags, which saves time.
    """
    xp = namespace(K)
    _, s, f = sizes
    K = K[: sum(sizes), : sum(sizes)]
    arbitrary = np.random.default_rng(0).normal(size=(f, s)) / np.sqrt(max(s, 1))

    def attempt(state: tuple[Doubling, Array]) -> tuple[Doubling, Array]:
        last = state[0]
        rule = xp.where(last.status == Status.OK, last.X, arbitrary)
        branches = (lambda: open_loop(K, sizes, rule)), (lambda: open_loop(K, sizes))
        W = branch(xp, last.attempts, *branches) if shift is None else branches[0]()
        end, first = _converge(blocks(W, sizes), exogenous)
        failure = xp.where(end.past > end.future, Status.EXPLOSIVE, Status.INDETERMINATE)
        status = xp.where(end.converged, Status.OK, failure)
        size = xp.where(end.converged, end.peak, first)
        doubtful = ~(xp.minimum(end.past, end.future) < _VANISHED) | (size > _TROUBLE * usual)
        again = xp.where(last.attempts, end.converged & (last.attempts == 1), doubtful)
        return Doubling(rule + end.bottom[:, :s], status, size, last.attempts + 1), again

    X = np.zeros((f, s)) if shift is None else shift
    start = Doubling(X, np.int64(Status.OK), np.float64(0), np.int64(0))
    return while_loop(xp, lambda state: state[1], attempt, (start, np.True_))[0]


def _converge(loop: OpenLoop, exogenous: int) -> tuple[_Doubled, Array]:
    """The last round, and the size of the first.

    A round is `[U V] = inv(I - X Y) [X E, F]`, then `E, Y, X, F = E (E + Y U), Y + E Y V, X + F U,
    F V`. It is written in few, wide products, since each has a fixed cost.
    """
    xp = namespace(loop.E)
    f, s = loop.X.shape
    rest, lagged = s - exogenous, np.arange(s + f) < s

    def sized(top: Array, bottom: Array, diagonal: Array, peak: Array, rounds: Array) -> _Doubled:
        past = xp.vdot(xp.where(lagged, top, 0), top) + (diagonal @ diagonal if exogenous else 0)
        future = xp.vdot(xp.where(lagged, 0, bottom), bottom)
        peak = xp.maximum(peak, (1 + past) * (1 + future))
        return _Doubled(top, bottom, diagonal, past, future, peak, rounds)

    def unfinished(state: _Doubled) -> Array:
        sound = (state.past + state.future < _DIVERGED) & (state.past * state.future < most)
        return ~state.converged & sound & (state.rounds < _MOST_ROUNDS)

    def double(state: _Doubled) -> _Doubled:
        top, bottom, diagonal = state[:3]
        ahead = bottom[:, :rest] @ top + bottom * diagonal  # X [E Y]
        step = solve(np.eye(f) - ahead[:, s:], xp.eye(f)) if f else ahead[:, s:]
        UV = step @ xp.where(lagged, ahead, bottom)
        moved = top[:, :rest] @ (top[:, s:] @ UV + xp.where(lagged, top, 0))
        top = moved + top * xp.where(lagged, diagonal, 1)
        bottom = bottom[:, s:] @ UV + xp.where(lagged, bottom, 0)
        diagonal = diagonal**2 if exogenous else diagonal
        return sized(top, bottom, diagonal, state.peak, state.rounds + 1)

    # Scaling every root moves the threshold of stability from UNIT_ROOT to one.
    E, F = loop.E / UNIT_ROOT, loop.F * UNIT_ROOT
    top, bottom = xp.concat([E, loop.Y], axis=1)[:rest], xp.concat([loop.X, F], axis=1)
    diagonal = xp.pad(xp.diagonal(E)[rest:], (rest, f))
    first = sized(top, bottom, diagonal, 0.0, np.int64(0))
    most = _BOTH_GROW * first.peak
    return while_loop(xp, unfinished, double, first), first.peak
