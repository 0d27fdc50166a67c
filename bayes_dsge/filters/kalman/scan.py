"""The Kalman filter, one step after another. A step spans a period, or a block of periods.

`seen` marks what is observed, if not all is.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bayes_dsge.filters.kalman.factors import LOG_2PI, whitener
from bayes_dsge.solve.linear.state_space import StateSpace
from bayes_dsge.solve.linear.stein import lyapunov


class Gaussian(NamedTuple):
    mean: Array
    covariance: Array


class Step(NamedTuple):
    """Observations stacked on the next state are `M s` plus noise of covariance `Q`."""

    M: Array  # (observations + states, states)
    Q: Array

    @property
    def observations(self) -> int:
        return self.M.shape[0] - self.M.shape[1]

    def predict(self, state: Gaussian) -> Gaussian:
        """The joint distribution of the observations and the next state."""
        return Gaussian(self.M @ state.mean, self.M @ state.covariance @ self.M.T + self.Q)

    def doubled(self) -> "Step":
        """Two steps as one, with the observations of both."""
        m, (M, Q) = self.observations, self
        carried = M @ Q[m:]
        across = carried[:, :m]
        Q = jnp.block([[Q[:m, :m], across.T], [across, carried[:, m:] @ M.T + Q]])
        return Step(jnp.concatenate([M[:m], M @ M[m:]]), Q)


def one_period(space: StateSpace) -> Step:
    noise = jnp.concatenate([space.S, space.R])
    return Step(jnp.concatenate([space.Z, space.T]), noise @ noise.T)


def stationary(space: StateSpace, exogenous: int = 0) -> Gaussian:
    """The state's unconditional distribution; NaN if there is a unit root."""
    return Gaussian(jnp.zeros(len(space.T)), lyapunov(space.T, space.R @ space.R.T, exogenous))


def update(joint: Gaussian, values: Array, seen: Array | None) -> tuple[Gaussian, Array]:
    """Condition on the leading entries: the rest's distribution, and the values' log density."""
    m = len(values)
    F, K, error = joint.covariance[:m, :m], joint.covariance[m:, :m], values - joint.mean[:m]
    if seen is not None:
        F = jnp.where(seen[:, None] & seen, F, jnp.eye(m))
        K, error = jnp.where(seen, K, 0.0), jnp.where(seen, error, 0.0)
    W, log_det = whitener(F)
    gain, error = K @ W.T, W @ error
    rest = Gaussian(joint.mean[m:] + gain @ error, joint.covariance[m:, m:] - gain @ gain.T)
    count = m if seen is None else seen.sum()
    return rest, -0.5 * (count * LOG_2PI + log_det + error @ error)


def run(step: Step, state: Gaussian, values: Array, seen: Array | None) -> tuple[Gaussian, Array]:
    """Filter rows of deviations from the mean: the last state, and each row's log density."""
    if len(values) == 0:
        return state, jnp.zeros(0)
    return lax.scan(lambda state, row: update(step.predict(state), *row), state, (values, seen))
