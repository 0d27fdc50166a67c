"""Unit roots that a stationary start cannot take."""

from collections.abc import Iterator

import numpy as np

from bayes_dsge._base.errors import listing
from bayes_dsge.checks.finding import Finding
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.solve.linear.unit_roots import unit_root_projection
from bayes_dsge.solve.reference import solve


def check_unit_roots(problem: Problem) -> Iterator[Finding]:
    """Only the states that the filter carries count: the engine drops some that nothing reads."""
    engine = problem.engine
    carried = engine.solve(engine.calibration).T
    if problem.settings.start != "stationary" or not unit_root_projection(carried).any():
        return
    names = np.array(problem.model.variables)[solve(engine.steady).rule.drifting()].tolist()
    yield Finding(
        "error",
        "unit_root",
        tuple(names),
        f"There is a unit root in {listing(names) or 'the model'}, so the filter has no stationary "
        "distribution to start from. Write the model in stationary variables, keep each "
        "persistence below one, or set `likelihood: {start: diffuse}`.",
    )
