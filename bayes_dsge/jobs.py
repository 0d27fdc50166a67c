"""Estimations that several processes share: submitting, the jobs themselves, and merging."""

import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import Any

from bayes_dsge import workflow
from bayes_dsge.checks.before import check_before_run
from bayes_dsge.errors import InputError, listing
from bayes_dsge.inference.chains import Sampler, reached, streams
from bayes_dsge.inference.devices import using
from bayes_dsge.inference.hosts import joined_hosts
from bayes_dsge.problem import Problem
from bayes_dsge.report.console import Display
from bayes_dsge.runs import opening, slurm, sweep
from bayes_dsge.runs.checkpoints import Checkpoints
from bayes_dsge.runs.config import Config
from bayes_dsge.runs.estimation import Estimation
from bayes_dsge.runs.folder import Run
from bayes_dsge.runs.layers import Source
from bayes_dsge.runs.loading import Setup
from bayes_dsge.runs.locks import locked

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
    first = Setup(config, _then(overrides, points["run-0"]))
    slurm.require_slurm(out or Path(), first.name)
    loaded = {
        name: _checked(config, _then(overrides, values), display) for name, values in points.items()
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
            display.say(f"Every chain has finished. To write the results: bayes-dsge merge {root}")
            return root
        whole = any(job.function is run_whole for job in jobs)
        settings, logs = first.config.slurm, root.absolute() / "slurm"
        cpus = settings.cpus or (_CPUS_OF_A_WHOLE_RUN if whole else 1)
        try:
            number = slurm.send(jobs, settings, logs, first.name, cpus)
        except InputError as error:
            raise InputError(f"{error}\nMend that, and add --out {root} --resume") from None
        for run in runs:
            opening.save_info(run.path, run.info | {"slurm_job": number, "slurm_logs": str(logs)})
    display.say(f"Submitted job {number}, of {len(jobs)} task{'s' * (len(jobs) > 1)}.")
    display.say(f"To follow it: bayes-dsge status {root}")
    if swept or not whole:
        display.say(f"When it ends: bayes-dsge merge {root}")
    return root


def _then(overrides: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in overrides.items() if key not in later} | dict(later)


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
    here = Setup(source, _then(overrides, {"device": "auto"})) if config.device == "gpu" else setup
    problem = here.problem()
    workflow.introduce(setup, problem, display)
    opening.check_estimable(setup, problem)
    return setup, problem


def _device(config: Config) -> str:
    """A job that holds a GPU must use it."""
    return "gpu" if config.slurm.gpus and config.device == "auto" else config.device


def _jobs(run: Run) -> list[slurm.Job]:
    """One for each unfinished chain, unless the chains need each other or share a GPU."""
    config, settings, folder = run.config, run.config.sampler, run.path.absolute()
    apart = settings.method == "smc" or (
        settings.method in ("nuts", "rwmh") and not settings.until and _device(config) != "gpu"
    )
    if not apart or config.slurm.processes > 1:
        return [slurm.Job(run_whole, folder)]
    store, length = Checkpoints(folder), settings.discarded + run.info["draws"]
    left = [chain for chain in streams(settings) if reached(store.peek(chain), length) < length]
    return [slurm.Job(run_chain, folder, chain) for chain in left]


def run_chain(folder: Path, chain: int) -> None:
    """A job: sample one chain of a submitted run. The first job to start seeks the mode for all."""
    display, run = Display(), Run(folder)
    with using(_device(run.config)), ExitStack() as stack:
        estimation = Estimation(run, display)
        objective, own = estimation.objective, estimation.store.chain_folder(chain)
        sampler = Sampler(objective, estimation.settings)
        display.begin("Compiling")
        sampler.compile()
        objective.potential(objective.start)
        with locked(folder, wait=True):
            own.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(own))
            estimation.info = Run(folder).info
            estimation.note_hardware()
            modes = estimation.modes()
            estimation.save_info()
        draws, began = estimation.info["draws"], time.perf_counter()
        display.begin(f"Sampling chain {chain}", estimation.settings.discarded + draws)
        sampler.extend(modes, estimation.store, draws, display.progress, only=[chain])
        with locked(folder, wait=True):
            estimation.info = Run(folder).info
            estimation.add_seconds("sample", began)
            estimation.save_info()
    display.say(f"Chain {chain} has finished.")


def run_whole(folder: Path) -> None:
    """A job: take a submitted run to its report."""
    display, run = Display(), Run(folder)
    if several := run.config.slurm.processes > 1:
        slurm.describe_processes()
    with joined_hosts() if several else nullcontext() as hosts, using(_device(run.config)):
        if hosts and hosts.index:
            return workflow.assist(hosts, run.problem, run.config.sampler)
        workflow.greet(hosts, run.problem, run.config.sampler)
        with locked(folder, wait=True):
            opening.require_idle_chains(run)
            run.info = Run(folder).info
            estimation, findings = Estimation(run, display), check_before_run(run.problem)
            workflow.conclude(estimation, estimation.run(hosts), findings, display)


def estimate_across_hosts(
    config: Source, overrides: Mapping[str, Any], out: Path | None, resume: bool
) -> Run | None:
    """`run --distributed`. Process 0 has the run."""
    with joined_hosts() as hosts:
        setup = Setup(config, overrides)
        if hosts.index == 0:
            opening.check_destination(out, resume)
            return workflow.lead(setup, out, resume, Display(), hosts)
        with using(setup.config.device):
            workflow.assist(hosts, setup.problem(), setup.config.sampler)
    return None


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
            display.say(f"{label}: {runs[-1].info['verdict']['headline']}")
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
        if run.info.get("finished"):
            display.results(run)
            return run
        try:
            estimation = Estimation(run, display)
            merged = estimation.merge()
            return workflow.conclude(estimation, merged, check_before_run(run.problem), display)
        finally:
            display.end()
