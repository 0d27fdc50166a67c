"""How far a run has got. This only reads, runs no model, and is safe beside a writer."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_dsge._base.files import read_json
from bayes_dsge.config.schema import Config
from bayes_dsge.inference.chains import kept_draws
from bayes_dsge.inference.diagnostics import Mixing
from bayes_dsge.inference.samplers.interface import Sampler, sampler_for
from bayes_dsge.matching.schema import MatchingConfig
from bayes_dsge.posterior.priors.joint import Priors
from bayes_dsge.store import matching_folder, results
from bayes_dsge.store.advice import command_line, resume_command
from bayes_dsge.store.checkpoints import Checkpoints
from bayes_dsge.store.locks import is_locked
from bayes_dsge.store.record import MatchRecord, SamplingRecord
from bayes_dsge.store.run import Run, how_to_go_on

_FEWEST_DRAWS = 10
# Longer chains are thinned to about the first number in all, but keep the second each.
_MOST_DRAWS, _LEAST_THINNED = 40_000, 100


@dataclass
class ChainProgress:
    name: str
    state: str  # finished, running, stopped or not started
    progress: float  # As of its last checkpoint.
    draws: int
    detail: str


@dataclass
class RunProgress:
    path: Path
    method: str
    state: str  # finished, running, ready to merge, stopped or not started
    chains: list[ChainProgress]
    interim: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)


def read_progress(path: Path) -> RunProgress:
    """Of the folder of a run or of a Bayesian match."""
    record, config = _stored(path)
    sampler, store, busy = sampler_for(config.sampler), Checkpoints(path), is_locked(path)
    chains = [_chain(sampler, stream, store, busy, record) for stream in sampler.streams]
    states = {chain.state for chain in chains}
    result = RunProgress(path, config.sampler.method, "stopped", chains)
    if busy or "running" in states:
        result.state = "running"
    elif record.finished and record.verdict:
        result.state = "finished"
        result.notes += [record.verdict.headline, *(f"- {line}" for line in record.verdict.advice)]
        return result
    elif not (path / "mode.json").is_file():
        result.state = "not started"
    elif states == {"finished"} and not sampler.open_ended and isinstance(config, Config):
        result.state = "ready to merge"
    if not record.finished and (path / "mode.json").is_file():
        _add_interim(result, sampler, config, store)
    if result.state == "ready to merge":
        result.notes.append(f"To write its results: bayes-dsge merge {command_line(path)}")
    elif result.state != "running":
        queued = "Unless its jobs are in Slurm's queue, to" if record.slurm_job else "To"
        how = (
            how_to_go_on(Run(path)) if isinstance(config, Config) else resume_command(path, "match")
        )
        result.notes.append(f"{queued} go on: {how}")
    if record.slurm_job:
        result.notes.append(f"Slurm job {record.slurm_job} logs to {record.slurm_logs}")
    return result


def _stored(path: Path) -> tuple[SamplingRecord, Config | MatchingConfig]:
    if (record := MatchRecord.find(path)) and record.draws:
        return record, matching_folder.stored_config(path)
    run = Run(path)
    return run.record, run.config


def _chain(
    sampler: Sampler, stream: int, store: Checkpoints, busy: bool, record: SamplingRecord
) -> ChainProgress:
    head, length = store.peek(stream), sampler.discarded + record.draws
    done = length if record.finished else sampler.reached(head, length)  # It needs no checkpoints.
    if done == length:
        state = "finished"
    elif is_locked(store.chain_folder(stream)) or (busy and head):
        state = "running"
    else:
        state = "stopped" if head else "not started"
    name, draws, detail = sampler.status(stream, head, done, record.draws)
    return ChainProgress(name, state, done / length, draws, detail)


def _add_interim(
    result: RunProgress, sampler: Sampler, config: Config | MatchingConfig, store: Checkpoints
) -> None:
    """From the chains that are at least half as long as the longest, cut to one length."""
    lengths = [chain.draws for chain in result.chains]
    least = max(_FEWEST_DRAWS, max(lengths, default=0) / 2)
    if not (used := [stream for stream, length in enumerate(lengths) if length >= least]):
        return
    count = len(used) * config.sampler.chains // len(sampler.streams)
    draws = min(lengths[stream] for stream in used)
    every = max(min(math.ceil(count * draws / _MOST_DRAWS), draws // _LEAST_THINNED), 1)
    kept = kept_draws(sampler, store, used, draws, every)
    names = list(read_json(result.path / "mode.json")["found"][0]["parameters"])
    # The bounds of a prior given in Python are not stored. Ranks do not need them.
    stated = config.priors
    priors = Priors({name: stated.get(name, {"family": "flat", "initial": 0}) for name in names})
    result.interim = results.interim_table(priors, kept["z"])[["mean", "sd", "ess_bulk", "r_hat"]]
    result.interim.loc[[name not in stated for name in names], ["mean", "sd"]] = np.nan
    note = f"So far, in {draws:,} draws of {count} chain{'s' * (count > 1)}"
    note += f", thinned to one in {every}" * (every > 1)
    diverged = f", with {kept['diverging'].sum()} divergences" if "diverging" in kept else ""
    result.notes.append(f"{note}, {Mixing(result.interim)}{diverged}.")
