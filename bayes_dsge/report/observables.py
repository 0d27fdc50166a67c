"""The plot of `bayes-dsge data show`."""

import numpy as np
from matplotlib.figure import Figure

from bayes_dsge.data.observations import Observations
from bayes_dsge.data.spec import DataConfig, Observable, split_step
from bayes_dsge.report import style


@style.styled
def plot_observables(data: Observations, config: DataConfig, presample: int = 0) -> Figure:
    """A panel for each observable. A line breaks at a gap, and a lone value is a dot."""
    frame = data.frame
    figure, axes = style.panels(
        [_title(name, config.observables[name]) for name in frame],
        title="What the likelihood sees" + " (SIMULATED data)" * data.simulated,
        note=data.describe()
        + "."
        + " The shaded presample only starts the filter." * bool(presample),
        columns=2,
        panel_height=1.5,
    )
    time = np.arange(len(frame))
    for ax, name in zip(axes, frame, strict=True):
        values = frame[name].to_numpy()
        gaps = np.pad(np.isnan(values), 1, constant_values=True)
        alone = gaps[:-2] & gaps[2:]
        ax.plot(time, values, color=style.COLOURS[0])
        ax.plot(time[alone], values[alone], "o", color=style.COLOURS[0], markersize=3)
        if np.nanmin(values) < 0 < np.nanmax(values):
            ax.axhline(0, color=style.GREY, linewidth=0.6, zorder=0)
        if presample:
            ax.axvspan(-0.5, presample - 0.5, color=style.GREY, alpha=0.25, linewidth=0)
        ax.set_xlim(-0.5, len(frame) - 0.5)
        style.date_axis(ax, frame.index)
    return figure


def _title(name: str, observable: Observable) -> str:
    steps = [
        step if argument is None else f"{step} {argument}"
        for step, argument in map(split_step, observable.transform)
    ]
    parts = [*([observable.column] if observable.column else []), *steps]
    return f"{name}: {', '.join(parts)}" if parts else name
