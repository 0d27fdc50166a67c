"""What a Slurm job does: one chain, or a whole run."""

import time
from contextlib import ExitStack, nullcontext
from pathlib import Path

from bayes_dsge.checks.before import check_before_run
from bayes_dsge.config.schema import Config
from bayes_dsge.inference.chains import Sampler
from bayes_dsge.inference.parallel.devices import using
from bayes_dsge.inference.parallel.hosts import joined_hosts
from bayes_dsge.report.console import Display
from bayes_dsge.store import opening
from bayes_dsge.store.locks import locked
from bayes_dsge.store.run import Run
from bayes_dsge.workflows import estimation as workflow
from bayes_dsge.workflows.cluster import slurm
from bayes_dsge.workflows.run_sampling import Estimation


def device_of(config: Config) -> str:
    """A job that holds a GPU must use it."""
    return "gpu" if config.slurm.gpus and config.device == "auto" else config.device


def run_chain(folder: Path, chain: int) -> None:
    """A job: sample one chain of a submitted run. The first job to start seeks the mode for all."""
    display, run = Display(), Run(folder)
    with using(device_of(run.config)), ExitStack() as stack:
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
    with joined_hosts() if several else nullcontext() as hosts, using(device_of(run.config)):
        if hosts and hosts.index:
            return workflow.assist(hosts, run.problem, run.config.sampler)
        workflow.greet(hosts, run.problem, run.config.sampler)
        with locked(folder, wait=True):
            opening.require_idle_chains(run)
            run.info = Run(folder).info
            estimation, findings = Estimation(run, display), check_before_run(run.problem)
            workflow.conclude(estimation, estimation.run(hosts), findings, display)
