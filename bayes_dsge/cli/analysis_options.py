"""What the commands that analyse a model share: their source, lists of names, and grids."""

from typing import Annotated

import typer

from bayes_dsge._base.errors import InputError

SOURCE = "A run folder, a config, a library model, or a .py or .mod file."
Source = Annotated[str, typer.Argument(metavar="SOURCE", help=SOURCE)]
Variables = Annotated[
    list[str] | None, typer.Option(metavar="A,B", help="Variables by name, or all.")
]
Shocks = Annotated[list[str] | None, typer.Option(metavar="A,B", help="Shocks by name.")]
Percent = Annotated[
    bool | None,
    typer.Option(
        "--percent/--levels",
        help="Responses in percent of the steady state; observables keep the data's units.",
    ),
]
_MOST_POINTS = 1000


def joined(names: list[str] | None) -> str | None:
    """The names of an option such as `--variables A,B`, however often it was given."""
    return ",".join(names) if names else None


def parse_grid(text: str) -> tuple[str, list[float]]:
    """The parameter and the values of `NAME=FROM:TO:POINTS` or `NAME=A,B,C`."""
    name, _, values = text.partition("=")
    try:
        if ":" not in values:
            return name.strip(), [float(value) for value in values.split(",")]
        first, last, count = values.split(":")
        start, end, steps = float(first), float(last), int(count) - 1
        if 1 <= steps < _MOST_POINTS:
            grid = [start + (end - start) * step / steps for step in range(steps + 1)]
            return name.strip(), [float(f"{value:.12g}") for value in grid]
    except ValueError:
        pass
    raise InputError(
        f"Cannot read the grid '{text}'. Write NAME=FROM:TO:POINTS, with 2 to {_MOST_POINTS:,} "
        "points, or NAME=A,B,C."
    )
