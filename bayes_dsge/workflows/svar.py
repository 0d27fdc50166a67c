"""An SVAR from its config, and its folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_dsge._base.compilation import configure_jax
from bayes_dsge._base.errors import InputError
from bayes_dsge.config.layers import Layers, Source
from bayes_dsge.data.sources import find_file
from bayes_dsge.store import posterior_file
from bayes_dsge.store.tool_folder import new_record, open_layers, read_record, write_record
from bayes_dsge.svar.config import SvarConfig
from bayes_dsge.svar.estimation import Svar, estimate
from bayes_dsge.workflows.sampling import Observer, Unobserved


def estimate_svar(config: Source, overrides: Mapping[str, Any] | None = None) -> Svar:
    """Estimate the SVAR of a YAML file, a bundled config or a dict. Nothing is written.

    `overrides` holds values by dotted key, as `--set` gives them.
    """
    return run_svar(open_layers(config, overrides, "svar"))


def run_svar(layers: Layers, observer: Observer | None = None) -> Svar:
    """The same from a config's layers. The result's config has absolute paths."""
    config, folders = layers.validate(SvarConfig), layers.data_folders("data", "path")
    data = config.data.model_dump(exclude_defaults=True)
    entries = {f"data.files.{name}.path": file for name, file in data.get("files", {}).items()}
    for key, entry in ({"data.path": data} | entries).items():
        if "path" in entry:
            entry["path"] = str(find_file(entry["path"], folders, key))
    config = config.model_copy(update={"data": type(config.data)(**data)})
    configure_jax()
    observer = observer or Unobserved()
    observer.begin("Drawing from the SVAR's posterior", config.sampler.draws)
    with layers.blame():
        return estimate(config, folders, lambda kept: observer.progress(0, kept))


def save_svar(svar: Svar, folder: Path) -> None:
    """Write `posterior.nc`, `config.yaml` and `run.json`."""
    draws = svar.draws.assign_coords(draw=np.arange(svar.draws.sizes["draw"]))
    groups = {"posterior": draws.expand_dims(chain=[0])}
    posterior_file.write_groups(folder / "posterior.nc", groups)
    config = svar.config.model_dump(exclude_none=True)
    config["data"] = svar.config.data.model_dump(exclude_defaults=True)
    record = new_record(
        "svar",
        simulated=svar.config.data.simulated,
        countries=[name for name in svar.panel.series if name],
        observations=len(svar.panel.Y),
        draws=svar.draws.sizes["draw"],
        tries=svar.tries,
        effective_draws=svar.effective_draws,
        notes=svar.notes,
    )
    write_record(folder, config, record)


def stored_responses(folder: Path) -> tuple[xr.DataArray, bool]:
    """A stored SVAR's responses by draw, and whether its data was simulated."""
    if (record := read_record(folder, "svar")) is None:
        raise InputError(f"{folder} is not a folder that `bayes-dsge svar` wrote.")
    try:
        responses = posterior_file.read_group(folder / "posterior.nc", "posterior")["responses"]
    except (OSError, KeyError):
        raise InputError(f"{folder / 'posterior.nc'} is missing or damaged.") from None
    return responses.squeeze("chain", drop=True), bool(record.get("simulated"))
