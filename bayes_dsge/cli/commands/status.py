"""`bayes-dsge status`: how far a run has got."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayes_dsge.cli.common import JsonOption, print_json

if TYPE_CHECKING:
    from bayes_dsge.store.progress import RunProgress


def status(
    run: Annotated[Path, typer.Argument(help="The folder of a run, a sweep or a match.")],
    as_json: JsonOption = False,
) -> None:
    """Show a run's progress, and diagnostics of its draws so far."""
    from bayes_dsge.report.console import Display
    from bayes_dsge.store.progress import read_progress
    from bayes_dsge.store.sweep import stored_points

    points = stored_points(run)
    found = [
        read_progress(folder) for folder in ([run / name for name in points] if points else [run])
    ]
    if as_json:
        print_json({"runs": [_plain(one) for one in found]} if points else _plain(found[0]))
        return
    for one in found:
        if points:
            one.interim = None
        Display().status(one)


def _plain(found: "RunProgress") -> dict[str, Any]:
    interim = None if found.interim is None else found.interim.to_dict("index")
    return asdict(found) | {"path": str(found.path), "interim": interim}
