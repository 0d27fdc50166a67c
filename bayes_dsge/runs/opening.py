"""Making a run folder, or making sure that a stored one may go on."""

import importlib.metadata
import platform
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from bayes_dsge import __version__
from bayes_dsge.errors import InputError, listing
from bayes_dsge.inference.chains import streams
from bayes_dsge.inference.objective import Objective
from bayes_dsge.problem import Problem
from bayes_dsge.runs import identity, locks
from bayes_dsge.runs.checkpoints import Checkpoints
from bayes_dsge.runs.files import new_folder, to_json, write_text
from bayes_dsge.runs.folder import FORMAT_VERSION, Run
from bayes_dsge.runs.loading import Setup

_PACKAGES = ("jax", "jaxlib", "numpyro", "blackjax", "optax", "arviz", "numpy", "scipy", "pandas")
_STARTING = ".starting"  # Marks a folder as ours until it has its run.json.


def _is_unused(folder: Path) -> bool:
    """Empty, or left by a run that was killed while it wrote its first files."""
    names = {path.name for path in folder.iterdir()} - {locks.NAME}
    return not names or (_STARTING in names and "run.json" not in names)


def check_destination(out: Path | None, resume: bool) -> None:
    """Refuse a folder that cannot be used, before any slow work."""
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the run to go on with.")
    if out is None or not out.exists() or (out.is_dir() and _is_unused(out)):
        return
    if not resume:
        raise InputError(
            f"{out} exists and is not an empty folder. Choose another --out, or add --resume to "
            "go on with the run in it."
        )
    if not (out / "run.json").is_file():
        raise InputError(f"{out} is not empty, and holds no run to resume. Choose another --out.")


def check_estimable(setup: Setup, problem: Problem) -> None:
    for name in problem.names:
        if name in ("chain", "draw") or "/" in name:
            raise InputError(f"ArviZ cannot store a parameter named '{name}'. Rename it.")
    if setup.config.sampler.method == "smc":
        from bayes_dsge.inference.smc import require_proper

        require_proper(problem.priors)


@contextmanager
def opened(setup: Setup, problem: Problem, out: Path | None, resume: bool) -> Iterator[Run]:
    """A new or resumed run, which no other process can write until the block ends."""
    check_estimable(setup, problem)
    check_destination(out, resume)
    folder = out if out and out.is_dir() else new_folder(out, setup.name)
    with locks.locked(folder):
        check_destination(folder, resume)
        if (folder / "run.json").is_file():
            stored = Run(folder)
            require_idle_chains(stored)
            _check_resumable(stored, setup, problem)
            info = stored.info
        else:
            (folder / _STARTING).touch()
            info = _new_info(setup, problem)
            write_text(folder / "data.csv", problem.data.to_csv(lineterminator="\n"))
            if path := setup.model_path:
                shutil.copyfile(path, folder / f"model{path.suffix.lower()}")
        config = yaml.safe_dump(setup.resolved(), sort_keys=False, default_flow_style=None)
        write_text(folder / "config.yaml", config)
        # A run never loses draws, though `until` may have taken it past the config's number.
        draws = max(
            setup.config.sampler.draws, _stored_shape(Run(folder))[1] if info["verdict"] else 0
        )
        save_info(folder, info | {"finished": False, "draws": draws})
        (folder / _STARTING).unlink(missing_ok=True)
        run = Run(folder)
        run.problem, run.config = problem, setup.config
        yield run


def require_idle_chains(run: Run) -> None:
    """A job of one chain takes that chain's lock while it holds the folder's, then frees that."""
    for chain in streams(run.config.sampler):
        if locks.is_locked(Checkpoints(run.path).chain_folder(chain)):
            raise InputError(f"Another process is writing chain {chain} of {run.path}.")


def save_info(folder: Path, info: dict[str, Any]) -> None:
    write_text(folder / "run.json", to_json(info, indent=1) + "\n")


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
    }


def _stored_shape(run: Run) -> tuple[int, int]:
    """The chains and draws in `posterior.nc`. It can be written again if it is lost."""
    try:
        return run.sample_stats["log_posterior"].shape  # type: ignore[return-value]
    except (InputError, OSError):
        return 0, 0


def _check_resumable(run: Run, setup: Setup, problem: Problem) -> None:
    old, new = run.config.sampler, setup.config.sampler
    changed = identity.changed_keys(run.config, setup.config)
    if run.info["data_hash"] != identity.data_hash(problem.data):
        changed.append(identity.data_change(run.data, problem.data))
    if not changed and not identity.same_model(run.info["model_fingerprint"], problem):
        changed.append("the model")
    if not changed and not same_posterior(run, Objective(problem.potential, problem.priors)):
        changed.append("the model, or a prior given in Python")
    for key, stored in zip(("chains", "draws"), _stored_shape(run), strict=True):
        least = min(getattr(old, key), stored)
        if getattr(new, key) < least and f"sampler.{key}" not in changed and old.method != "mode":
            changed.append(f"sampler.{key} (it has {least}, and may only grow)")
    if changed:
        raise InputError(
            f"The run in {run.path} cannot be resumed, because this has changed: "
            f"{listing(changed)}. Use its config.yaml, or choose another --out."
        )


def same_posterior(run: Run, objective: Objective) -> bool:
    """The fingerprint sees the initial values only. This looks at a second point, near the mode."""
    if not (run.path / "mode.json").is_file() or "potential" not in run.modes:
        return True
    now = objective.potential(np.array(run.modes["centres"][0]))[0]
    return bool(np.isclose(now, run.modes["potential"], rtol=1e-8, atol=1e-6))
