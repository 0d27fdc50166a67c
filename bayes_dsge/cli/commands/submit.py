"""`bayes-dsge submit` and `bayes-dsge merge`: estimate on a Slurm cluster."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.extras import require
from bayes_dsge.cli.common import ConfigArgument, SetOption, overrides


def submit(
    config: ConfigArgument,
    out: Annotated[Path | None, typer.Option(help="A new folder that every node can see.")] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Submit what is unfinished in --out.")
    ] = False,
    sweep: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="A run for each value; repeat it for a grid."),
    ] = None,
    settings: SetOption = None,
) -> None:
    """Send a run's chains, or a sweep of runs, to Slurm as a job array."""
    swept = _swept(sweep or [])
    require("slurm")

    from bayes_dsge.workflows.cluster import submitting

    typer.echo(submitting.submit(config, overrides(settings), swept, out, resume))


def merge(run: Annotated[Path, typer.Argument(help="The folder of a run or a sweep.")]) -> None:
    """Join the finished chains of a submitted run, and name any that are missing."""
    from bayes_dsge.workflows.cluster import merging

    merging.merge(run)
    typer.echo(run)


def _swept(options: list[str]) -> dict[str, list[Any]]:
    from bayes_dsge.config.yaml_reader import parse_value

    swept = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        values = parse_value(f"[{text}]")
        if not values:
            raise InputError(f"--sweep {option} needs values, as in --sweep sampler.seed=1,2,3.")
        if key in swept:
            raise InputError(f"--sweep names {key} twice. Give its values together, with commas.")
        swept[key] = values
    return swept
