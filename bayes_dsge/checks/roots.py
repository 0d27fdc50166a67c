"""Unit roots that a stationary start cannot take."""

from collections.abc import Iterator

import numpy as np

from bayes_dsge._base.errors import listing
from bayes_dsge.checks.finding import Finding
from bayes_dsge.filters.kalman.state_space import StateSpace
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.solve.linear.moments import covariance
from bayes_dsge.solve.linear.solution import UNIT_ROOT, Solution
from bayes_dsge.solve.reference import solve


def drifting(space: StateSpace) -> np.ndarray:
    """Which observables a unit root moves."""
    unit = np.eye(space.R.shape[1])
    observed = Solution(space.mean, space.Z, space.S, space.T, space.R, unit, None, None)
    return np.isnan(covariance(observed).diagonal())


def check_unit_roots(problem: Problem) -> Iterator[Finding]:
    """Only the states that the filter carries count: the solver drops some that nothing reads."""
    if problem.settings.start != "stationary" or not _has_unit_root(problem.initial_solution.T):
        return
    if not _has_unit_root(problem.initial_transition()):
        return
    variances = covariance(solve(problem.steady)).diagonal()
    names = [n for n, v in zip(problem.model.variables, variances, strict=True) if np.isnan(v)]
    yield Finding(
        "error",
        "unit_root",
        tuple(names),
        f"There is a unit root in {listing(names) or 'the model'}, so the filter has no stationary "
        "distribution to start from. Write the model in stationary variables, keep each "
        "persistence below one, or set `likelihood: {start: diffuse}`.",
    )


def _has_unit_root(transition: np.ndarray) -> bool:
    return bool(np.abs(np.linalg.eigvals(transition)).max(initial=0) > 2 - UNIT_ROOT)
