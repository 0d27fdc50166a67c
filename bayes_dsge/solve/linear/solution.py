"""A model's first-order solution."""

from typing import NamedTuple

import numpy as np

from bayes_dsge._base.arrays import Array
from bayes_dsge.solve.linear.state_space import StateSpace


class Solution(NamedTuple):
    """`y(t) = steady_state + G s(t-1) + H e(t)` and `s(t) = T s(t-1) + R e(t)`.

    The state `s` holds lagged variables, or combinations of them. Unless `status` is `Status.OK`,
    the other fields mean nothing.
    """

    steady_state: Array  # (variables,)
    G: Array  # (variables, states)
    H: Array  # (variables, shocks)
    T: Array  # (states, states)
    R: Array  # (states, shocks)
    shock_factor: Array  # (shocks, shocks): lower Cholesky factor of the covariance of e
    status: Array  # ()
    extras: Array  # The values of the further expressions that the engine was asked for.

    @property
    def by_shocks(self) -> "Solution":
        """The same, with a `rule` that takes the shocks themselves."""
        return self._replace(shock_factor=np.eye(self.H.shape[-1]))

    @property
    def rule(self) -> StateSpace:
        """The decision rule. Correlated shocks are orthogonalised in the order declared."""
        factor = self.shock_factor
        return StateSpace(self.T, self.R @ factor, self.G, self.H @ factor, self.steady_state)
