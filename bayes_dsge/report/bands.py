"""From draws to medians, bands and tables of them."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_BLOCK = 1 << 20  # The numbers that are sorted at once.


def quantiles(array: xr.DataArray, levels: Sequence[float], skipna: bool = False) -> xr.DataArray:
    """Along `quantile`, the median and the ends of an equal-tailed band for each of `levels`.

    A single draw has no band, and an array that already holds quantiles is only sorted.
    """
    if "quantile" in array.dims:
        return array.sortby("quantile")
    if array.sizes.get("draw", 1) == 1:
        single = array.squeeze("draw", drop=True) if "draw" in array.dims else array
        return single.expand_dims(quantile=[0.5])
    tails = [(1 - level) / 2 for level in levels]
    shares = sorted([*tails, 0.5, *(1 - t for t in tails)])
    array = array.transpose("draw", ...)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # Where every draw is NaN, so is the band.
        values = _in_blocks(np.nanquantile if skipna else np.quantile, array.values, shares)
    others = array.isel(draw=0, drop=True).expand_dims(quantile=shares)
    return others.copy(data=values).drop_attrs()


def _in_blocks(quantile: Callable[..., Any], draws: np.ndarray, shares: list[float]) -> np.ndarray:
    """NumPy would copy the whole array, and is far quicker on rows that are sorted already."""
    if draws.size <= _BLOCK or draws.size == len(draws):
        rows = np.moveaxis(draws, 0, -1).copy()
        rows.sort()
        return quantile(rows, shares, axis=-1, overwrite_input=True)
    axis = 1 + int(np.argmax(draws.shape[1:]))
    blocks = [_in_blocks(quantile, half, shares) for half in np.array_split(draws, 2, axis)]
    return np.concatenate(blocks, axis)


def summary(array: xr.DataArray) -> pd.DataFrame:
    """The mean over the draws, and with more than one their 5%, 50% and 95% quantiles."""
    columns = {"mean": array.mean("draw", skipna=False).to_series()}
    if array.sizes["draw"] > 1:
        for name, band in zip(("5%", "median", "95%"), quantiles(array, [0.9]), strict=True):
            columns[name] = band.to_series()
    return pd.DataFrame(columns)
