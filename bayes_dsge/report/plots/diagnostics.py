"""Determinacy maps and the strength of identification."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayes_dsge.report.style import COLOURS, GREY, Legend, panels, styled

_STATUSES = {
    "ok": ("#8FD3BC", "Determinate"),
    "indeterminate": ("#2B2B2B", "Indeterminate"),
    "explosive": ("#D55E00", "Explosive"),
    "no_steady_state": ("#DDDDDD", "No steady state"),
}


@styled
def plot_determinacy(maps: Mapping[str, xr.DataArray], **wording: Any) -> Figure:
    """A panel for each map of statuses, whose first dimension runs across."""
    found = {status for array in maps.values() for status in array.values.flat}
    legend: Legend = [
        (Patch(color=colour), name)
        for status, (colour, name) in _STATUSES.items()
        if status in found or status != "no_steady_state"
    ]
    across, up = next(iter(maps.values())).dims
    figure, axes = panels(
        list(maps),
        xlabel=str(across),
        ylabel=str(up),
        legend=legend,
        width=5.5 if len(maps) == 1 else 7.5,
        panel_height=3.4 if len(maps) == 1 else 1.9,
        **wording,
    )
    palette = ListedColormap([colour for colour, _ in _STATUSES.values()])
    for ax, array in zip(axes, maps.values(), strict=True):
        codes = np.vectorize(list(_STATUSES).index)(array.values)
        _heat_map(ax, array.copy(data=codes), cmap=palette, vmin=-0.5, vmax=3.5)
    return figure


@styled
def plot_probability(probability: xr.DataArray, **wording: Any) -> Figure:
    across, up = map(str, probability.dims)
    figure, (ax,) = panels([""], xlabel=across, ylabel=up, width=6.2, panel_height=3.4, **wording)
    palette = LinearSegmentedColormap.from_list("", ["#7A2E00", "#F3E3C3", "#00704F"])
    mesh = _heat_map(ax, probability, cmap=palette, vmin=0, vmax=1)
    figure.colorbar(mesh, ax=ax, label="Probability of determinacy", fraction=0.08, pad=0.03)
    return figure


@styled
def plot_identification(table: pd.DataFrame, **wording: Any) -> Figure:
    """Each parameter's strength and collinearity, and its posterior's width if that is known."""
    table = table.sort_values("strength")
    titles = {
        "strength": "Strength: prior spread over standard error",
        "collinearity": "Multiple correlation with the others",
        "width_ratio": "Posterior interval over prior interval",
    }
    titles = {key: text for key, text in titles.items() if key in table}
    look: dict = {"color": COLOURS[0], "marker": "o", "markersize": 3.5, "linestyle": ""}
    cross = {**look, "color": COLOURS[1], "marker": "x", "markersize": 4.5, "clip_on": False}
    none = (table["strength"] == 0).to_numpy()
    figure, axes = panels(
        list(titles.values()),
        legend=[(Line2D([], [], **cross), "Not identified")] if none.any() else [],
        row_names=list(table.index),
        columns=3,
        panel_height=0.2 + 0.16 * len(table),
        light=True,
        **wording,
    )
    rows = np.arange(len(table))
    for ax, key in zip(axes, titles, strict=True):
        values = table[key].to_numpy(float)
        if key == "strength":
            values = np.log10(np.where(none, np.nan, values))
            low, high = np.floor(min([-1, *values[~none]])), np.ceil(max([1, *values[~none]]))
            ax.plot(np.full(none.sum(), low), rows[none], **cross)
            ax.set_xticks(np.arange(high, low - 1, -np.ceil((high - low) / 4)))
            ax.xaxis.set_major_formatter(lambda value, _: f"{10**value:g}")
        else:
            low, high = 0, 1.04 * np.nanmax([1, *values])
        ax.set_xlim(low, high)
        ax.hlines(rows, low, high, color="#E8E8E8", linewidth=0.5, zorder=0)
        ax.axvline(0 if key == "strength" else 1, color=GREY, linewidth=0.6)
        ax.plot(values, rows, **look)
    return figure


def _heat_map(ax: Axes, array: xr.DataArray, **colouring: object) -> QuadMesh:
    """Draw a cell for each point. A short axis gets equal cells, each labelled with its value."""
    array = array.sortby(list(array.dims))
    centres = []
    for dimension, axis in zip(array.dims, (ax.xaxis, ax.yaxis), strict=True):
        values = array[dimension].values
        if len(values) <= 11:
            names = [f"{value:.3g}" for value in values]
            if axis is ax.xaxis and len(values) > 6:
                names = [re.sub(r"^0\.", ".", name) for name in names]
            values = np.arange(len(values))
            axis.set_ticks(values, names)
        centres.append(values)
    lines = {"edgecolors": "white", "linewidth": 0.4} if array.size <= 400 else {"rasterized": True}
    return ax.pcolormesh(*centres, array.values.T, shading="nearest", **lines, **colouring)  # type: ignore[arg-type]
