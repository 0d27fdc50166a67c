"""Checking a run or a sweep, and sending it to Slurm."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from bayes_dsge._base.errors import InputError
from bayes_dsge.config.layers import Source, followed_by
from bayes_dsge.config.loading import Estimation
from bayes_dsge.config.reading import ReadConfig
from bayes_dsge.inference.samplers.interface import sampler_for
from bayes_dsge.report.console import Display
from bayes_dsge.store import sweep
from bayes_dsge.store.advice import command_line
from bayes_dsge.store.checkpoints import Checkpoints
from bayes_dsge.store.destination import check_destination
from bayes_dsge.store.results import check_estimable
from bayes_dsge.store.resuming import load_for_run, read_for_run
from bayes_dsge.store.run import Run
from bayes_dsge.store.run_folder import open_run
from bayes_dsge.workflows.cluster import slurm
from bayes_dsge.workflows.cluster.hosts_protocol import require_shared_program
from bayes_dsge.workflows.cluster.jobs import device_of, run_chain, run_whole
from bayes_dsge.workflows.estimation import announce_and_check


def submit(
    config: Source,
    overrides: Mapping[str, Any],
    swept: Mapping[str, Sequence[Any]],
    out: Path | None,
    resume: bool,
) -> Path:
    """Check a config or a sweep, make its folders, and send what is left to do as one job array."""
    display, points = Display(), sweep.points(swept)
    if swept:
        sweep.check_sweep_folder(out, resume, points)
    else:
        check_destination(out, resume)
    stored = {name: (out / name if swept else out) if out and resume else None for name in points}
    configs = {
        name: read_for_run(config, followed_by(overrides, values), stored[name])
        for name, values in points.items()
    }
    first = configs["run-0"]
    slurm.require_slurm(out or Path(), first.name)
    loaded = {name: _checked(read, display) for name, read in configs.items()}
    root = sweep.sweep_folder(out, first.name, points) if swept else None
    jobs: list[slurm.Job] = []
    with ExitStack() as stack:
        runs = []
        for name, estimation in loaded.items():
            folder = root / name if root else out
            runs.append(stack.enter_context(open_run(estimation, folder, resume)))
            jobs += _jobs(runs[-1])
        root = root or runs[0].path
        place = command_line(root)
        if not jobs:
            display.say(f"Nothing is left to sample. For the results: bayes-dsge merge {place}")
            return root
        whole = any(job.function is run_whole for job in jobs)
        settings, logs = first.settings.slurm, root.absolute() / "slurm"
        cpus = settings.cpus or (slurm.CPUS_OF_A_WHOLE_RUN if whole else 1)
        try:
            number = slurm.send(jobs, settings, logs, first.name, cpus)
        except InputError as error:
            raise InputError(f"{error}\nMend that, and add --out {place} --resume") from None
        for run in (run for run in runs if not run.record.finished):
            run.record.slurm_job, run.record.slurm_logs = number, str(logs)
            run.record.write(run.path)
    display.say(slurm.submitted(number, jobs))
    display.say(f"To follow it: bayes-dsge status {place}")
    if swept or not whole:
        display.say(f"When it ends: bayes-dsge merge {place}")
    return root


def _checked(config: ReadConfig, display: Display) -> Estimation:
    """Find on the login node every fault that can be found there. It may have no GPU."""
    settings = config.settings
    if settings.slurm.processes > 1:
        require_shared_program(settings.sampler)
    options = settings.slurm.options
    asks = settings.slurm.gpus or any(key.startswith(("gres", "gpus")) for key in options)
    if settings.device == "gpu" and not asks:
        raise InputError("`device` is gpu, but the jobs ask for none. Set slurm.gpus.")
    estimation = load_for_run(config, check_device=settings.device != "gpu")
    announce_and_check(estimation, display)
    check_estimable(settings.sampler, estimation.problem)
    return estimation


def _jobs(run: Run) -> list[slurm.Job]:
    """One for each unfinished chain, unless the chains need each other or share a GPU."""
    if run.record.finished:
        return []
    config, sampler, folder = run.config, sampler_for(run.config.sampler), run.path.absolute()
    if config.slurm.processes > 1 or not sampler.runs_as_separate_jobs(device_of(config) == "gpu"):
        return [slurm.Job(run_whole, folder)]
    store, length = Checkpoints(folder), sampler.discarded + run.record.draws
    left = [s for s in sampler.streams if sampler.reached(store.peek(s), length) < length]
    if not (left or (folder / "mode.json").is_file()):  # `merge` cannot do without it.
        return [slurm.Job(run_whole, folder)]
    return [slurm.Job(run_chain, folder, stream) for stream in left]
