"""The folder of `bayes-dsge match`. docs/matching.md describes its files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.files import write_yaml
from bayes_dsge.config.layers import Layers
from bayes_dsge.config.loading import Setup
from bayes_dsge.config.matching_schema import MatchingConfig
from bayes_dsge.inference.objective import Objective
from bayes_dsge.posterior.densities import Posterior
from bayes_dsge.store import identity, opening, posterior_file
from bayes_dsge.store.model_copy import copy_model
from bayes_dsge.store.tool_folder import new_record, read_record, write_record

KIND = "match"


@contextmanager
def opened(
    config: MatchingConfig, posterior: Posterior, out: Path | None, name: str, resume: bool
) -> Iterator[tuple[Path, dict[str, Any]]]:
    """The locked folder of a new or resumed Bayesian match, and its `run.json`."""
    opening.check_estimable(config.sampler, posterior)
    with opening.claimed(out, name, resume, KIND) as folder:
        if record := read_record(folder, KIND):
            old = stored_config(folder)
            changed = identity.changed_keys(old, config)
            objective = Objective(posterior.potential, posterior.priors)
            if not changed and not identity.same_posterior(folder, objective):
                changed.append("the model, or the targets")
            opening.refuse_changes(folder, old.sampler, config.sampler, changed)
        record = record or new_record(KIND, seconds={}, verdict=None)
        record |= {"finished": False, "draws": opening.draws_wanted(folder, config.sampler)}
        write_yaml(folder / "config.yaml", config.model_dump(exclude_none=True))
        opening.save_info(folder, record)
        yield folder, record


def finish(
    folder: Path,
    setup: Setup,
    config: MatchingConfig,
    estimate: dict[str, float],
    record: Mapping[str, Any],
) -> None:
    """Write the model at its estimate, and last the record that the folder is whole."""
    model = config.model_at(estimate)
    model["model"] = copy_model(setup, folder) or config.model
    if config.model.lower().endswith(".mod"):  # Its own estimation would be a layer below this.
        model |= {"data": None, "priors": None}
    write_yaml(folder / "estimated.yaml", model)
    write_record(folder, config.model_dump(exclude_none=True), {**record, "finished": True})


def stored_config(folder: Path) -> MatchingConfig:
    return Layers(folder / "config.yaml").validate(MatchingConfig)


def stored_estimate(folder: Path, draws: int) -> tuple[Path, pd.DataFrame | None, bool] | None:
    """A folder of `match` as a model's config, any posterior draws, and whether it is simulated."""
    if (record := read_record(folder, KIND)) is None:
        return None
    if not record.get("finished"):
        raise InputError(f"The match in {folder} has not finished. Go on with it by --resume.")
    points = None
    if "draws" in record:
        try:
            points = thinned(posterior_file.read_group(folder / "posterior.nc", "posterior"), draws)
        except OSError:
            raise InputError(f"{folder / 'posterior.nc'} is missing or damaged.") from None
    return folder / "estimated.yaml", points, bool(record.get("simulated"))


def thinned(draws: xr.Dataset, count: int) -> pd.DataFrame:
    """At most `count` evenly spaced draws of all the chains, a row each."""
    frame = pd.DataFrame({name: values.to_numpy().ravel() for name, values in draws.items()})
    rows = np.unique(np.linspace(0, len(frame) - 1, count).round().astype(int))
    return frame.iloc[rows].reset_index(drop=True)
