"""How far a run has got. This only reads, runs no model, and is safe beside a writer."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_dsge.inference.chains import Head, kept_draws, reached, streams
from bayes_dsge.inference.diagnostics import describe
from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.priors.joint import Priors
from bayes_dsge.runs import summary
from bayes_dsge.runs.checkpoints import Checkpoints
from bayes_dsge.runs.folder import Run
from bayes_dsge.runs.locks import is_locked

_FEWEST_DRAWS = 10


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
    run = Run(path)
    settings, store, busy = run.config.sampler, Checkpoints(path), is_locked(path)
    draws = run.info.get("draws", settings.draws)
    chains = [
        _chain(chain, store, busy, settings, draws)
        for chain in (streams(settings) if settings.method != "mode" else ())
    ]
    states = {chain.state for chain in chains}
    result = Standing(path, settings.method, "stopped", chains)
    if busy or "running" in states:
        result.state = "running"
    elif run.info.get("finished", bool(run.info["verdict"])):
        result.state = "finished"
        verdict = run.info["verdict"]
        result.notes += [verdict["headline"], *(f"- {line}" for line in verdict["advice"])]
        return result
    elif states == {"finished"} and not settings.until:
        result.state = "ready to merge"
    elif not (path / "mode.json").is_file():
        result.state = "not started"

    _add_interim(result, run, store)
    if result.state == "ready to merge":
        result.notes.append(f"To write its results: bayes-dsge merge {path}")
    elif result.state != "running":
        queued = "Unless its jobs are in Slurm's queue, go" if "slurm_job" in run.info else "Go"
        result.notes.append(f"{queued} on with the same command and --out {path} --resume")
    if "slurm_job" in run.info:
        result.notes.append(f"Slurm job {run.info['slurm_job']} logs to {run.info['slurm_logs']}")
    return result


def _chain(
    chain: int, store: Checkpoints, busy: bool, settings: SamplerSettings, draws: int
) -> ChainStanding:
    head, length = store.peek(chain), settings.discarded + draws
    done = reached(head, length)
    if done == length:
        state = "finished"
    elif is_locked(store.chain_folder(chain)) or (busy and head):
        state = "running"
    else:
        state = "stopped" if head else "not started"
    if settings.method == "smc":
        return ChainStanding(
            f"population {chain}", state, done / length, draws * (done == length), _stage(head)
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


def _add_interim(result: Standing, run: Run, store: Checkpoints) -> None:
    """From the chains that are at least half as long as the longest, cut to one length."""
    settings, lengths = run.config.sampler, [chain.draws for chain in result.chains]
    least = max(_FEWEST_DRAWS, max(lengths, default=0) / 2)
    if not (used := [chain for chain, length in enumerate(lengths) if length >= least]):
        return
    kept = kept_draws(store, settings, used, min(lengths[chain] for chain in used))
    names = list(run.modes["found"][0]["parameters"])
    # The bounds of a prior given in Python are not stored. Ranks do not need them.
    stated = run.config.priors
    priors = Priors({name: stated.get(name, {"family": "flat", "initial": 0}) for name in names})
    result.interim = summary.interim_table(priors, kept["z"])[["mean", "sd", "ess_bulk", "r_hat"]]
    result.interim.loc[[name not in stated for name in names], ["mean", "sd"]] = np.nan
    count, draws = kept["lp"].shape
    note = f"So far, in {draws:,} draws of {count} chain{'s' * (count > 1)}"
    diverged = f", with {kept['diverging'].sum()} divergences" if "diverging" in kept else ""
    result.notes.append(f"{note}, {describe(result.interim)}{diverged}.")
