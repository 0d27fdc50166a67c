"""`bayes-dsge solve`: a model's steady state, responses and standard deviations."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayes_dsge._base.errors import listing
from bayes_dsge._base.status import NoSolution, Status
from bayes_dsge.cli import common


def solve(
    model: common.ModelArgument,
    horizon: Annotated[int, typer.Option(min=1, max=10_000, help="Periods of responses.")] = 40,
    at: common.AtOption = None,
    as_json: common.JsonOption = False,
    settings: common.SetOption = None,
) -> None:
    """Solve a model at its calibration, and at the initial values of a YAML config's priors."""
    try:
        with common.stdout_kept_clean():
            result, derived = _solve(model, common.overrides(settings), at, horizon)
    except NoSolution as error:
        if as_json and error.status != Status.INVALID_COVARIANCE:
            failure = {"status": error.status.label, "steady_state": error.steady_state}
            common.print_json(failure | {"irf": {}, "std": {}})
        raise
    if as_json:
        common.print_json(result)
        return
    width = max(map(len, ["Variable", *result["std"]]))
    typer.echo(f"{'Variable':<{width}}  {'Steady state':>14}  {'Std. dev.':>14}")
    for name, level in result["steady_state"].items():
        std = f"{result['std'][name]:.6g}".replace("nan", "unit root")
        level = 0.0 if abs(level) < 1e-10 * result["std"][name] else level  # Rounding error.
        typer.echo(f"{name:<{width}}  {level:14.6g}  {std:>14}")
    if derived:
        values = [f"{name} = {value:.6g}" for name, value in derived.items()]
        typer.echo(f"The steady state sets {listing(values, 40)}.")
    typer.echo("The solution is unique and stable. Add --json for the responses to each shock.")


def _solve(
    source: str, overrides: dict[str, Any], at: Path | None, horizon: int
) -> tuple[dict[str, Any], dict[str, float]]:
    """The result, and the parameters that the steady state sets."""
    import numpy as np

    from bayes_dsge import solve as solving
    from bayes_dsge.config.loading import build_model
    from bayes_dsge.config.reading import read_config
    from bayes_dsge.model.steady_state.reference import SteadyState
    from bayes_dsge.workflows.point import model_at, read_point

    config = read_config(source, overrides, estimating=False)
    if config.mod:
        config.mod.warn_of_commands()
    steady = SteadyState(model_at(build_model(config), read_point(at), at))
    solution = solving.solve(steady)
    if config.settings.solver == "doubling":
        solution = solving.Engine(steady, method="doubling").solve(np.zeros(0))
    variables, shocks = steady.structure.model.variables, steady.structure.model.shocks
    paths = solution.rule.responses(horizon).T
    std = np.sqrt(np.maximum(np.diag(solution.rule.covariance()), 0))
    result = {
        "status": "ok",
        "steady_state": dict(zip(variables, solution.steady_state, strict=True)),
        "irf": {
            shock: dict(zip(variables, path, strict=True))
            for shock, path in zip(shocks, paths, strict=True)
        },
        "std": dict(zip(variables, std, strict=True)),
    }
    return result, {name: steady.values["parameter", name] for name in steady.structure.derived}
