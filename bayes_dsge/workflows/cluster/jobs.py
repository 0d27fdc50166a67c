"""What a Slurm job does: one chain, or a whole run."""

import time
from contextlib import ExitStack, nullcontext
from pathlib import Path

from bayes_dsge.checks.before import check_before_run
from bayes_dsge.config.schema import Config
from bayes_dsge.inference.parallel.devices import using
from bayes_dsge.inference.parallel.hosts import joined_hosts
from bayes_dsge.report.console import Display
from bayes_dsge.store.locks import locked
from bayes_dsge.store.run import Run
from bayes_dsge.store.run_folder import require_idle_chains
from bayes_dsge.workflows.cluster import hosts_protocol, slurm
from bayes_dsge.workflows.estimation import finish_run, sampling_of


def device_of(config: Config) -> str:
    """A job that holds a GPU must use it."""
    return "gpu" if config.slurm.gpus and config.device == "auto" else config.device


def run_chain(folder: Path, chain: int) -> None:
    """A job: sample one chain of a submitted run. The first job to start seeks the mode for all."""
    display, run = Display(), Run(folder)
    with using(device_of(run.config)), ExitStack() as stack:
        sampling = sampling_of(run, display)
        objective, own = sampling.objective, sampling.store.chain_folder(chain)
        display.begin("Compiling")
        sampling.sampler.compile(sampling.runner)
        objective.potential(objective.start)
        with locked(folder, wait=True):
            own.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(own))
            sampling.record = Run(folder).record  # Other jobs write it too.
            sampling.note_hardware()
            modes = sampling.modes()
            sampling.record.write(folder)
        length, began = sampling.sampler.discarded + sampling.record.draws, time.perf_counter()
        display.begin(f"Sampling chain {chain}", length)
        sampling.extend(modes, only=[chain])
        with locked(folder, wait=True):
            sampling.record = Run(folder).record
            sampling.add_seconds("sample", began)
            sampling.record.write(folder)
    display.say(f"Chain {chain} has finished.")


def run_whole(folder: Path) -> None:
    """A job: take a submitted run to its report."""
    display, run = Display(), Run(folder)
    if several := run.config.slurm.processes > 1:
        slurm.describe_processes()
    with joined_hosts() if several else nullcontext() as hosts, using(device_of(run.config)):
        if hosts and hosts.index:
            return hosts_protocol.serve(hosts, run.problem, run.config.sampler)
        if hosts:
            hosts_protocol.check_same_posterior(hosts, run.problem, run.config.sampler)
        with locked(folder, wait=True):
            require_idle_chains(run)
            run.record = Run(folder).record
            sampling, findings = sampling_of(run, display, hosts), check_before_run(run.problem)
            sampling.summarise(sampling.sample())
            finish_run(run, sampling, findings)
