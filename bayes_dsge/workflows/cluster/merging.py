"""Joining the chains that jobs sampled."""

from pathlib import Path

from bayes_dsge._base.errors import InputError, listing
from bayes_dsge.checks.before import check_before_run
from bayes_dsge.report.console import Display
from bayes_dsge.store import sweep
from bayes_dsge.store.advice import command_line
from bayes_dsge.store.locks import locked
from bayes_dsge.store.run import Run
from bayes_dsge.workflows.estimation import finish_run, sampling_of


def merge(folder: Path) -> None:
    """Write the results of a run's finished chains, or of each run of a sweep."""
    display, points = Display(), sweep.stored_points(folder)
    if points is None:
        _merged(folder, display)
        return
    runs, missing = [], []
    for name, values in points.items():
        label = f"{name} ({listing(f'{key}={value}' for key, value in values.items())})"
        try:
            runs.append(_merged(folder / name, Display(quiet=True)))
            display.say(f"{label}: {getattr(runs[-1].record.verdict, 'headline', '')}")
        except InputError as error:
            missing.append(name)
            display.say(f"{label}: missing. {error}")
    if not runs:
        raise InputError(f"No run of {folder} can be merged yet.")
    lacking = f" It lacks {listing(missing)}." if missing else ""
    display.say(f"The estimates are in {sweep.write_table(folder, points, runs)}.{lacking}")


def _merged(folder: Path, display: Display) -> Run:
    _ = Run(folder).config  # Refuses any other folder before a lock is left in it.
    with locked(folder):
        run = Run(folder)
        if run.record.finished:
            display.results(run)
            return run
        try:
            sampling = sampling_of(run, display)
            whole = sampling.finished_streams()
            if not (folder / "mode.json").is_file() or (sampling.sampler.streams and not whole):
                raise InputError(
                    f"No chain of {folder} has finished. To see each one, and how to go on: "
                    f"bayes-dsge status {command_line(folder)}"
                )
            sampling.summarise(sampling.modes(), whole)
            return finish_run(run, sampling, check_before_run(run.problem))
        finally:
            display.end()
