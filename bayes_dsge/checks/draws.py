"""A problem's solutions at other parameter values, as NumPy arrays."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import jax
import numpy as np

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.status import NoSolution, Status
from bayes_dsge.filters.kalman.state_space import StateSpace
from bayes_dsge.model.steady_state.reference import SteadyState
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.solve.linear.solution import Solution
from bayes_dsge.solve.reference import solve

_COMPILE_FROM = 50  # Variables. Below this, 200 solutions in NumPy are quicker than compiling.
_STEP = 0.05  # Of a prior's standard deviation.


class Explorer:
    """Solves a problem anywhere, and remembers its prior draws for the next check."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._extra = [name for term in problem.terms for name in term.variables]
        self.rows = list(dict.fromkeys([*problem.observables, *self._extra]))
        self.initial = self.space(problem.initial_solution)
        self._rng = np.random.default_rng(0)
        self._drawn: list[tuple[np.ndarray, StateSpace | Status]] = []
        # As in an estimation, every search for a steady state starts from the initial one.
        model = problem.structure.model
        found = {name: value for (_, name), value in problem.steady.root.items()}
        self._structure = problem.structure.at({})
        self._structure.model = replace(model, guess={**model.guess, **found})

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

    def solution(self, theta: np.ndarray) -> Solution | Status:
        """The solution with `rows` as its rows, or why there is none."""
        if len(self.problem.model.variables) < _COMPILE_FROM:
            return self.solution_in_numpy(theta)
        solution = jax.device_get(self._compiled(theta))
        return solution if solution.status == Status.OK else Status(int(solution.status))

    @cached_property
    def _compiled(self) -> Callable[[np.ndarray], Solution]:
        return jax.jit(self.problem.solver(self._extra))

    def solution_in_numpy(self, theta: np.ndarray) -> Solution | Status:
        """The same, with nothing to compile."""
        values = dict(zip(self.problem.names, theta.tolist(), strict=True))
        try:
            with np.errstate(all="ignore"):
                steady = SteadyState(self._structure.at(values))
                return solve(steady, self.rows, self.problem.measurement.extras)
        except NoSolution as failure:
            return failure.status
        except (InputError, np.linalg.LinAlgError):
            return Status.NO_STEADY_STATE

    def space(self, solution: Solution) -> StateSpace:
        with np.errstate(all="ignore"):
            return self.problem.measurement.state_space(solution)

    def prior_draws(self, count: int) -> Iterator[tuple[np.ndarray, StateSpace | Status]]:
        """The first `count` draws. A flat prior, which cannot be drawn from, stays at its start."""
        priors = self.problem.priors
        if (more := count - len(self._drawn)) > 0:
            columns = [
                np.full(more, p.initial) if p.family == "flat" else p.sample(self._rng, more)
                for p in priors.values()
            ]
            for theta in np.reshape(columns, (len(priors), more)).T:
                found = self.solution(theta)
                if isinstance(found, Solution):
                    space = self.space(found)
                    valid = np.isfinite(space.S).all()
                    self._drawn.append((theta, space if valid else Status.INVALID_COVARIANCE))
                else:
                    self._drawn.append((theta, found))
        return iter(self._drawn[:count])
