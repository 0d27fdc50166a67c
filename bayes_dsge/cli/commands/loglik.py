"""`bayes-dsge loglik`: the log densities at one point."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import typer

from bayes_dsge._base.status import Status
from bayes_dsge.cli import common

if TYPE_CHECKING:
    from bayes_dsge.posterior.problem import Problem


def loglik(
    config: common.ConfigArgument,
    at: common.AtOption = None,
    as_json: common.JsonOption = False,
    settings: common.SetOption = None,
) -> None:
    """Print the log-likelihood, log prior and log posterior at the initial values."""
    from bayes_dsge.workflows.point import problem_for, read_point

    point = read_point(at)
    with common.stdout_kept_clean():
        problem = problem_for(config, common.overrides(settings), point, at)
        params = {name: point.get(name, value) for name, value in problem.initial.items()}
        likelihood, prior = float(problem.log_likelihood(params)), float(problem.log_prior(params))
    result = {"loglik": likelihood, "logprior": prior, "logpost": likelihood + prior}
    if not math.isfinite(result["logpost"]):
        typer.echo(f"Warning: The posterior density is zero. {_reason(problem, params)}", err=True)
    if as_json:
        common.print_json(result)
    else:
        for name, value in result.items():
            typer.echo(f"{name:<9}{value:16.6f}")


def _reason(problem: "Problem", params: dict[str, float]) -> str:
    """Why the log posterior is minus infinity."""
    import numpy as np

    from bayes_dsge.checks.edges import culprits

    def solves(values: Mapping[str, float]) -> bool:
        return bool(problem.engine.solve(np.asarray(problem.vector(values))).status == Status.OK)

    theta = np.asarray(problem.vector(params))
    if fault := problem.priors.outside(theta):
        return fault
    if (status := Status(int(problem.engine.solve(theta).status))) != Status.OK:
        cause = culprits(solves, problem.initial, params)
        return f"The status of the solution there is {status.label}; `solve` explains that.{cause}"
    return "`check` looks for the cause."
