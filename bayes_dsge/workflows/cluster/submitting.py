"""Checking a run or a sweep, and sending it to Slurm."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from bayes_dsge._base.errors import InputError
from bayes_dsge.config.layers import Source, followed_by
from bayes_dsge.config.loading import Setup
from bayes_dsge.inference.chains import reached, streams
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.report.console import Display
from bayes_dsge.store import opening, sweep
from bayes_dsge.store.checkpoints import Checkpoints
from bayes_dsge.store.run import Run
from bayes_dsge.workflows import estimation as workflow
from bayes_dsge.workflows.cluster import slurm
from bayes_dsge.workflows.cluster.tasks import device_of, run_chain, run_whole

_CPUS_OF_A_WHOLE_RUN = 4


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
        opening.check_destination(out, resume)
    first = Setup(config, followed_by(overrides, points["run-0"]))
    slurm.require_slurm(out or Path(), first.name)
    loaded = {
        name: _checked(config, followed_by(overrides, values), display)
        for name, values in points.items()
    }
    root = sweep.sweep_folder(out, first.name, points) if swept else None
    jobs: list[slurm.Job] = []
    with ExitStack() as stack:
        runs = []
        for name, (setup, problem) in loaded.items():
            folder = root / name if root else out
            runs.append(stack.enter_context(opening.opened(setup, problem, folder, resume)))
            jobs += _jobs(runs[-1])
        root = root or runs[0].path
        if not jobs:
            display.say(f"Nothing is left to sample. For the results: bayes-dsge merge {root}")
            return root
        whole = any(job.function is run_whole for job in jobs)
        settings, logs = first.config.slurm, root.absolute() / "slurm"
        cpus = settings.cpus or (_CPUS_OF_A_WHOLE_RUN if whole else 1)
        try:
            number = slurm.send(jobs, settings, logs, first.name, cpus)
        except InputError as error:
            raise InputError(f"{error}\nMend that, and add --out {root} --resume") from None
        for run in (run for run in runs if not run.info["finished"]):
            opening.save_info(run.path, run.info | {"slurm_job": number, "slurm_logs": str(logs)})
    display.say(f"Submitted job {number}, of {len(jobs)} task{'s' * (len(jobs) > 1)}.")
    display.say(f"To follow it: bayes-dsge status {root}")
    if swept or not whole:
        display.say(f"When it ends: bayes-dsge merge {root}")
    return root


def _checked(source: Source, overrides: dict[str, Any], display: Display) -> tuple[Setup, Problem]:
    """Find on the login node every fault that can be found there. It may have no GPU."""
    setup = Setup(source, overrides)
    config = setup.config
    if config.slurm.processes > 1:
        workflow.require_shareable(config.sampler)
    asks = config.slurm.gpus or any(
        key.startswith(("gres", "gpus")) for key in config.slurm.options
    )
    if config.device == "gpu" and not asks:
        raise InputError("`device` is gpu, but the jobs ask for none. Set slurm.gpus.")
    here = (
        Setup(source, followed_by(overrides, {"device": "auto"}))
        if config.device == "gpu"
        else setup
    )
    problem = here.problem()
    workflow.introduce(setup, problem, display)
    opening.check_estimable(config.sampler, problem)
    return setup, problem


def _jobs(run: Run) -> list[slurm.Job]:
    """One for each unfinished chain, unless the chains need each other or share a GPU."""
    if run.info["finished"]:
        return []
    config, settings, folder = run.config, run.config.sampler, run.path.absolute()
    apart = settings.method == "smc" or (
        settings.method in ("nuts", "rwmh") and not settings.until and device_of(config) != "gpu"
    )
    if not apart or config.slurm.processes > 1:
        return [slurm.Job(run_whole, folder)]
    store, length = Checkpoints(folder), settings.discarded + run.info["draws"]
    left = [chain for chain in streams(settings) if reached(store.peek(chain), length) < length]
    return [slurm.Job(run_chain, folder, chain) for chain in left]
