"""Grids of curves with bands and overlays: impulse responses, and whatever looks like them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from bayes_dsge.report.bands import quantiles
from bayes_dsge.report.style import COLOURS, DASHES, GREY, Legend, date_axis, panels, shade, styled

_NEGLIGIBLE = 1e-11  # Rounding noise is drawn as the zero that it is.


@styled
def plot_curves(
    curves: xr.DataArray | Mapping[str, xr.DataArray],
    *,
    xlabel: str = "Quarters after the shock",
    labels: Mapping[str, str] | None = None,
    levels: Sequence[float] = (0.9,),
    colours: Sequence[str] = COLOURS,
    panel: str = "variable",
    x: str = "horizon",
    zero_line: bool = True,
    **wording: Any,
) -> Figure:
    """One panel for each value of the dimension `panel`, with curves along the dimension `x`.

    Args:
        curves: One array, or several to overlay, by their names in the legend. An array with a
            `draw` dimension is shown as its median, with an equal-tailed band for each of
            `levels`. One with a `quantile` dimension is shown as its middle entry, with bands
            between the others. An overlay may lack some of the panels.
        labels: Panel titles, where they differ from the coordinate's values.
        wording: The `title`, and any `ylabel` and `note`.
    """
    named = {"": curves} if isinstance(curves, xr.DataArray) else curves
    summaries = {name: quantiles(array, levels) for name, array in named.items()}
    keys = list(dict.fromkeys(key for s in summaries.values() for key in s[panel].values.tolist()))
    looks = [
        {"color": colours[i % len(colours)], "linestyle": DASHES[i % len(DASHES)]}
        for i in range(len(summaries))
    ]
    titles, legend = [(labels or {}).get(key, str(key)) for key in keys], _legend(summaries, looks)
    figure, axes = panels(titles, xlabel=xlabel, legend=legend, light=True, **wording)
    for summary, look in zip(summaries.values(), looks, strict=True):
        index = summary.get_index(x)
        numeric = pd.api.types.is_numeric_dtype(index)
        positions = np.asarray(index) if numeric else np.arange(len(index))
        values = summary.transpose(panel, "quantile", x).values
        for key, lines in zip(summary[panel].values.tolist(), values, strict=True):
            ax = axes[keys.index(key)]
            draw_bands(ax, positions, np.where(abs(lines) < _NEGLIGIBLE, 0.0, lines), **look)
            if not numeric:
                date_axis(ax, index)
            elif pd.api.types.is_integer_dtype(index):
                whole = MaxNLocator(5, integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=1)
                ax.xaxis.set_major_locator(whole)
    if zero_line:
        for ax in axes:
            ax.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    return figure


def draw_bands(
    ax: Axes, x: np.ndarray, lines: np.ndarray, color: str, linestyle: object = "-"
) -> None:
    """Draw the middle row of `lines`, and shade between each pair of rows around it."""
    middle = len(lines) // 2
    lows, highs = lines[:middle], lines[::-1][:middle]
    if len(x) == 1:
        for low, high in zip(lows, highs, strict=True):
            ax.vlines(x, low, high, color=color, alpha=0.18, linewidth=14)
    else:
        shade(ax, x, lows, highs, color, alpha=0.18)
    width, marker = 1.3 if len(x) <= 50 else 0.8, "o" if len(x) == 1 else ""
    ax.plot(x, lines[middle], color=color, linestyle=linestyle, linewidth=width, marker=marker)


def band_legend(ends: Sequence[float], colour: str) -> Legend:
    """Legend entries for the bands of `draw_bands`, the narrowest first."""
    return [
        (
            Patch(color=colour, alpha=1 - 0.82 ** (row + 1), linewidth=0),
            f"{100 * (ends[-1 - row] - ends[row]):.0f}% band",
        )
        for row in reversed(range(len(ends) // 2))
    ]


def _legend(summaries: Mapping[str, xr.DataArray], looks: Sequence[dict]) -> Legend:
    banded = [s["quantile"].values.tolist() for s in summaries.values() if s.sizes["quantile"] > 1]
    entries: Legend = [
        (Line2D([], [], **look), name or "Median")
        for name, look in zip(summaries, looks, strict=True)
        if name or banded
    ]
    if banded:
        entries += band_legend(banded[0], looks[0]["color"] if len(looks) == 1 else "#555555")
    return entries
