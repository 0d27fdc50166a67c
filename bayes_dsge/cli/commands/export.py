"""`bayes-dsge export`: a model, with its priors and data, as a file that Dynare runs."""

from pathlib import Path
from typing import Annotated

import typer

from bayes_dsge.cli import common
from bayes_dsge.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(
    model: common.ModelArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.mod", help="Write this file, and a config's data beside it."),
    ] = None,
    settings: common.SetOption = None,
) -> None:
    """Write a model and its priors as a Dynare .mod file; to standard output by default."""
    from bayes_dsge.dynare.export import export_files

    with common.stdout_kept_clean():
        files = export_files(model, common.overrides(settings), out)
    if out is None:
        typer.echo(*files.values(), nl=False)
        return
    try:
        if taken := [path for path in files if path.exists()]:
            raise InputError(f"{taken[0]} exists already. Remove it, or choose another --out.")
        out.parent.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            with path.open("x", encoding="utf-8") as stream:
                stream.write(text)
            typer.echo(path)
    except OSError as error:
        raise InputError(f"Cannot write {error.filename or out}: {error.strerror}.") from None
