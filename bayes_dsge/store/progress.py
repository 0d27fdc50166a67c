"""How far a run has got. This only reads, runs no model, and is safe beside a writer."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_dsge._base.files import read_json
from bayes_dsge.config.matching_schema import MatchingConfig
from bayes_dsge.config.schema import Config
from bayes_dsge.inference.chains import Head, kept_draws, reached, streams
from bayes_dsge.inference.diagnostics import describe
from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.posterior.priors.joint import Priors
from bayes_dsge.store import matching_folder, summary
from bayes_dsge.store.checkpoints import Checkpoints
from bayes_dsge.store.locks import is_locked
from bayes_dsge.store.run import Run
from bayes_dsge.store.tool_folder import read_record

_FEWEST_DRAWS = 10
# Longer chains are thinned to about the first number in all, but keep the second each.
_MOST_DRAWS, _LEAST_THINNED = 40_000, 100


@dataclass
class ChainStanding:
    name: str
    state: str  # finished, running, stopped or not started
    progress: float  # As of its last checkpoint.
    draws: int
    detail: str


@dataclass
class Standing:
    path: Path
    method: str
    state: str  # finished, running, ready to merge, stopped or not started
    chains: list[ChainStanding]
    interim: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)


def standing(path: Path) -> Standing:
    """Of the folder of a run or of a Bayesian match."""
    info, config = _stored(path)
    settings, store, busy = config.sampler, Checkpoints(path), is_locked(path)
    chains = [
        _chain(chain, store, busy, settings, info["draws"], info["finished"])
        for chain in (streams(settings) if settings.method != "mode" else ())
    ]
    states = {chain.state for chain in chains}
    result = Standing(path, settings.method, "stopped", chains)
    if busy or "running" in states:
        result.state = "running"
    elif info["finished"]:
        result.state, verdict = "finished", info["verdict"]
        result.notes += [verdict["headline"], *(f"- {line}" for line in verdict["advice"])]
        return result
    elif states == {"finished"} and not settings.until and isinstance(config, Config):
        result.state = "ready to merge"
    elif not (path / "mode.json").is_file():
        result.state = "not started"

    if not info["finished"]:
        _add_interim(result, config, store)
    if result.state == "ready to merge":
        result.notes.append(f"To write its results: bayes-dsge merge {path}")
    elif result.state != "running":
        queued = "Unless its jobs are in Slurm's queue, go" if "slurm_job" in info else "Go"
        result.notes.append(f"{queued} on with the same command and --out {path} --resume")
    if "slurm_job" in info:
        result.notes.append(f"Slurm job {info['slurm_job']} logs to {info['slurm_logs']}")
    return result


def _stored(path: Path) -> tuple[dict[str, Any], Config | MatchingConfig]:
    if (record := read_record(path, matching_folder.KIND)) and "draws" in record:
        return record, matching_folder.stored_config(path)
    run = Run(path)
    return run.info, run.config


def _chain(
    chain: int, store: Checkpoints, busy: bool, settings: SamplerSettings, draws: int, over: bool
) -> ChainStanding:
    head, length = store.peek(chain), settings.discarded + draws
    done = length if over else reached(head, length)  # A finished run needs no checkpoints.
    if done == length:
        state = "finished"
    elif is_locked(store.chain_folder(chain)) or (busy and head):
        state = "running"
    else:
        state = "stopped" if head else "not started"
    if settings.method == "smc":
        detail = _stage(head) if head or not over else "temperature 1"
        return ChainStanding(
            f"population {chain}", state, done / length, draws * (done == length), detail
        )
    name = f"all {settings.chains} chains" if settings.method == "chees" else f"chain {chain}"
    kept = max(done - settings.warmup, 0)
    detail = f"{kept:,} of {draws:,} draws"
    if done < settings.warmup:
        detail = f"{done:,} of {settings.warmup:,} in the warm-up"
    return ChainStanding(name, state, done / length, kept, detail)


def _stage(head: Head | None) -> str:
    temperatures = head[1]["temperatures"] if head else [0]
    return f"temperature {temperatures[-1]:.3g} at stage {len(temperatures) - 1}"


def _add_interim(result: Standing, config: Config | MatchingConfig, store: Checkpoints) -> None:
    """From the chains that are at least half as long as the longest, cut to one length."""
    settings, lengths = config.sampler, [chain.draws for chain in result.chains]
    least = max(_FEWEST_DRAWS, max(lengths, default=0) / 2)
    if not (used := [chain for chain, length in enumerate(lengths) if length >= least]):
        return
    count = settings.chains if settings.method == "chees" else len(used)
    draws = min(lengths[chain] for chain in used)
    every = max(min(math.ceil(count * draws / _MOST_DRAWS), draws // _LEAST_THINNED), 1)
    kept = kept_draws(store, settings, used, draws, every)
    names = list(read_json(result.path / "mode.json")["found"][0]["parameters"])
    # The bounds of a prior given in Python are not stored. Ranks do not need them.
    stated = config.priors
    priors = Priors({name: stated.get(name, {"family": "flat", "initial": 0}) for name in names})
    result.interim = summary.interim_table(priors, kept["z"])[["mean", "sd", "ess_bulk", "r_hat"]]
    result.interim.loc[[name not in stated for name in names], ["mean", "sd"]] = np.nan
    note = f"So far, in {draws:,} draws of {count} chain{'s' * (count > 1)}"
    note += f", thinned to one in {every}" * (every > 1)
    diverged = f", with {kept['diverging'].sum()} divergences" if "diverging" in kept else ""
    result.notes.append(f"{note}, {describe(result.interim)}{diverged}.")
