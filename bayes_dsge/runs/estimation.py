"""Carrying out an estimation in a run folder, from the start or from where it stopped."""

import importlib.metadata
import platform
import shutil
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import filelock
import jax
import yaml

from bayes_dsge import __version__
from bayes_dsge.errors import InputError, listing
from bayes_dsge.inference import chains, diagnostics
from bayes_dsge.inference.mode import Modes, find_modes
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.workers import available_cores
from bayes_dsge.problem import Problem
from bayes_dsge.runs import identity, posterior_file, summary
from bayes_dsge.runs.checkpoints import Checkpoints
from bayes_dsge.runs.files import is_occupied, new_folder, to_json, write_text
from bayes_dsge.runs.folder import FORMAT_VERSION, Run
from bayes_dsge.runs.loading import Setup

_PACKAGES = ("jax", "jaxlib", "numpyro", "optax", "arviz", "numpy", "scipy", "pandas")


class Observer(Protocol):
    """Hears how an estimation is going. `progress` is called from several threads."""

    def begin(self, stage: str, total: int | None = None) -> None: ...

    def progress(self, part: int, done: int) -> None: ...

    def modes(self, names: list[str], modes: Modes) -> None: ...


def check_destination(out: Path | None, resume: bool) -> None:
    """Refuse a folder that cannot be used, before any slow work."""
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the run to go on with.")
    if out is not None and not resume and is_occupied(out):
        raise InputError(
            f"{out} exists and is not an empty folder. Choose another --out, or add --resume to "
            "go on with the run in it."
        )


class Estimation:
    """One process's work on a run folder. Use it in a `with` block, which holds the folder's lock."""

    def __init__(
        self, setup: Setup, problem: Problem, out: Path | None, resume: bool, observer: Observer
    ) -> None:
        self.setup, self.problem, self.observer = setup, problem, observer
        self.settings = setup.config.sampler
        for name in problem.names:
            if name in ("chain", "draw") or "/" in name:
                raise InputError(f"ArviZ cannot store a parameter named '{name}'. Rename it.")
        check_destination(out, resume)
        stored = out is not None and (out / "run.json").is_file()
        self.folder = out if out and stored else new_folder(out, setup.name)
        self._lock = filelock.FileLock(self.folder / ".lock", timeout=0)
        self._resume = resume

    def __enter__(self) -> "Estimation":
        try:
            self._lock.acquire()
        except filelock.Timeout:
            raise InputError(f"Another process is writing to {self.folder}.") from None
        try:
            if (self.folder / "run.json").is_file():
                check_destination(self.folder, self._resume)
                self.info = self._resumed_info()
            else:
                self.info = self._new_info()
                write_text(self.folder / "data.csv", self.problem.data.to_csv(lineterminator="\n"))
                if path := self.setup.model_path:
                    shutil.copyfile(path, self.folder / f"model{path.suffix.lower()}")
            config = yaml.safe_dump(self.setup.resolved(), sort_keys=False, default_flow_style=None)
            write_text(self.folder / "config.yaml", config)
            self.save_info()
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def _new_info(self) -> dict[str, Any]:
        data, versions = self.problem.data, {p: importlib.metadata.version(p) for p in _PACKAGES}
        return {
            "format_version": FORMAT_VERSION,
            "name": self.setup.name,
            "versions": {
                "bayes_dsge": __version__,
                "python": platform.python_version(),
                **versions,
            },
            "device": jax.default_backend(),
            "cores": self.settings.cores or available_cores(),
            "method": self.settings.method,
            "seed": self.settings.seed,
            "solver": self.problem.solver_method,
            "likelihood_form": self.problem.plan.form,
            "data_hash": identity.data_hash(data),
            "data": {
                "simulated": self.setup.observations.simulated,
                "frequency": getattr(data.index, "freqstr", None),
            },
            "model_fingerprint": identity.fingerprint(self.problem),
            "seconds": {},
            "verdict": None,
        }

    def _resumed_info(self) -> dict[str, Any]:
        run, config = Run(self.folder), self.setup.config
        changed = identity.changed_keys(run.config, config)
        if run.info["data_hash"] != identity.data_hash(self.problem.data):
            changed.append("the data")
        if not changed and not identity.same_model(run.info["model_fingerprint"], self.problem):
            changed.append("the model")
        if run.info["verdict"] and config.sampler.draws < run.config.sampler.draws:
            changed.append(f"sampler.draws (it has {run.config.sampler.draws}, and may only grow)")
        if changed:
            raise InputError(
                f"The run in {self.folder} cannot be resumed, because this has changed: "
                f"{listing(changed)}. Use its config.yaml, or choose another --out."
            )
        return run.info

    def save_info(self) -> None:
        write_text(self.folder / "run.json", to_json(self.info, indent=1) + "\n")

    @contextmanager
    def stage(self, name: str, title: str, total: int | None = None) -> Iterator[None]:
        """Announce a stage, and add the time that it takes to `run.json`."""
        self.observer.begin(title, total)
        began, seconds = time.perf_counter(), self.info["seconds"]
        try:
            yield
        finally:
            seconds[name] = round(seconds.get(name, 0.0) + time.perf_counter() - began, 2)
            self.save_info()

    def run(self) -> Run:
        """Find the modes, sample, and write the posterior, its summary and the verdict."""
        problem, settings, sampled = self.problem, self.settings, None
        objective = Objective(problem.potential, problem.priors)
        sampling = settings.method != "mode"
        with ThreadPoolExecutor(1) as background:
            with self.stage("compile", "Compiling"):
                kernel = chains.make_kernel(objective, settings) if sampling else None
                ready = background.submit(kernel.compile) if kernel else None
                objective.potential(objective.start)
            modes = self._modes(objective)
            self.observer.modes(list(problem.names), modes)
            if ready:
                with self.stage("compile", "Compiling the sampler"):
                    ready.result()
        if sampling:
            title = f"Sampling {settings.chains} chains" if settings.chains > 1 else "Sampling"
            with self.stage("sample", title, settings.chains * (settings.warmup + settings.draws)):
                store = Checkpoints(self.folder / "checkpoints")
                sampled = chains.sample(objective, modes, settings, store, self.observer.progress)

        with self.stage("summary", "Summarising"):
            groups = summary.posterior_groups(problem.priors, modes, sampled)
            posterior_file.write_groups(self.folder / "posterior.nc", groups)
            table = summary.summary_table(problem.priors, modes, groups["posterior"])
            write_text(self.folder / "summary.csv", table.to_csv(lineterminator="\n"))
            best = modes.found[0]
            self.info["verdict"] = (
                diagnostics.sampling_verdict(table, sampled, settings)
                if sampled
                else diagnostics.mode_verdict(best.log_posterior, best.stationary)
            )
        run = Run(self.folder)
        run.problem, run.info = problem, self.info
        return run

    def _modes(self, objective: Objective) -> Modes:
        if (self.folder / "mode.json").is_file():
            return summary.modes_from(Run(self.folder).modes)
        settings = self.settings
        with self.stage("mode", f"Seeking the mode from {settings.starts} starts", settings.starts):
            modes = find_modes(
                objective, settings.starts, settings.seed, settings.cores, self.observer.progress
            )
        record = summary.modes_record(self.problem.names, modes)
        write_text(self.folder / "mode.json", to_json(record) + "\n")
        return modes
