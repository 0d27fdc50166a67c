"""From a model's solution to the state space of its observables."""

from collections.abc import Sequence

import numpy as np

from bayes_dsge._base.errors import InputError, listing, suggestion
from bayes_dsge._base.status import NoSolution, Status
from bayes_dsge.filters.kalman.state_space import Gaussian, StateSpace
from bayes_dsge.filters.settings import LikelihoodSettings
from bayes_dsge.model.covariance import covariance_factor
from bayes_dsge.model.structure import Structure
from bayes_dsge.solve.linear.solution import Solution
from bayes_dsge.symbolic.expression import Expr, as_expr, leaf, where

_WIDE_VARIANCE = 10.0


class Measurement:
    """Measurement errors, trends and logs.

    Attributes:
        noisy: The observables that have a measurement error, in the order of their innovations.
        extras: What a solver must evaluate for `state_space`, besides the observables' rows.
    """

    def __init__(
        self,
        structure: Structure,
        observables: Sequence[str],
        settings: LikelihoodSettings,
        time: np.ndarray,
    ) -> None:
        self.observables, self.settings, self._time = list(observables), settings, time
        parameters = [*structure.calibration, *structure.derived]
        self.noisy = [name for name in observables if f"stderr_{name}" in parameters]
        factor, valid = covariance_factor(self.noisy, parameters)
        rows = [self.noisy.index(name) if name in self.noisy else -1 for name in observables]
        self.extras: list[Expr] = [
            where(valid, factor.get((row, column), 0.0), np.nan)
            for row in rows
            for column in range(len(self.noisy))
        ]
        for name, slope in settings.trends.items():
            if name not in observables:
                hint = suggestion(name, observables)
                raise InputError(f"'{name}' has a trend, but is not an observable. {hint}")
            if slope not in parameters:
                hint = suggestion(slope, parameters)
                raise InputError(
                    f"The trend of '{name}' is '{slope}', which is no parameter. {hint}"
                )
        for name in observables if settings.trends else ():
            slope_name = settings.trends.get(name)
            self.extras.append(leaf("parameter", slope_name) if slope_name else as_expr(0))
        # Only a start that is not stationary depends on the units of the states.
        in_logs = settings.loglinear and settings.start != "stationary"
        self._logged = list(structure.model.variables) if in_logs else []
        self.extras += [leaf("steady", name) for name in self._logged]

    def require_valid_errors(self, solution: Solution) -> None:
        """Of a solution in NumPy."""
        if np.isnan(solution.extras[: len(self.observables) * len(self.noisy)]).any():
            names = listing(f"stderr_{name}" for name in self.noisy)
            raise NoSolution(
                Status.INVALID_COVARIANCE,
                f"The measurement errors ({names}) have no valid covariance: a standard deviation "
                "is negative, or their correlations contradict each other.",
            )

    def state_space(
        self, solution: Solution, states: Sequence[tuple[str, int]] | None = None
    ) -> StateSpace:
        """The solution's first rows must be the observables. It may be in NumPy or JAX.

        Given the names of the states, `loglinear` puts them in logs too.
        """
        xp = solution.T.__array_namespace__()
        m, k = len(self.observables), len(self.noisy)
        T, R = solution.T, solution.R @ solution.shock_factor
        Z, S, mean = (
            solution.G[:m],
            solution.H[:m] @ solution.shock_factor,
            solution.steady_state[:m],
        )
        if self.settings.loglinear:
            Z, S, mean = Z / mean[:, None], S / mean[:, None], xp.log(mean)
        if self._logged and states:
            levels = xp.concat([solution.extras[-len(self._logged) :], xp.ones(1)])
            index = [self._logged.index(name) if name in self._logged else -1 for name, _ in states]
            unit = levels[np.array(index)]
            unit = xp.where(unit == 0, 1.0, unit)  # Such a state has no log.
            T, R, Z = T * unit / unit[:, None], R / unit[:, None], Z * unit
        if k:
            S = xp.concat([S, solution.extras[: m * k].reshape(m, k)], axis=1)
            R = xp.concat([R, xp.zeros((len(R), k))], axis=1)
        if self.settings.trends:
            mean = mean + self._time * solution.extras[m * k : m * k + m]
        return StateSpace(T, R, Z, S, mean)

    def wide_start(self, space: StateSpace, states: Sequence[tuple[str, int]]) -> Gaussian:
        """Dynare's `lik_init=2`: the first period's observables and states, jointly.

        Each variable has variance 10, and an observable that is also a state counts once.
        """
        xp = space.T.__array_namespace__()
        names = [*((name, -1) for name in self.observables), *states]
        same = np.array([[a == b for a in names] for b in names])
        errors = space.S[:, space.S.shape[1] - len(self.noisy) :]
        errors = xp.concat([errors, xp.zeros((len(states), len(self.noisy)))])
        return Gaussian(xp.zeros(len(names)), _WIDE_VARIANCE * same + errors @ errors.T)
