"""A problem's solutions at other parameter values, as NumPy arrays."""

from functools import cached_property

import numpy as np

from bayes_dsge._base.status import Status
from bayes_dsge.native.solutions import solve_each
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.solve.linear.solution import Solution
from bayes_dsge.solve.linear.state_space import StateSpace

_STEP = 0.05  # Of a prior's standard deviation.


class Solutions:
    """Solves a problem's model at any values, and remembers its prior draws for the next check."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.initial = self.observed(problem.initial_solution)
        self._rng = np.random.default_rng(0)
        self._drawn: list[tuple[np.ndarray, StateSpace | Status]] = []

    @cached_property
    def steps(self) -> np.ndarray:
        """A small move of each parameter, which it can make twice within its bounds."""
        priors = self.problem.priors
        sizes = [p.sd if 0 < p.sd < np.inf else abs(p.initial) or 1.0 for p in priors.values()]
        steps = _STEP * np.minimum(sizes, priors.upper - priors.lower)
        return steps * np.where(priors.initial + 2 * steps < priors.upper, 1, -1)

    @property
    def nearby(self) -> np.ndarray:
        """A point near the start, but without its coincidences: zeros and equal values."""
        return self.problem.priors.initial + self.steps * np.linspace(0.3, 0.7, len(self.steps))

    def at(self, theta: np.ndarray) -> StateSpace | Status:
        """The observables' decision rule that the likelihood would use, or why there is none."""
        (solution,) = solve_each(self.problem.engine, theta[None])
        status = Status(int(solution.status))
        return self.observed(solution) if status == Status.OK else status

    def observed(self, solution: Solution) -> StateSpace:
        """The decision rule of the observables."""
        with np.errstate(all="ignore"):
            return self.problem.measurement.state_space(solution)

    def prior_draws(self, count: int) -> list[tuple[np.ndarray, StateSpace | Status]]:
        """The first `count` draws. A flat prior, which cannot be drawn from, stays at its start."""
        priors = self.problem.priors
        if (more := count - len(self._drawn)) > 0:
            columns = [
                np.full(more, p.initial) if p.family == "flat" else p.sample(self._rng, more)
                for p in priors.values()
            ]
            for theta in np.reshape(columns, (len(priors), more)).T:
                found = self.at(theta)
                if isinstance(found, StateSpace) and not np.isfinite(found.S).all():
                    found = Status.INVALID_COVARIANCE
                self._drawn.append((theta, found))
        return self._drawn[:count]
