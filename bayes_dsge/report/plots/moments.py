"""Variance decompositions and predictive checks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator

from bayes_dsge.report.style import COLOURS, GREY, INK, Legend, panels, shade, styled

OTHERS = "all other shocks"


def largest(parts: xr.DataArray, size: xr.DataArray, keep: tuple[str, ...] = ()) -> xr.DataArray:
    """Sum the smallest entries of `shock` into one, where there are more of them than colours."""
    names = [name for name in parts["shock"].values.tolist() if name not in keep]
    if len(names) <= len(COLOURS):
        return parts
    ranked = sorted(names, key=lambda name: -float(size.sel(shock=name).fillna(0)))
    small = ranked[len(COLOURS) - 1 :]
    rest = parts.sel(shock=small).sum("shock", skipna=False).expand_dims(shock=[OTHERS])
    return xr.concat([parts.drop_sel(shock=small), rest], "shock")


@styled
def plot_variance(
    shares: xr.DataArray, labels: Mapping[str, str], unit: str, **wording: Any
) -> Figure:
    """Stacked bars of `shares` (horizon, variable, shock), a panel for each horizon."""
    shares = largest(shares, shares.max(["horizon", "variable"]))
    shares = shares.transpose("horizon", "shock", "variable")
    shocks = shares["shock"].values.tolist()
    colours = [GREY if name == OTHERS else COLOURS[i] for i, name in enumerate(shocks)]
    figure, axes = panels(
        [
            "Unconditional" if np.isinf(h) else f"{h:.0f} {unit}{'s' * int(h != 1)} ahead"
            for h in shares["horizon"].values
        ],
        xlabel="Percent of the forecast error's variance",
        legend=[(Patch(color=c), labels.get(s, s)) for s, c in zip(shocks, colours, strict=True)],
        row_names=[labels.get(name, name) for name in shares["variable"].values.tolist()],
        columns=2,
        light=True,
        **wording,
    )
    edges = np.arange(shares.sizes["variable"])[:, None] + [-0.38, -0.38, 0.38, 0.38]
    for ax, values in zip(axes, np.nan_to_num(shares.values), strict=True):
        # All the bars of one colour are one polygon, pinched to nothing between them.
        starts = (values.cumsum(axis=0) - values).repeat(4, axis=1)
        ends = starts + (values[..., None] * [0, 1, 1, 0]).reshape(starts.shape)
        shade(ax, edges.ravel(), starts, ends, colours, by_y=True)
        ax.set_xlim(0, 100)
    return figure


@styled
def plot_predictive(
    checks: Mapping[str, xr.Dataset], labels: Mapping[str, str], **wording: Any
) -> Figure:
    """Intervals for each statistic of simulated samples, beside the data's value."""
    first = next(iter(checks.values()))
    variables = first["variable"].values.tolist()
    label = labels.get(variables[0], "")
    first_name = label.lower() if label and label == label.capitalize() else label or variables[0]
    titles = {
        "mean": "Mean less the data's, in the data's s.d.",
        "sd": "Standard deviation, as a multiple of the data's",
        "autocorrelation": "Autocorrelation at lag 1",
        "correlation": f"Correlation with {first_name}",
    }
    if len(variables) == 1:
        del titles["correlation"]
    colours = {name: GREY if name == "Prior" else COLOURS[0] for name in checks}
    point: dict = {"color": COLOURS[1], "marker": "D", "markersize": 4, "linestyle": ""}
    legend: Legend = [
        (Line2D([], [], color=colour, linewidth=3), f"{name}: median, 90% interval")
        for name, colour in colours.items()
    ]
    figure, axes = panels(
        list(titles.values()),
        legend=[*legend, (Line2D([], [], **point), "Data")],
        row_names=[labels.get(name, name) for name in variables],
        columns=2,
        light=True,
        **wording,
    )
    rows, data = np.arange(len(variables)), first["observed"]

    def shown(statistics: xr.DataArray, statistic: str) -> np.ndarray:
        x, observed = (array.sel(statistic=statistic).values for array in (statistics, data))
        if statistic == "mean":
            return (x - observed) / data.sel(statistic="sd").values
        return np.log2(x / observed) if statistic == "sd" else x

    for ax, statistic in zip(axes, titles, strict=True):
        for position, (name, check) in enumerate(checks.items()):
            draws = shown(check["simulated"].transpose("draw", ...), statistic)
            low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
            y = rows + 0.36 * (position - (len(checks) - 1) / 2)
            ax.hlines(y, low, high, color=colours[name], linewidth=3)
            ax.plot(middle, y, color=INK, marker="|", markersize=4, linestyle="")
        ax.plot(shown(data, statistic), rows, **point)
        ax.margins(x=0.05)
        if statistic == "sd":
            left, right = ax.get_xlim()
            powers = np.log2([0.5, 0.7, 1, 1.4, 2, 3, 4])
            if right - left > 2.5:
                powers = np.ceil((right - left) / 5) * np.arange(-20, 21)
            ax.xaxis.set_major_locator(FixedLocator(list(powers)))
            ax.xaxis.set_major_formatter(lambda value, _: f"{2**value:.4g}")
    return figure
