"""One step of the filter's prediction, over a period or a block of periods."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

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
