"""`bayes-dsge init`: a small project that runs as it is."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from bayes_dsge._base.errors import InputError


def init(
    folder: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="Where to write. No file is replaced.")
    ] = None,
    schema: Annotated[
        bool, typer.Option("--schema", help="Only print the config's JSON Schema.")
    ] = False,
) -> None:
    """Write a small commented model, config and data set to start from."""
    from bayes_dsge.workflows.starter import config_schema, write_starter

    if schema:
        typer.echo(config_schema(), nl=False)
        return
    if folder is None:
        raise InputError("Name a folder, as in `bayes-dsge init my_model`.")
    for path in write_starter(folder):
        typer.echo(f"Wrote {path}")
    config = shlex.quote(str(folder / "config.yaml"))
    typer.echo("The data is simulated. Next:")
    for command in ("data show", "check", "run"):
        typer.echo(f"  bayes-dsge {command} {config}")
