"""`bayes-dsge run`: estimate a config."""

import signal
import threading
from pathlib import Path
from typing import Annotated

import typer

from bayes_dsge.cli.common import ConfigArgument, SetOption, overrides


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    config: ConfigArgument,
    out: Annotated[Path | None, typer.Option(help="A new or empty folder for the run.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the run in --out.")] = False,
    settings: SetOption = None,
) -> None:
    """Estimate a model, and print the run folder last."""
    from bayes_dsge.workflow import estimate

    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that chains are saved.
    try:
        typer.echo(estimate(config, overrides(settings), out=out, resume=resume).path)
    except KeyboardInterrupt:
        raise typer.Exit(1) from None
