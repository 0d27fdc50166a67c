"""Priors beside posteriors, and the chains' traces."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import ndimage

from bayes_dsge.posterior.priors.marginal import Marginal
from bayes_dsge.report.style import COLOURS, GREY, INK, Legend, panels, styled

_TRACE_POINTS = 300


@styled
def plot_posteriors(
    draws: Mapping[str, np.ndarray],
    priors: Mapping[str, Marginal],
    marks: Mapping[str, float],
    mark_name: str = "Mode",
    **wording: Any,
) -> Figure:
    """A panel for each parameter, with its prior, its posterior and a vertical line at `marks`."""
    sampled = any(np.size(values) > 1 for values in draws.values())
    legend: Legend = [(Line2D([], [], color=GREY), "Prior")]
    legend += [(Patch(color=COLOURS[0], alpha=0.45, linewidth=0), "Posterior")] * sampled
    legend += [(Line2D([], [], color=COLOURS[1], linestyle="--", linewidth=1), mark_name)]
    figure, axes = panels(
        list(draws),
        xlabel="Value of the parameter",
        ylabel="Density",
        legend=legend,
        **wording,
        **_layout(len(draws)),
    )
    for ax, (name, chains) in zip(axes, draws.items(), strict=True):
        values = np.ravel(chains)
        ends = list(np.quantile(values, [0.001, 0.995]))
        ends.append(marks.get(name, ends[0]))
        proper = priors[name].family != "flat"
        if proper:
            ends += list(priors[name].quantile([0.01, 0.97]))
        margin = 0.04 * np.ptp(ends) or 0.1 * abs(ends[0]) or 1.0
        low, high = min(ends) - margin, max(ends) + margin
        top = 1.0
        if proper:
            # A prior may be much narrower than the panel.
            grid = np.union1d(np.linspace(low, high, 150), np.linspace(ends[-2], ends[-1], 50))
            prior = np.nan_to_num(np.exp(priors[name].logpdf(grid)), posinf=0)
            ax.plot(grid, prior, color=GREY, linewidth=1.1)
            top = prior.max()
        if np.ptp(values) > 0:
            points, density = _density(values, priors[name].lower, priors[name].upper)
            ax.fill_between(points, density, color=COLOURS[0], alpha=0.45, linewidth=0)
            top = max(density.max(), min(top * proper, 3 * density.max()))
        if name in marks:
            ax.plot([marks[name]] * 2, [0, 2 * top], color=COLOURS[1], linestyle="--", linewidth=1)
        ax.set(xlim=(low, high), ylim=(0, 1.06 * top), yticks=[])
    return figure


@styled
def plot_traces(
    draws: Mapping[str, np.ndarray],
    numbers: np.ndarray,
    diverging: np.ndarray | None,
    *,
    title: str,
    note: str = "",
) -> Figure:
    """Each parameter's draws (chains, draws) in order, with a mark at each divergence.

    `numbers` are the chains' own, as in `posterior.nc`.
    """
    chains, length = next(iter(draws.values())).shape
    step = -(-length // _TRACE_POINTS)
    colours = [COLOURS[chain % len(COLOURS)] for chain in range(chains)]
    where = np.unique(np.nonzero(diverging)[1]) if diverging is not None else np.array([])
    cross = {"color": INK, "marker": "|", "linestyle": "", "markersize": 5}
    legend: Legend = [
        (Line2D([], [], color=colour), f"Chain {number}")
        for number, colour in zip(numbers, COLOURS, strict=False)
    ]
    legend += [(Line2D([], [], **cross), "Divergence")] * bool(len(where))  # type: ignore[arg-type]
    figure, axes = panels(
        list(draws),
        title=title,
        xlabel="Draw, after warm-up",
        ylabel="Value of the parameter",
        note=f"One draw in {step} is shown. {note}" if step > 1 else note,
        legend=legend,
        **_layout(len(draws)),
    )
    for ax, values in zip(axes, draws.values(), strict=True):
        for chain, colour in zip(values, colours, strict=True):
            ax.plot(range(0, length, step), chain[::step], color=colour, linewidth=0.4, alpha=0.75)
        if len(where):
            ax.plot(where, np.full(len(where), values.min()), **cross)  # type: ignore[arg-type]
        ax.locator_params(axis="x", nbins=2)
    return figure


def _density(values: np.ndarray, lower: float, upper: float) -> tuple[np.ndarray, np.ndarray]:
    """A kernel density, reflected at the parameter's bounds."""
    low, high = np.quantile(values, [0.25, 0.75])
    spread = min(values.std(), (high - low) / 1.34) or values.std()
    bandwidth = 1.1 * spread * min(len(values), 4000) ** -0.2
    first, last = np.quantile(values, [0.0005, 0.9995])
    span = (max(lower, first - 3 * bandwidth), min(upper, last + 3 * bandwidth))
    counts, edges = np.histogram(values, bins=300, range=span)
    width = edges[1] - edges[0]
    density = ndimage.gaussian_filter1d(counts / len(values) / width, bandwidth / width)
    return (edges[1:] + edges[:-1]) / 2, density


def _layout(count: int) -> dict:
    many = {"columns": 5, "panel_height": 0.62, "width": 8.0} if count > 16 else {}
    return {"light": True, **many}
