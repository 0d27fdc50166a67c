"""The folder of `bayes-dsge match`. docs/matching.md describes its files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.files import write_yaml
from bayes_dsge.config.layers import Layers
from bayes_dsge.config.reading import ReadConfig
from bayes_dsge.inference.objective import Objective
from bayes_dsge.matching.schema import MatchingConfig
from bayes_dsge.posterior.densities import Posterior
from bayes_dsge.store import changes, destination, posterior_file, results
from bayes_dsge.store.advice import resume_command
from bayes_dsge.store.model_copy import copy_model
from bayes_dsge.store.record import MatchRecord


@contextmanager
def open_match(
    config: MatchingConfig, posterior: Posterior, out: Path | None, name: str, resume: bool
) -> Iterator[tuple[Path, MatchRecord]]:
    """The locked folder of a new or resumed Bayesian match, and its record."""
    results.check_estimable(config.sampler, posterior)
    with destination.locked_destination(out, name, resume, MatchRecord.KIND) as folder:
        if record := MatchRecord.find(folder):
            old = stored_config(folder)
            changed = changes.changed_keys(old, config)
            if not changed and not changes.same_posterior(folder, Objective(posterior)):
                changed.append("the model, or the targets")
            changes.refuse_changes(folder, old.sampler, config.sampler, changed, "undo that.")
        record = record or MatchRecord.new(seconds={}, verdict=None)
        record.finished, record.draws = False, changes.draws_wanted(folder, config.sampler)
        write_yaml(folder / "config.yaml", config.model_dump(exclude_none=True))
        destination.start(folder, record)
        yield folder, record


def finish_match(
    folder: Path,
    model: ReadConfig,
    config: MatchingConfig,
    estimate: dict[str, float],
    record: MatchRecord,
) -> None:
    """Write the model at its estimate, and last the record that the folder is whole."""
    estimated = config.model_at(estimate)
    estimated["model"] = copy_model(model, folder) or config.model
    if model.mod:  # Its own estimation would be a layer below this.
        estimated |= {"data": None, "priors": None}
    write_yaml(folder / "estimated.yaml", estimated)
    write_yaml(folder / "config.yaml", config.model_dump(exclude_none=True))
    record.finished = True
    record.write(folder)


def stored_config(folder: Path) -> MatchingConfig:
    return Layers(folder / "config.yaml").validate(MatchingConfig)


def stored_estimate(folder: Path, draws: int) -> tuple[Path, pd.DataFrame | None, bool] | None:
    """A folder of `match` as a model's config, any posterior draws, and whether it is simulated."""
    if (record := MatchRecord.find(folder)) is None:
        return None
    again = resume_command(folder, MatchRecord.KIND)
    if not record.finished:
        raise InputError(f"The match in {folder} has not finished. To go on: {again}")
    points = None
    if record.draws:
        try:
            points = thinned(posterior_file.read_group(folder / "posterior.nc", "posterior"), draws)
        except (FileNotFoundError, posterior_file.Damaged):
            fault = f"{folder / 'posterior.nc'} is missing or damaged"
            raise InputError(f"{fault}. To write it again: {again}") from None
    return folder / "estimated.yaml", points, record.simulated


def thinned(draws: xr.Dataset, count: int) -> pd.DataFrame:
    """At most `count` evenly spaced draws of all the chains, a row each."""
    frame = pd.DataFrame({name: values.to_numpy().ravel() for name, values in draws.items()})
    rows = np.unique(np.linspace(0, len(frame) - 1, count).round().astype(int))
    return frame.iloc[rows].reset_index(drop=True)
