"""`bayes-dsge forecast` and `evaluate`: a forecast round, and the record of past forecasts."""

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


def evaluate(
    config: Annotated[str, typer.Argument(metavar="FILE", help="The evaluation's YAML file.")],
    out: Out = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the one in --out.")] = False,
    slurm: Annotated[bool, typer.Option("--slurm", help="Submit a job for each part.")] = False,
    settings: SetOption = None,
) -> None:
    """Score forecasts from past origins, beside simple benchmarks. Print the folder last."""
    from bayes_dsge.workflows.evaluation import evaluating

    if slurm:
        return typer.echo(evaluating.submit(config, overrides(settings), out, resume))
    with interruptible():
        done = evaluating.evaluate(config, overrides(settings), out=out, resume=resume)
    errors = done.scores["rmse"].unstack("horizon").rename_axis(columns=None)
    typer.echo(
        f"Root mean squared errors by horizon{', on SIMULATED data' * done.record.simulated}:"
    )
    typer.echo(errors.iloc[:, :8].to_string(float_format="{:.3g}".format))
    typer.echo(done.path)
