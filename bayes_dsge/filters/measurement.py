"""From a model's solution to the state space of its observables."""

from collections.abc import Sequence

import numpy as np

from bayes_dsge._base.arrays import Array, namespace
from bayes_dsge._base.errors import listing, require_known
from bayes_dsge._base.status import NoSolution, Status
from bayes_dsge.filters.settings import LikelihoodSettings
from bayes_dsge.model.covariance import covariance_factor
from bayes_dsge.model.structure import Structure
from bayes_dsge.solve.linear.solution import Solution
from bayes_dsge.solve.linear.state_space import StateSpace
from bayes_dsge.symbolic.expression import Expr, as_expr, leaf, where


class Measurement:
    """Measurement errors, trends and logs.

    Attributes:
        noisy: The observables that have a measurement error, in the order of their innovations.
        logged: The variables whose lags are put in logs, as states.
        extras: What an engine must evaluate for `state_space`, besides the observables' rows.
    """

    def __init__(
        self,
        structure: Structure,
        observables: Sequence[str],
        settings: LikelihoodSettings,
        time: np.ndarray,
    ) -> None:
        self.observables, self.settings, self.time = list(observables), settings, time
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
            require_known(name, observables, f"'{name}' has a trend, but is not an observable.")
            problem = f"The trend of '{name}' is '{slope}', which is no parameter."
            require_known(slope, parameters, problem)
        for name in observables if settings.trends else ():
            slope_name = settings.trends.get(name)
            self.extras.append(leaf("parameter", slope_name) if slope_name else as_expr(0))
        # Only a start that is not stationary depends on the units of the states.
        in_logs = settings.loglinear and settings.start != "stationary"
        self.logged = list(structure.model.variables) if in_logs else []
        breaks = any(episode.parameters for episode in settings.episodes)
        self._levelled = list(structure.model.variables) if in_logs or breaks else []
        self.extras += [leaf("steady", name) for name in self._levelled]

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
        """The observables' rule. They must be the solution's first rows.

        The solution may be in JAX, or in NumPy and then stacked by draw. Given the names of the
        states, `loglinear` puts them in logs too.
        """
        xp, draws = namespace(solution.T), solution.T.shape[:-2]
        m, k = len(self.observables), len(self.noisy)
        rows = solution._replace(G=solution.G[..., :m, :], H=solution.H[..., :m, :])
        (T, R, Z, S, _), mean = rows.rule, solution.steady_state[..., :m]
        if self.settings.loglinear:
            Z, S, mean = Z / mean[..., None], S / mean[..., None], xp.log(mean)
        if self.logged and states:
            unit = self.state_units(solution, states)
            across, down = unit[..., None, :], unit[..., None]
            T, R, Z = T * across / down, R / down, Z * across
        if k:
            S = xp.concat([S, solution.extras[..., : m * k].reshape(*draws, m, k)], axis=-1)
            R = xp.concat([R, xp.zeros((*R.shape[:-1], k))], axis=-1)
        if draws or self.settings.trends:
            mean = mean[..., None, :]
        if self.settings.trends:
            mean = mean + self.time * solution.extras[..., None, m * k : m * k + m]
        return StateSpace(T, R, Z, S, mean)

    def state_units(self, solution: Solution, states: Sequence[tuple[str, int]]) -> Array:
        """What divides each state to put it in logs: its steady state, or 1 if it has no log."""
        xp, unit = namespace(solution.T), self.state_levels(solution, states) * bool(self.logged)
        return xp.where(unit == 0, 1.0, unit)

    def state_levels(self, solution: Solution, states: Sequence[tuple[str, int]]) -> Array:
        """Each state's steady state, under logs or breaks. A lagged shock's is zero."""
        xp, names = namespace(solution.T), self._levelled
        levels = solution.extras[..., len(self.extras) - len(names) :]
        levels = xp.concat([levels, xp.zeros((*levels.shape[:-1], 1))], axis=-1)
        return levels[..., np.array([names.index(n) if n in names else -1 for n, _ in states], int)]
