"""The folder of `bayes-dsge svar`. docs/svar.md describes its files."""

from pathlib import Path

import numpy as np
import xarray as xr

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.files import write_yaml
from bayes_dsge.store import posterior_file
from bayes_dsge.store.record import SvarRecord
from bayes_dsge.svar.estimation import Svar


def save_svar(svar: Svar, folder: Path) -> None:
    """Write the draws and the config, and last the record, without which nothing reads them."""
    draws = svar.draws.assign_coords(draw=np.arange(svar.draws.sizes["draw"]))
    posterior_file.write_groups(
        folder / "posterior.nc", {"posterior": draws.expand_dims(chain=[0])}
    )
    config = svar.config.model_dump(exclude_none=True)
    config["data"] = svar.config.data.model_dump(exclude_defaults=True)
    write_yaml(folder / "config.yaml", config)
    SvarRecord.new(
        simulated=svar.config.data.simulated,
        countries=[name for name in svar.panel.series if name],
        observations=len(svar.panel.Y),
        draws=svar.draws.sizes["draw"],
        tries=svar.tries,
        effective_draws=svar.effective_draws,
        notes=svar.notes,
    ).write(folder)


def stored_responses(folder: Path) -> tuple[xr.DataArray, bool]:
    """A stored SVAR's responses by draw, and whether its data was simulated."""
    if (record := SvarRecord.find(folder)) is None:
        raise InputError(f"{folder} is not a folder that `bayes-dsge svar` wrote.")
    try:
        responses = posterior_file.read_group(folder / "posterior.nc", "posterior")["responses"]
    except (FileNotFoundError, posterior_file.Damaged, KeyError):
        raise InputError(f"{folder / 'posterior.nc'} is missing or damaged.") from None
    return responses.squeeze("chain", drop=True), record.simulated
