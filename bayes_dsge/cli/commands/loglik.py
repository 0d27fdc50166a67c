"""`bayes-dsge loglik`: the log densities at one point."""

from pathlib import Path
from typing import Annotated

import typer

from bayes_dsge.cli import common
from bayes_dsge.errors import InputError
from bayes_dsge.status import NoSolution


def register(app: typer.Typer) -> None:
    app.command()(loglik)


def loglik(
    config: common.ConfigArgument,
    at: Annotated[
        Path | None, typer.Option(help="A JSON file of {name: value}, over the initial values.")
    ] = None,
    as_json: common.JsonOption = False,
    settings: common.SetOption = None,
) -> None:
    """Print the log-likelihood, log prior and log posterior at the initial values."""
    from bayes_dsge.runs.loading import Setup

    point, overrides = _read_point(at) if at else {}, common.overrides(settings)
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
    if as_json:
        common.print_json(result)
    else:
        for name, value in result.items():
            typer.echo(f"{name:<9}{value:16.6f}")


def _read_point(path: Path) -> dict[str, float]:
    import math

    from bayes_dsge.runs.yaml_reader import read_yaml

    point = read_yaml(path).data  # JSON is YAML, and this reader refuses a repeated name.
    if not isinstance(point, dict):
        raise InputError(f'{path} must hold one object, such as {{"rho": 0.9}}.')
    for name, value in point.items():
        if type(value) not in (int, float) or not math.isfinite(value):
            raise InputError(f"{path}: the value of '{name}' is {value!r}, not a finite number.")
    return point
