"""From draws to medians, bands and tables of them."""

import warnings
from collections.abc import Sequence

import pandas as pd
import xarray as xr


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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # Where every draw is NaN, so is the band.
        return array.quantile(sorted([*tails, 0.5, *(1 - t for t in tails)]), "draw", skipna=skipna)


def summary(array: xr.DataArray) -> pd.DataFrame:
    """The mean over the draws, and with more than one their 5%, 50% and 95% quantiles."""
    columns = {"mean": array.mean("draw", skipna=False).to_series()}
    if array.sizes["draw"] > 1:
        for name, band in zip(("5%", "median", "95%"), quantiles(array, [0.9]), strict=True):
            columns[name] = band.to_series()
    return pd.DataFrame(columns)
