"""Making a run's folder, or making sure that a stored one may go on."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_dsge._base.errors import InputError, warn
from bayes_dsge._base.files import write_text, write_yaml
from bayes_dsge._base.schema import IN_PYTHON
from bayes_dsge.config.layers import merge
from bayes_dsge.config.loading import Estimation, data_settings
from bayes_dsge.config.yaml_reader import read_yaml
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.samplers.interface import sampler_for
from bayes_dsge.store import changes, destination, locks, results
from bayes_dsge.store.checkpoints import Checkpoints
from bayes_dsge.store.model_copy import copy_model
from bayes_dsge.store.record import RunRecord
from bayes_dsge.store.run import DataLost, Run, how_to_go_on


@contextmanager
def open_run(estimation: Estimation, out: Path | None, resume: bool) -> Iterator[Run]:
    """A new or resumed run, which no other process can write until the block ends."""
    config, problem = estimation.config, estimation.problem
    settings = config.settings
    results.check_estimable(settings.sampler, problem)
    with destination.locked_destination(out, config.name, resume, RunRecord.KIND) as folder:
        if (folder / "run.json").is_file():
            stored = Run(folder)
            require_idle_chains(stored)
            record, old = stored.record, stored.config
            changed = _changes(stored, estimation)
            undo = f"go on with the run as it was: {how_to_go_on(stored)}"
            changes.refuse_changes(folder, old.sampler, settings.sampler, changed, undo)
            record.data.simulated = problem.simulated
            if (old.sampler, old.report) != (settings.sampler, settings.report):
                record.finished = False
                record.write(folder)  # Before the config, which it would otherwise vouch for.
        else:
            record = _new_record(estimation)
            _write_data(folder, problem.data)
        # On a resume too: before the mode is found, an edit can pass unseen, and is then sampled.
        written = full_settings(estimation)
        if config.copies_in:  # It goes on naming the originals.
            last = read_yaml(folder / "config.yaml").data
            written |= {section: last[section] for section in ("model", "data")}
        else:
            copy_model(config, folder)
        write_yaml(folder / "config.yaml", written)
        record.draws = changes.draws_wanted(folder, settings.sampler)
        destination.start(folder, record)
        run = Run(folder)
        run.objects, run.problem, run.config = config.objects, problem, settings
        yield run


def require_idle_chains(run: Run) -> None:
    """A job of one chain takes that chain's lock while it holds the folder's, then frees that."""
    for chain in sampler_for(run.config.sampler).streams:
        if locks.is_locked(folder := Checkpoints(run.path).chain_folder(chain)):
            raise locks.in_use(folder, f"chain {chain} of {run.path}")


def full_settings(estimation: Estimation) -> dict[str, Any]:
    """Every setting, with absolute paths: a config that gives the same run from any folder."""
    config, files = estimation.config, list(estimation.observations.files)
    result = config.settings.model_dump(exclude_none=True)
    result["data"] = data = data_settings(config).model_dump(exclude_defaults=True)
    for entry in () if config.copies_in else reversed(data.get("files", {}).values()):
        entry["path"] = str(files.pop())
    if files:
        data["path"] = str(files[0])
    stated = result["priors"]
    result["priors"] = {
        name: stated[name] | {"initial": prior.start} if name in stated else IN_PYTHON
        for name, prior in config.priors.items()
    }
    return _with_removals(result, merge({}, config.mod.config)) if config.mod else result


def _with_removals(settings: dict[str, Any], below: Mapping[str, Any]) -> dict[str, Any]:
    """Add a `null` for each key that the layer below would bring back."""
    for key, value in below.items():
        if isinstance(value, Mapping) and isinstance(settings.get(key), dict):
            _with_removals(settings[key], value)
        settings.setdefault(key, None)
    return settings


def _new_record(estimation: Estimation) -> RunRecord:
    problem, sampler = estimation.problem, estimation.config.settings.sampler
    frequency = getattr(problem.data.index, "freqstr", None)
    return RunRecord.new(
        name=estimation.config.name,
        method=sampler.method,
        seed=sampler.seed,
        solver=problem.engine.method,
        likelihood_form=problem.likelihood_form,
        data={"simulated": problem.simulated, "frequency": frequency} | problem.data.attrs,
        data_hash=changes.data_hash(problem.data),
        model_fingerprint=changes.fingerprint(problem),
        device=None,
        cores=None,
        seconds={},
        verdict=None,
        finished=False,
    )


def _write_data(folder: Path, data: pd.DataFrame) -> None:
    write_text(folder / "data.csv", data.to_csv(lineterminator="\n"))


def _stored_data(run: Run, given: pd.DataFrame) -> pd.DataFrame:
    """A `data.csv` that is lost is written again, if the data that is given is what it held."""
    try:
        return run.data
    except DataLost:
        if changes.data_hash(given) != run.record.data_hash:
            raise InputError(
                f"Neither {run.path / 'data.csv'} nor the config's data is what the run was made "
                "on. Put one of them back, or choose another --out."
            ) from None
    warn(f"{run.path / 'data.csv'} was changed or lost. It is written again.")
    _write_data(run.path, given)
    return given


def _changes(run: Run, estimation: Estimation) -> list[str]:
    problem, changed = (
        estimation.problem,
        changes.changed_keys(run.config, estimation.config.settings),
    )
    if data := changes.data_change(_stored_data(run, problem.data), problem.data):
        changed.append(data)
    if changed:
        return changed
    if not changes.same_model(run.record.model_fingerprint, problem):
        return ["the model"]
    if not changes.same_posterior(run.path, Objective(problem)):
        return ["the model, or a prior given in Python"]
    return []
