"""The one module that uses ArviZ, whose versions 0 and 1 differ."""

import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_dsge._base.files import replacing

INTERVAL = 0.9


def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # Version 0 announces version 1.
        import arviz

    return arviz


def by_chain(arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
    """Arrays of (chains, draws) as a group of a posterior file."""
    chains, draws = next(iter(arrays.values())).shape
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    return xr.Dataset({name: (("chain", "draw"), array) for name, array in arrays.items()}, coords)


def write_groups(path: Path, groups: Mapping[str, xr.Dataset]) -> None:
    """Write groups such as `posterior` and `sample_stats`, for `arviz.from_netcdf`."""
    buffer = io.BytesIO()  # HDF5 crashes the process if the disk fills while it writes.
    xr.DataTree.from_dict(dict(groups)).to_netcdf(buffer, engine="h5netcdf")
    with replacing(path) as scratch:
        scratch.write_bytes(buffer.getbuffer())


def read_group(path: Path, group: str) -> xr.Dataset:
    return xr.load_dataset(path, group=group, engine="h5netcdf")


def open_in_arviz(path: Path) -> Any:
    """An `InferenceData` in ArviZ 0, and a `DataTree` in ArviZ 1."""
    return _arviz().from_netcdf(str(path))


def statistics(draws: xr.Dataset) -> pd.DataFrame:
    """By parameter: mean, sd, the 90% highest-density interval, and convergence diagnostics."""
    arviz, rows = _arviz(), {}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for name, variable in draws.items():
            values = variable.to_numpy()
            half = values.shape[1] // 2
            compared = values if len(values) > 1 else values[0, : 2 * half].reshape(2, half)
            moved = np.ptp(values, axis=1).min() > 0
            low, high = arviz.hdi(values.ravel(), INTERVAL)
            tails = (float(arviz.ess(values, method="quantile", prob=p)) for p in (0.05, 0.95))
            rows[name] = {
                "mean": values.mean(),
                "sd": values.std(ddof=1),
                "hpd_low": float(low),
                "hpd_high": float(high),
                "ess_bulk": float(arviz.ess(values, method="bulk")) if moved else np.nan,
                "r_hat": float(arviz.rhat(compared)) if moved else np.nan,
                "mcse_mean": float(arviz.mcse(values, method="mean")) if moved else np.nan,
                "ess_tail": min(tails) if moved else np.nan,
            }
    return pd.DataFrame.from_dict(rows, orient="index")
