"""`bayes-dsge replicate`: a paper's tables and figures, with its numbers beside ours."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from bayes_dsge.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(replicate)


def replicate(
    paper: Annotated[str, typer.Argument(help="Which paper, such as iran_us.")],
    out: Annotated[Path | None, typer.Option(help="A new or empty folder for the results.")] = None,
    run: Annotated[
        list[Path] | None,
        typer.Option(help="A stored run to use in place of estimating; repeatable."),
    ] = None,
) -> None:
    """Reproduce a paper's tables and figures, and mark each of its numbers as a match or a miss."""
    from bayes_dsge.report import replications

    module = replications.find(paper)
    if run and not getattr(module, "TAKES_RUNS", False):
        raise InputError(f"The replication of {paper} uses no stored runs. Leave out --run.")
    out = out or Path("runs") / f"replicate-{paper}-{datetime.now():%Y%m%d-%H%M%S}"
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} exists and is not an empty folder. Choose another --out.")

    from bayes_dsge.report.sheet import Sheet

    title = (module.__doc__ or paper).splitlines()[0].rstrip(".")
    sheet = Sheet(out, title, run or (), {}, say=typer.echo)
    module.replicate(sheet)
    sheet.finish()
    typer.echo(sheet.tally().rename_axis(None).to_string())
    typer.echo(out)
