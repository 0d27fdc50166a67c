"""`bayes-dsge replicate`: a paper's tables and figures, with its numbers beside ours."""

from pathlib import Path
from typing import Annotated

import typer

from bayes_dsge.cli.common import SetOption, overrides
from bayes_dsge.errors import InputError
from bayes_dsge.runs.files import new_folder


def register(app: typer.Typer) -> None:
    app.command()(replicate)


def replicate(
    paper: Annotated[str, typer.Argument(help="Which paper, such as iran_us.")],
    out: Annotated[Path | None, typer.Option(help="A new or empty folder for the results.")] = None,
    run: Annotated[
        list[Path] | None,
        typer.Option(help="A stored run to use in place of estimating; repeatable."),
    ] = None,
    settings: SetOption = None,
) -> None:
    """Reproduce a paper's tables and figures, and mark each of its numbers as a match or a miss."""
    from bayes_dsge.report import replications

    module = replications.find(paper)
    if run and not getattr(module, "TAKES_RUNS", False):
        raise InputError(f"The replication of {paper} uses no stored runs. Leave out --run.")
    changes = overrides(settings)
    out = new_folder(out, f"replicate-{paper}")

    from bayes_dsge.report.document import removed_if_empty
    from bayes_dsge.report.sheet import Sheet

    title = (module.__doc__ or paper).splitlines()[0].rstrip(".")
    sheet = Sheet(out, title, run or (), changes, say=typer.echo)
    with removed_if_empty(out):
        module.replicate(sheet)
    sheet.finish()
    typer.echo(sheet.tally().rename_axis(None).to_string())
    typer.echo(out)
