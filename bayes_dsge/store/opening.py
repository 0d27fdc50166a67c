"""Making a run folder, or making sure that a stored one may go on."""

import importlib.metadata
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayes_dsge import __version__
from bayes_dsge._base.errors import InputError, listing
from bayes_dsge._base.files import (
    new_folder,
    read_versioned,
    require_writable,
    write_json,
    write_text,
    write_yaml,
)
from bayes_dsge.config.loading import Setup
from bayes_dsge.inference.chains import streams
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.posterior.densities import Posterior
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.store import identity, locks, posterior_file
from bayes_dsge.store.checkpoints import Checkpoints
from bayes_dsge.store.model_copy import copy_model
from bayes_dsge.store.run import FORMAT_VERSION, Run

_PACKAGES = ("jax", "jaxlib", "numpyro", "blackjax", "optax", "arviz", "numpy", "scipy", "pandas")
_STARTING = ".starting"  # Marks a folder as ours until it has its run.json.


def _is_unused(folder: Path) -> bool:
    """Empty, or left by a run that was killed while it wrote its first files."""
    names = {path.name for path in folder.iterdir()} - {locks.NAME}
    return not names or (_STARTING in names and "run.json" not in names)


def check_destination(out: Path | None, resume: bool, kind: str = "run") -> None:
    """Refuse a folder that cannot be used, before any slow work. `kind` is the command's name."""
    if out is None:
        if resume:
            raise InputError("--resume needs --out, the folder of the run to go on with.")
        return
    if out.exists() and not (out.is_dir() and _is_unused(out)):
        if not resume:
            raise InputError(
                f"{out} exists and is not an empty folder. Choose another --out, or add --resume "
                "to go on with the run in it."
            )
        if not (out / "run.json").is_file():
            raise InputError(
                f"{out} is not empty, and holds no run to resume. Choose another --out."
            )
        writer = read_versioned(out / "run.json", FORMAT_VERSION).get("kind", "run")
        if writer != kind:
            raise InputError(f"`bayes-dsge {writer}` wrote {out}. Choose another --out.")
    require_writable(out)


def check_estimable(settings: SamplerSettings, posterior: Posterior) -> None:
    """Refuse now what would fail only after the mode search, or after sampling."""
    for name in posterior.names:
        if name in ("chain", "draw") or "/" in name:
            raise InputError(f"ArviZ cannot store a parameter named '{name}'. Rename it.")
    if settings.method == "smc":
        from bayes_dsge.inference.samplers.smc import require_proper

        require_proper(posterior.priors)


@contextmanager
def claimed(out: Path | None, name: str, resume: bool, kind: str = "run") -> Iterator[Path]:
    """A locked folder: a stored run's, or a new one that is ours until `save_info` is called."""
    check_destination(out, resume, kind)
    folder = out if out and out.is_dir() else new_folder(out, name)
    with locks.locked(folder):
        check_destination(folder, resume, kind)  # Another process may have been quicker.
        if not (folder / "run.json").is_file():
            (folder / _STARTING).touch()
        yield folder


@contextmanager
def opened(setup: Setup, problem: Problem, out: Path | None, resume: bool) -> Iterator[Run]:
    """A new or resumed run, which no other process can write until the block ends."""
    config = setup.config
    check_estimable(config.sampler, problem)
    with claimed(out, setup.name, resume) as folder:
        if (folder / "run.json").is_file():
            stored = Run(folder)
            require_idle_chains(stored)
            info, old = stored.info, stored.config
            refuse_changes(folder, old.sampler, config.sampler, _changes(stored, setup, problem))
            info["data"]["simulated"] = setup.observations.simulated
            if (old.sampler, old.report) != (config.sampler, config.report):
                info["finished"] = False
                save_info(folder, info)  # Before the config, which it would otherwise vouch for.
        else:
            info = _new_info(setup, problem)
            write_text(folder / "data.csv", problem.data.to_csv(lineterminator="\n"))
        # On a resume too: before the mode is found, an edit can pass unseen, and is then sampled.
        copy_model(setup, folder)
        write_yaml(folder / "config.yaml", setup.resolved())
        save_info(folder, info | {"draws": draws_wanted(folder, config.sampler)})
        run = Run(folder, setup.objects)
        run.problem, run.config = problem, config
        yield run


def require_idle_chains(run: Run) -> None:
    """A job of one chain takes that chain's lock while it holds the folder's, then frees that."""
    for chain in streams(run.config.sampler):
        if locks.is_locked(Checkpoints(run.path).chain_folder(chain)):
            raise InputError(f"Another process is writing chain {chain} of {run.path}.")


def save_info(folder: Path, info: dict[str, Any]) -> None:
    write_json(folder / "run.json", info)
    (folder / _STARTING).unlink(missing_ok=True)


def _new_info(setup: Setup, problem: Problem) -> dict[str, Any]:
    data, versions = problem.data, {p: importlib.metadata.version(p) for p in _PACKAGES}
    return {
        "format_version": FORMAT_VERSION,
        "name": setup.name,
        "versions": {"bayes_dsge": __version__, "python": platform.python_version(), **versions},
        "device": None,
        "cores": None,
        "method": setup.config.sampler.method,
        "seed": setup.config.sampler.seed,
        "solver": problem.solver_method,
        "likelihood_form": problem.plan.form,
        "data_hash": identity.data_hash(data),
        "data": {
            "simulated": setup.observations.simulated,
            "frequency": getattr(data.index, "freqstr", None),
        },
        "model_fingerprint": identity.fingerprint(problem),
        "seconds": {},
        "verdict": None,
        "finished": False,
    }


def _stored_shape(folder: Path) -> tuple[int, ...]:
    """The chains and draws in `posterior.nc`. It can be written again if it is lost."""
    try:
        stats = posterior_file.read_group(folder / "posterior.nc", "sample_stats")
    except (InputError, OSError):
        return 0, 0
    return stats["log_posterior"].shape


def draws_wanted(folder: Path, settings: SamplerSettings) -> int:
    """A run never loses draws, though `until` may have taken it past the config's number."""
    return max(settings.draws, _stored_shape(folder)[1])


def _changes(run: Run, setup: Setup, problem: Problem) -> list[str]:
    changed = identity.changed_keys(run.config, setup.config)
    if data := identity.data_change(run.data, problem.data):
        changed.append(data)
    if changed:
        return changed
    if not identity.same_model(run.info["model_fingerprint"], problem):
        return ["the model"]
    if not identity.same_posterior(run.path, Objective(problem.potential, problem.priors)):
        return ["the model, or a prior given in Python"]
    return []


def refuse_changes(
    folder: Path, old: SamplerSettings, new: SamplerSettings, changed: list[str]
) -> None:
    """Refuse to resume after these changes, or with fewer chains or draws than are stored."""
    changed = list(changed)
    for key, stored in zip(("chains", "draws"), _stored_shape(folder), strict=True):
        least = min(getattr(old, key), stored)
        if getattr(new, key) < least and f"sampler.{key}" not in changed and old.method != "mode":
            changed.append(f"sampler.{key} (it has {least}, and may only grow)")
    if changed:
        raise InputError(
            f"The run in {folder} cannot be resumed, because this has changed: "
            f"{listing(changed)}. Use its config.yaml, or choose another --out."
        )
