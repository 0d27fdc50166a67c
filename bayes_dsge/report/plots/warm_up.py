"""What a helper process does while it waits for its first figure."""

import gc

import xarray as xr

from bayes_dsge.report.curves import plot_curves
from bayes_dsge.report.plots import history, moments, posterior  # noqa: F401
from bayes_dsge.report.rendering import render


def warm_up() -> None:
    """Matplotlib loads its fonts and much of its code only when they are first used."""
    line = xr.DataArray([[0.0, 1.0]], {"variable": ["y"], "horizon": [0, 1]})
    render([plot_curves(line, title="Responses")])
    gc.freeze()  # Making a figure sets off many collections, which need not visit all this.
    gc.set_threshold(50_000)
