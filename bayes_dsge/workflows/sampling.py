"""Sampling any posterior into a folder, from the start or from where it stopped."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd
import xarray as xr

from bayes_dsge._base.errors import InputError, listing
from bayes_dsge._base.files import read_json, write_json, write_text
from bayes_dsge.inference import chains, diagnostics
from bayes_dsge.inference.modes.search import Modes, find_modes
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.devices import find_devices
from bayes_dsge.inference.parallel.threads import available_cores
from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.posterior.densities import Posterior
from bayes_dsge.store import posterior_file, summary
from bayes_dsge.store.checkpoints import Checkpoints
from bayes_dsge.store.identity import same_posterior
from bayes_dsge.store.opening import save_info

if TYPE_CHECKING:
    from bayes_dsge.inference.parallel.hosts import Hosts


class Observer(Protocol):
    """Hears how an estimation is going. `progress` is called from several threads."""

    def begin(self, stage: str, total: int | None = None) -> None: ...

    def progress(self, part: int, done: int) -> None: ...

    def modes(self, names: list[str], modes: Modes) -> None: ...


class Unobserved:
    """An `Observer` that shows nothing."""

    def begin(self, stage: str, total: int | None = None) -> None: ...

    def progress(self, part: int, done: int) -> None: ...

    def modes(self, names: list[str], modes: Modes) -> None: ...


class Sampling:
    """One process's work on a folder. The caller holds the folder's lock.

    Attributes:
        info: The contents of `run.json`. Its `draws` is the length that each chain is to reach.
    """

    def __init__(
        self,
        folder: Path,
        info: dict[str, Any],
        posterior: Posterior,
        settings: SamplerSettings,
        observer: Observer,
    ) -> None:
        self.folder, self.info, self.posterior = folder, info, posterior
        self.settings, self.observer = settings, observer
        self.objective = Objective(posterior.potential, posterior.priors)
        self.store = Checkpoints(folder)

    def save_info(self) -> None:
        save_info(self.folder, self.info)

    def add_seconds(self, name: str, began: float) -> None:
        seconds = self.info["seconds"]
        seconds[name] = round(seconds.get(name, 0.0) + time.perf_counter() - began, 2)

    @contextmanager
    def stage(self, name: str, title: str, total: int | None = None) -> Iterator[None]:
        """Announce a stage, and add the time that it takes to `run.json`."""
        self.observer.begin(title, total)
        began = time.perf_counter()
        try:
            yield
        finally:
            self.add_seconds(name, began)
            with suppress(OSError):  # A full disk should not hide what went wrong first.
                self.save_info()

    def note_hardware(self, processes: int = 1) -> None:
        devices, cores = find_devices(), self.settings.cores or available_cores()
        self.info |= {"device": devices[0].platform, "devices": len(devices), "cores": cores}
        self.info["processes"] = processes

    def sample(self, hosts: "Hosts | None" = None) -> Modes:
        """Find the modes, and take every chain to its length or to the target."""
        settings, objective = self.settings, self.objective
        self.note_hardware(hosts.count if hosts else 1)
        sampler = chains.Sampler(objective, settings, hosts) if settings.method != "mode" else None
        with ThreadPoolExecutor(1) as background:
            with self.stage("compile", "Compiling"):
                ready = background.submit(sampler.compile) if sampler else None
                objective.potential(objective.start)
            modes = self.modes()
            if ready:
                with self.stage("compile", "Compiling the sampler"):
                    ready.result()
        streams, note = chains.streams(settings), ""
        while sampler:
            draws, noun = self.info["draws"], "population" if settings.method == "smc" else "chain"
            title = f"{note}Sampling {settings.chains} {noun}{'s' * (settings.chains > 1)}"
            title += f" of {draws:,} {'particles' if settings.method == 'smc' else 'draws'}"
            with self.stage("sample", title, len(streams) * (settings.discarded + draws)):
                self.save_info()
                sampler.extend(modes, self.store, draws, self.observer.progress)
                if not settings.until:
                    break
                sampled = chains.kept_draws(self.store, settings, streams, draws)
                table = summary.interim_table(self.posterior.priors, sampled["z"])
            self.info["draws"] = diagnostics.draws_needed(table, draws, settings)
            if self.info["draws"] == draws:
                break
            note = f"{diagnostics.describe(table)}. "
        return modes

    def summarise(
        self, modes: Modes, streams: Sequence[int]
    ) -> tuple[pd.DataFrame, dict[str, xr.Dataset]]:
        """Write and return the summary and the posterior of these chains, and note the verdict."""
        settings, priors, info = self.settings, self.posterior.priors, self.info
        info["finished"] = False
        self.save_info()
        missing = [chain for chain in chains.streams(settings) if chain not in streams]
        with self.stage("summary", "Summarising"):
            sampled = None
            if settings.method != "mode":
                sampled = chains.kept_draws(self.store, settings, streams, info["draws"])
            groups = summary.posterior_groups(priors, modes, sampled)
            if missing:
                groups = {
                    k: group.assign_coords(chain=list(streams)) for k, group in groups.items()
                }
            posterior_file.write_groups(self.folder / "posterior.nc", groups)
            table = summary.summary_table(priors, modes, groups["posterior"])
            write_text(self.folder / "summary.csv", table.to_csv(lineterminator="\n"))
            if sampled:
                verdict = diagnostics.sampling_verdict(table, sampled, settings)
                if settings.method == "smc":
                    info["log_marginal_likelihood"] = diagnostics.evidence(sampled)
            else:
                best = modes.found[0]
                verdict = diagnostics.mode_verdict(best.log_posterior, best.stationary)
            if missing:
                verdict["headline"] += (
                    f" Missing: chain{'s' * (len(missing) > 1)} {listing(missing)} of "
                    f"{settings.chains}."
                )
                verdict["advice"].insert(
                    0,
                    "Unfinished chains are left out. Merge again when they end. If they have "
                    "stopped, submit or run again with this --out and --resume.",
                )
            info |= {"verdict": verdict, "missing_chains": missing}
        return table, groups

    def modes(self) -> Modes:
        """Those in `mode.json`, which a search writes if it is not there."""
        settings, path, objective = self.settings, self.folder / "mode.json", self.objective
        if path.is_file():
            if not same_posterior(self.folder, objective):
                raise InputError(f"The model of {self.folder} has changed since it was begun.")
        else:
            title = f"Seeking the mode from {settings.starts} start{'s' * (settings.starts > 1)}"
            with self.stage("mode", title, settings.starts):
                found = find_modes(
                    objective,
                    settings.starts,
                    settings.seed,
                    settings.cores,
                    self.observer.progress,
                )
            record = summary.modes_record(self.posterior.names, found)
            record["potential"] = objective.potential(found.centres[0])[0]
            write_json(path, record)
        # Always from the file, so that a first pass and a resumed one start from the same arrays.
        modes = summary.modes_from(read_json(path))
        self.observer.modes(list(self.posterior.names), modes)
        return modes
