"""The quantities of a solution that a prior can be put on, in NumPy or JAX."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bayes_dsge._base.arrays import Array, namespace
from bayes_dsge._base.errors import require_known
from bayes_dsge.solve.linear.solution import Solution


class Features:
    """A solution's responses and moments by name. Moments leave out measurement errors."""

    def __init__(self, solution: Solution, variables: Sequence[str], shocks: Sequence[str]) -> None:
        self.solution, self._variables, self._shocks = solution, list(variables), list(shocks)
        self._xp = namespace(solution.T)
        self.read: dict[str, None] = {}  # The variables asked for so far.

    def steady_state(self, variable: str) -> Array:
        return self.solution.steady_state[self._row(variable)]

    def response(self, variable: str, shock: str, horizon: int = 0) -> Array:
        """The deviation `horizon` periods after a shock of one standard deviation; 0 is impact."""
        impact, loading, state = self._impulse(variable, shock)
        if horizon == 0:
            return impact
        return loading @ self._xp.linalg.matrix_power(self.solution.T, horizon - 1) @ state

    def cumulative(self, variable: str, shock: str, horizon: int) -> Array:
        """The sum of the responses from impact to `horizon`, both included."""
        total, loading, state = self._impulse(variable, shock)
        power, block = self.solution.T, state
        while horizon:  # By binary digits: `block` sums the first 2^k powers of T, on `state`.
            if horizon & 1:
                total, loading = total + loading @ block, loading @ power
            block, power, horizon = block + power @ block, power @ power, horizon >> 1
        return total

    def std(self, variable: str) -> Array:
        row = self._row(variable)
        return self._xp.sqrt(self._covariance[row, row])

    def corr(self, first: str, second: str) -> Array:
        joint = self._covariance[self._row(first), self._row(second)]
        return joint / (self.std(first) * self.std(second))

    def autocorr(self, variable: str, lag: int = 1) -> Array:
        if lag == 0:
            return self.corr(variable, variable)
        row = self._row(variable)
        return self.solution.rule.autocovariances(lag)[row, -1] / self._covariance[row, row]

    def variance_share(self, variable: str, shock: str) -> Array:
        """The fraction of the unconditional variance that is due to a shock."""
        row, own = self._row(variable), np.arange(len(self._shocks)) == self._column(shock)
        alone = self.solution._replace(shock_factor=self.solution.shock_factor * own)
        return alone.rule.covariance()[row, row] / self._covariance[row, row]

    @cached_property
    def _covariance(self) -> Array:
        return self.solution.rule.covariance()

    def _impulse(self, variable: str, shock: str) -> tuple[Array, Array, Array]:
        solution, row = self.solution, self._row(variable)
        size = solution.shock_factor[:, self._column(shock)]
        return solution.H[row] @ size, solution.G[row], solution.R @ size

    def _row(self, name: str) -> int:
        self.read[name] = None
        require_known(name, self._variables, f"'{name}' is not a variable of the model.")
        return self._variables.index(name)

    def _column(self, name: str) -> int:
        require_known(name, self._shocks, f"'{name}' is not a shock of the model.")
        return self._shocks.index(name)
