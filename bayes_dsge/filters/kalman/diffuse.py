"""The exact diffuse Kalman filter, for a state with unit roots (Koopman and Durbin, 2000).

The state before the sample has covariance `P + k P_inf`, with `k` going to infinity. `P_inf` spans
the invariant subspace of the roots whose modulus exceeds `1 - 1e-6`, and `P` is the stationary
covariance of what is left. The likelihood is defined up to the scale of `P_inf`. As in Dynare, the
first period's `P_inf` is the orthogonal projector on that subspace.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayes_dsge.filters.kalman import scan
from bayes_dsge.filters.kalman.scan import Gaussian, Step, one_period
from bayes_dsge.solve.linear.state_space import StateSpace
from bayes_dsge.solve.linear.stein import lyapunov, stein

_UNIT_ROOT = 1 - 1e-6
_SQUARINGS = 26  # (1 + 1e-6) ** (2 ** 26) is 1e29.
_DIFFUSE = 1e-6  # The least diffuse variance that counts; Dynare's `diffuse_kalman_tol`.
_SINGULAR = 1e-12


class Diffuse(NamedTuple):
    mean: Array
    covariance: Array
    infinite: Array


def start(space: StateSpace) -> Diffuse:
    """The state before the first period. It is the stationary one if there is no unit root."""
    identity = jnp.eye(len(space.T))
    # A state on which nothing depends would change the scale of the projector, and nothing else.
    felt = jnp.max(jnp.abs(jnp.concatenate([space.T, space.Z])), axis=0) >= 1e-10
    T, R = space.T * felt[:, None], space.R * felt[:, None]
    unit = _projector(T)
    rest = identity - unit
    back = jnp.linalg.solve(unit @ T @ unit + rest, unit)
    covariance = lyapunov(rest @ T @ rest, rest @ R @ R.T @ rest)
    return Diffuse(jnp.zeros(len(T)), covariance, back @ back.T)


def _projector(T: Array) -> Array:
    """The orthogonal projector on the invariant subspace of the unit roots."""
    size = len(T)
    identity = jnp.eye(size)

    # Squares the pencil with no inverse (Bai, Demmel and Gu, 1997), so that nothing overflows.
    def square(_: Array, pencil: tuple[Array, Array]) -> tuple[Array, Array]:
        A, B = pencil
        Q = jnp.linalg.qr(jnp.concatenate([B, -A]), mode="complete")[0]
        return Q[:size, size:].T @ A, Q[size:, size:].T @ B

    A, B = lax.fori_loop(0, _SQUARINGS, square, (lax.stop_gradient(T) / _UNIT_ROOT, identity))
    basis, weights, _ = jnp.linalg.svd(jnp.linalg.solve(A + B, A))
    basis = basis * (weights > 0.5)

    # Newton steps on the subspace polish it, and two of them carry its first three derivatives.
    def refine(unit: Array, _: None) -> tuple[Array, None]:
        rest = identity - unit
        back = jnp.linalg.solve(unit @ T @ unit + rest, unit)
        tilted = unit + _tilt(rest @ T @ rest, back, rest @ T @ back)
        return tilted @ jnp.linalg.solve(tilted.T @ tilted + rest, tilted.T), None

    return lax.scan(refine, basis @ basis.T, length=2)[0]


def _tilt(stable: Array, back: Array, C: Array) -> Array:
    """Solve `X = stable X back + C`, transposed so that `stein` squares the matrix that fades."""
    return stein(back.T, stable.T, C.T).T


def update(step: Step, state: Diffuse, values: Array, seen: Array) -> tuple[Diffuse, Array]:
    """One period, with its observations taken one at a time."""
    m = len(values)
    joint = Diffuse(
        *step.predict(Gaussian(state.mean, state.covariance)),
        step.M @ state.infinite @ step.M.T,
    )
    variances = jnp.diagonal(joint.covariance)

    def observe(joint: Diffuse, i: Array) -> tuple[Diffuse, Array]:
        mean, P, P_inf = joint
        error, F, F_inf = values[i] - mean[i], P[i, i], P_inf[i, i]
        diffuse = F_inf > _DIFFUSE
        singular = ~diffuse & (_SINGULAR * variances[i] >= F)
        variance = jnp.where(seen[i] & ~singular, jnp.where(diffuse, F_inf, F), 1.0)
        gain = jnp.where(diffuse, P_inf[i], P[i]) / variance * seen[i]
        spread = jnp.outer(gain, P[i] - 0.5 * F * gain)
        joint = Diffuse(
            mean + gain * error,
            P - spread - spread.T,
            P_inf - jnp.outer(gain, gain) * F_inf * diffuse,
        )
        square = jnp.where(diffuse, 0.0, error * error / variance)
        density = jnp.where(singular, jnp.nan, -0.5 * (scan.LOG_2PI + jnp.log(variance) + square))
        return joint, jnp.where(seen[i], density, 0.0)

    (mean, P, P_inf), densities = lax.scan(observe, joint, jnp.arange(m))
    return Diffuse(mean[m:], P[m:, m:], P_inf[m:, m:]), densities.sum()


def log_densities(space: StateSpace, values: Array, seen: Array | None, head: int) -> Array:
    """Each period's log density given those before, from deviations from the mean.

    The first `head` periods, at least `diffuse_periods`, are filtered as diffuse. An observation
    that pins down a diffuse direction adds only `-log(2 pi F_inf) / 2`.
    """
    step, seen = one_period(space), jnp.ones(values.shape, bool) if seen is None else seen
    state, first = lax.scan(
        lambda state, row: update(step, state, *row), start(space), (values[:head], seen[:head])
    )
    settled = Gaussian(state.mean, state.covariance)
    return jnp.concatenate([first, scan.run(step, settled, values[head:], seen[head:])[1]])


def diffuse_periods(complete: np.ndarray, states: int) -> int:
    """After as many complete periods in a row as there are states, no new direction can show."""
    run = 0
    for period, whole in enumerate(complete, start=1):
        run = run + 1 if whole else 0
        if run == states:
            return period
    return len(complete)
