"""`bayes-dsge forecast`: a forecast round."""

from pathlib import Path
from typing import Annotated

import typer

from bayes_dsge.cli.common import SetOption, interruptible, overrides

Out = Annotated[Path | None, typer.Option(help="A new or empty folder.")]


def forecast(
    config: Annotated[str, typer.Argument(metavar="ROUND", help="The round's YAML file.")],
    out: Out = None,
    update: Annotated[
        Path | None,
        typer.Option(
            metavar="NEW_RUN",
            help="First estimate again into this folder, from the old draws, and use that run.",
        ),
    ] = None,
    settings: SetOption = None,
) -> None:
    """Do a forecast round: new data, scenarios and the board's tables. Print its folder last."""
    from bayes_dsge.workflows.round.forecasting import forecast

    with interruptible():
        done = forecast(config, overrides(settings), out=out, update=update)
    table = done.tables["forecast"]
    means = table.pivot_table("mean", ["variable", "scenario"], "period", sort=False)
    origin = ", from SIMULATED data" * done.record.data.simulated
    typer.echo(f"Means, in the model's units{origin}:")
    typer.echo(means.iloc[:, :9].round(3).rename_axis(columns=None).to_string())
    typer.echo(done.path)
