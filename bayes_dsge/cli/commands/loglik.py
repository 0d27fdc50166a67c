"""`bayes-dsge loglik`: the log densities at one point."""

import math
from typing import TYPE_CHECKING

import typer

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.status import NoSolution, Status
from bayes_dsge.cli import common

if TYPE_CHECKING:
    from bayes_dsge.posterior.problem import Problem


def register(app: typer.Typer) -> None:
    app.command()(loglik)


def loglik(
    config: common.ConfigArgument,
    at: common.AtOption = None,
    as_json: common.JsonOption = False,
    settings: common.SetOption = None,
) -> None:
    """Print the log-likelihood, log prior and log posterior at the initial values."""
    from bayes_dsge.config.loading import Setup
    from bayes_dsge.config.point import read_point

    point, overrides = read_point(at) if at else {}, common.overrides(settings)
    with common.stdout_kept_clean():
        setup = Setup(config, overrides)
        if calibrated := {name: value for name, value in point.items() if name not in setup.priors}:
            try:
                setup.structure.at(calibrated)
            except InputError as error:
                raise InputError(f"{at}: {error}") from None
            overrides |= {f"calibration.{name}": value for name, value in calibrated.items()}
            setup = Setup(config, overrides)
        try:
            problem = setup.problem()
        except NoSolution:  # The point may have a solution where the initial values have none.
            inside = {
                f"priors.{name}.initial": point[name]
                for name, prior in setup.config.priors.items()
                if name in point and prior.bounds[0] <= point[name] <= prior.bounds[1]
            }
            problem = Setup(config, overrides | inside).problem()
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
    if fault := problem.priors.outside(problem.vector(params)):
        return fault
    if (status := Status(int(problem.solve(params).status))) != Status.OK:
        return f"The status of the solution there is {status.label}; `solve` explains that."
    return "`check` looks for the cause."
