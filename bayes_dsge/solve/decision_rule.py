"""The interface between a solved model and everything that is computed from it."""

from typing import Protocol

from bayes_dsge._base.arrays import Array


class DecisionRule(Protocol):
    """How some variables follow from a state and from standard normal innovations.

    Results are deviations from the steady state. A rule may hold many parameter draws along leading
    axes, shown here as `...`. The first-order rule is `solve.linear.state_space.StateSpace`.
    """

    def simulate(self, start: Array, innovations: Array) -> tuple[Array, Array]:
        """Step the state `start` through `innovations` of shape (..., periods, shocks).

        Returns the variables (..., periods, variables), and the last state.
        """

    def responses(self, horizon: int) -> Array:
        """Impulse responses to one standard deviation: (..., horizon, variables, shocks)."""

    def covariance(self) -> Array:
        """The unconditional covariance, (..., variables, variables); NaN where there is none."""

    def autocovariances(self, lags: int) -> Array:
        """Each variable's covariance with its own lags, from the first: (..., variables, lags)."""
