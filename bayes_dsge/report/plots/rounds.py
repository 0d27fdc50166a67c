"""The figures of a forecast round."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayes_dsge.analysis.round_tables import QUANTILES
from bayes_dsge.report.curves import band_legend
from bayes_dsge.report.style import (
    COLOURS,
    DASHES,
    GREY,
    INK,
    Legend,
    date_axis,
    panels,
    shade,
    styled,
)

_NOWCAST: dict[str, Any] = {"color": INK, "marker": "o", "markersize": 4, "mfc": "white", "ls": ""}
_LAST_ROUND: dict[str, Any] = {"color": "#555555", "linestyle": (0, (1, 1.2)), "linewidth": 1.6}


class Fan(NamedTuple):
    """One variable. Each array has an entry for every period, with NaN where there is none.

    Attributes:
        bands: The baseline's `QUANTILES`, by row.
        means: By scenario, the baseline first.
        nowcast: Which periods are.
    """

    title: str
    bands: np.ndarray
    means: Mapping[str, np.ndarray]
    previous: np.ndarray
    nowcast: np.ndarray


@styled
def plot_fans(fans: Sequence[Fan], periods: pd.Index, horizon: int, **wording: Any) -> Figure:
    """History, then nowcasts, then the baseline's fan with the other means over it."""
    looks = {
        name: {"color": COLOURS[i % len(COLOURS)], "linestyle": DASHES[i % len(DASHES)]}
        for i, name in enumerate(fans[0].means)
    }
    past = len(periods) - horizon
    legend: Legend = [(Line2D([], [], color=INK), "History")] * bool(past)
    legend += [(Line2D([], [], **_NOWCAST), "Nowcast")] * any(fan.nowcast.any() for fan in fans)
    legend += [(Line2D([], [], **look), name) for name, look in looks.items()]  # type: ignore[arg-type]
    if any(np.isfinite(fan.previous).any() for fan in fans):
        legend.append((Line2D([], [], **_LAST_ROUND), "Last round"))
    legend += band_legend(list(QUANTILES.values()), COLOURS[0])
    titles, columns = [fan.title for fan in fans], min(len(fans), 2)
    figure, axes = panels(titles, legend=legend, light=True, columns=columns, **wording)
    x = np.arange(len(periods))
    for ax, fan in zip(axes, fans, strict=True):
        baseline = next(iter(fan.means.values()))
        known = int(fan.nowcast.argmax()) if fan.nowcast.any() else past
        ahead, half = slice(max(known - 1, 0), None), len(fan.bands) // 2
        shade(ax, x, fan.bands[:half], fan.bands[:half:-1], COLOURS[0], alpha=0.18)
        for name, mean in reversed(list(fan.means.items())):
            part = ahead if mean is baseline else slice(max(past - 1, 0), None)
            ax.plot(x[part], mean[part], **looks[name])
        ax.plot(x, fan.previous, **_LAST_ROUND)
        ax.plot(x[:known], baseline[:known], color=INK, linewidth=1.1)
        ax.plot(x[fan.nowcast], baseline[fan.nowcast], **_NOWCAST)
        if past:
            ax.axvline(past - 1, color=GREY, linewidth=0.6, zorder=0)
        date_axis(ax, periods)
    return figure


@styled
def plot_contributions(
    tables: Mapping[str, pd.DataFrame], total: str, most: int = 9, **wording: Any
) -> Figure:
    """A panel of stacked bars for each table of periods by causes. Small causes are pooled."""
    shares = pd.DataFrame(
        [t.abs().sum() / max(t.abs().sum().sum(), 1e-12) for t in tables.values()]
    )
    weights = shares.max()[lambda share: share > 1e-6]
    kept = list(weights.index[weights.rank(ascending=False, method="first") <= most])
    names = kept + ["All others"] * (len(kept) < len(weights))
    colours = [*COLOURS[: len(kept)], "#BBBBBB"][: len(names)]
    legend: Legend = [(Patch(color=c), name) for name, c in zip(names, colours, strict=True)]
    line: dict[str, Any] = {"color": INK, "linewidth": 0.9, "marker": "o", "markersize": 2}
    legend.append((Line2D([], [], **line), total))
    columns = min(len(tables), 2)
    figure, axes = panels(list(tables), legend=legend, light=True, columns=columns, **wording)
    for ax, table in zip(axes, tables.values(), strict=True):
        rest = table.drop(columns=kept).sum(axis=1)
        values = np.vstack([table[kept].to_numpy().T, rest])[: len(names)]
        up, down = np.maximum(values, 0).cumsum(0), np.minimum(values, 0).cumsum(0)
        ends, x = np.where(values >= 0, up, down), np.arange(len(table))
        edges = (x[:, None] + [-0.42, 0.42, np.nan]).ravel()
        gaps = np.where(np.isnan(edges), np.nan, 0.0)
        if names:
            shade(ax, edges, (ends - values).repeat(3, 1) + gaps, ends.repeat(3, 1), colours)
        ax.plot(x, table.sum(axis=1).round(12), **line)
        ax.axhline(0, color=GREY, linewidth=0.6)
        date_axis(ax, table.index)
    return figure
