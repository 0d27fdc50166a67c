"""Writing the report of a stored run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_dsge._base.errors import InputError
from bayes_dsge.report.run_report import write_run_report
from bayes_dsge.store.run import Run, how_to_go_on
from bayes_dsge.workflows.analysis import Analysis


def write_report(
    run: Run, overrides: Mapping[str, Any] | None = None, out: Path | None = None
) -> Path:
    """Write the page, with `figures/`, `tables/` and `results/`, into the run's folder or `out`."""
    if not (verdict := run.record.verdict):
        raise InputError(f"{run.path} is not finished. To go on: {how_to_go_on(run)}")
    if others := [key for key in overrides or () if key.split(".")[0] != "report"]:
        raise InputError(f"A report shows its run as it was made, so {others[0]} cannot be set.")
    return write_run_report(run, verdict, Analysis(run, overrides=overrides), out or run.path)
