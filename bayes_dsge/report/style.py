"""The look that every figure shares, grids of panels, and saving.

Figures are laid out by fixed margins in inches. Matplotlib's layout engines measure every tick
label several times over, which would be most of the cost of a report.
"""

import functools
import io
import math
import re
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator, FuncFormatter, MaxNLocator

from bayes_dsge.report.light_axes import LightAxes

# The first seven are Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#F0E442"),
    *("#332288", "#882255", "#999933", "#44AA99", "#661100"),
)
DASHES: tuple[Any, ...] = (
    *("-", (0, (5, 1.5)), (0, (1.2, 1.2)), (0, (6, 1.5, 1.2, 1.5))),
    *((0, (3, 1)), (0, (3, 1, 1, 1, 1, 1))),
)
INK, GREY = "#1A1A1A", "#8C8C8C"

_SETTINGS: dict[Any, Any] = {
    # Both ship with Matplotlib. The second, which is slow to embed in a PDF, has more scripts.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.labelsize": 10,
    "axes.linewidth": 0.6,
    "axes.edgecolor": "#555555",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0.0,
    "axes.grid": False,
    "axes.formatter.useoffset": False,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.pad": 2,
    "ytick.major.pad": 2,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "figure.facecolor": "white",
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "text.hinting": "no_hinting",  # It takes a third of the time to set text.
    "text.parse_math": False,  # A dollar sign in a user's label is a dollar sign.
    "text.usetex": False,
}
_CHARACTERS_PER_INCH = 15.5
_LINE = 0.16  # inches
_DATE = re.compile(r"\d{4}(Q\d|-\d\d.*)?")
_YEAR_START = re.compile(r"\d{4}(Q1|-01.*)?")

P = ParamSpec("P")
T = TypeVar("T")
Legend = list[tuple[Artist, str]]  # Each entry's handle and label.


def styled(function: Callable[P, T]) -> Callable[P, T]:
    """Run a plotting function in the house style, leaving the user's own settings alone."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with mpl.rc_context(_SETTINGS):
            return function(*args, **kwargs)

    return wrapper


class _StyledFigure(Figure):
    """Ticks and PDF fonts are settled only when a figure is drawn, perhaps by a user's own call."""

    draw, savefig = styled(Figure.draw), styled(Figure.savefig)

    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only once pyplot is in use."""
        return png(self)


def png(figure: Figure) -> bytes:
    """The figure at a screen's resolution."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def chunks(names: Sequence[str], most: int = 24) -> list[list[str]]:
    """As few lists of nearly equal length as keep each figure within `most` panels."""
    count = math.ceil(len(names) / most)
    return [part.tolist() for part in np.array_split(np.array(names), count)] if count else []


@styled
def panels(
    titles: Sequence[str],
    *,
    title: str,
    xlabel: str = "",
    ylabel: str = "",
    note: str = "",
    legend: Sequence[tuple[Artist, str]] = (),
    columns: int | None = None,
    width: float = 7.5,
    panel_height: float | None = None,
    light: bool = False,
    row_names: Sequence[str] = (),
) -> tuple[Figure, list[Axes]]:
    """A titled figure with one panel a title, shared axis labels, and a legend and note below.

    `legend` holds (handle, label) pairs. Call this from a `@styled` function. `light` panels take
    a third of the time, but have linear scales and no axis labels or tick styles of their own.
    `row_names` name the y values 0, 1, ... from the top, at the left of the figure.
    """
    count = len(titles)
    columns = min(count, columns or (2 if count in (2, 4) else 3 if count <= 9 else 4))
    rows = math.ceil(count / columns)
    # The label is wrapped to a rough height, since its lines decide the panels' own.
    ylabel = _wrap(ylabel, rows * (0.55 + (panel_height or min(2.8, 0.5 * width / columns))))
    left, right, gap = 0.55 + 0.2 * _line_count(ylabel), 0.2, 0.5
    if row_names:
        row_names = [_wrap(name, 2.0, most=1) for name in row_names]
        left, gap = 0.3 + max(map(len, row_names)) / 16, 0.3
        panel_height = panel_height or 0.15 + 0.21 * len(row_names)
    panel_width = (width - left - right - gap * (columns - 1)) / columns
    panel_height = panel_height or min(2.8, 0.68 * panel_width)
    names = [_wrap(text, panel_width + 0.35, most=3) for text in titles]
    heading = _wrap(title, (width - 0.3) / 1.4)
    note = _wrap(note, (width - 0.3) * 1.18)
    labels = [textwrap.shorten(label, 70, placeholder="…") or label[:70] for _, label in legend]
    entry = 0.65 + max(map(len, labels), default=0) / 16
    legend_columns = max(1, min(len(labels), int((width - 0.2) / entry)))
    legend_rows = math.ceil(len(labels) / legend_columns)
    legend_columns = math.ceil(len(labels) / max(legend_rows, 1))

    above = 0.06 + _LINE * max(map(_line_count, names))
    note_top = 0.06 + 0.155 * _line_count(note)
    legend_top = note_top + (0.1 + 0.2 * legend_rows if legend else 0)
    bottom = legend_top + 0.2 * bool(xlabel)
    row_height = above + panel_height + 0.3
    height = 0.14 + 0.21 * _line_count(heading) + rows * row_height + bottom

    figure = _StyledFigure(figsize=(width, height))
    axes = []
    for index, name in enumerate(names):
        row, column = divmod(index, columns)
        x = left + column * (panel_width + gap)
        y = bottom + (rows - 1 - row) * row_height + 0.26
        box = x / width, y / height, panel_width / width, panel_height / height
        ax = figure.add_axes((LightAxes if light else Axes)(figure, box))
        ax.title.set_text(name)
        if tex := getattr(titles[index], "tex", None):  # It is a `symbols.Symbol`.
            ax.title.set(text=tex, parse_math=True)
        ax.title.set_linespacing(1.0)
        for axis, inches in ((ax.xaxis, panel_width / 1.3), (ax.yaxis, panel_height)):
            bins = 4 if inches < 1.1 else 5 if inches < 2 else 6
            axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10]))
            axis.set_major_formatter(FuncFormatter(_tick_label))
            if not light:
                axis.set_label_coords(*((0.5, -0.2) if axis is ax.xaxis else (-0.2, 0.5)))
        if row_names:
            ax.set_ylim(len(row_names) - 0.4, -0.6)
            _name_ticks(ax.yaxis, range(len(row_names)), [] if column else list(row_names))
        axes.append(ax)
    middle = (left + width - right) / 2 / width
    figure.text(0.15 / width, 1 - 0.1 / height, heading, size=13.5, va="top")
    figure.text(middle, (legend_top + 0.06) / height, xlabel, ha="center", va="bottom")
    centre = (bottom + rows * row_height / 2) / height
    figure.text(0.08 / width, centre, ylabel, rotation=90, ha="left", va="center", ma="center")
    figure.text(0.15 / width, 0.06 / height, note, size=8.5, color="#555555", va="bottom")
    if legend:
        figure.legend(
            [handle for handle, _ in legend],
            # Matplotlib hides a label that starts with an underscore.
            [f" {label}" if label.startswith("_") else label for label in labels],
            loc="upper center",
            bbox_to_anchor=(0.5, (legend_top + 0.04) / height),
            ncols=legend_columns,
            columnspacing=1.4,
            handlelength=2.4,
        )
    figure.set_label(title)
    return figure, axes


def shade(
    ax: Axes,
    along: Any,
    lows: Any,
    highs: Any,
    colours: Any,
    alpha: float = 1.0,
    by_y: bool = False,
) -> None:
    """`ax.fill_between` for each row of `lows` and `highs`, as one artist, which is far quicker.

    `by_y` makes it `fill_betweenx`. A value that is not finite leaves a gap.
    """
    outlines, rows = [], []
    for row, (low, high) in enumerate(zip(lows, highs, strict=True)):
        edges = np.flatnonzero(np.diff(np.isfinite(high - low), prepend=False, append=False))
        for piece in map(slice, edges[::2], edges[1::2]):
            x = np.concatenate([along[piece], along[piece][::-1]])
            y = np.concatenate([low[piece], high[piece][::-1]])
            outlines.append(np.column_stack((y, x) if by_y else (x, y)))
            rows.append(row)
    if outlines:
        fills = to_rgba_array(colours, alpha)
        fills = fills if len(fills) == 1 else fills[rows]
        shapes = PolyCollection(outlines, facecolors=fills, edgecolors="none", linewidths=0)
        ax.add_collection(shapes, autolim=False)
        ax.update_datalim(np.concatenate(outlines))
        ax.autoscale(None)  # type: ignore[arg-type]


def date_axis(ax: Axes, index: pd.Index) -> None:
    """Label an axis whose x values are 0, 1, ... with the periods of `index`.

    Ticks are at round years, or at round numbers if there are no dates. A short sample has as many
    of its periods in full as fit.
    """
    labels, inches = [str(item) for item in index], ax.bbox.width / ax.figure.dpi
    dated = all(_DATE.fullmatch(label) for label in labels)
    numbers = [label[:4] for label in labels] if dated else labels
    starts = {int(text): at for at, text in reversed(list(enumerate(numbers))) if text.isdecimal()}
    if dated and not _YEAR_START.fullmatch(labels[0]):
        del starts[int(numbers[0])]
    locator = MaxNLocator(min(int(inches / 0.32), 9), steps=[1, 2, 5, 10], integer=True)
    rounded = locator.tick_values(min(starts, default=0) - 0.5, max(starts, default=0) + 0.5)
    names = {starts[number]: str(number) for number in map(int, rounded) if number in starts}
    if len(names) < 2:
        room = np.clip(inches * _CHARACTERS_PER_INCH // (max(map(len, labels)) + 1), 1, 6)
        names = dict(list(enumerate(labels))[:: math.ceil(len(labels) / room)])
    _name_ticks(ax.xaxis, list(names), list(names.values()))


def _name_ticks(axis: Axis, positions: Sequence[int], names: list[str]) -> None:
    axis.set_major_locator(FixedLocator(positions))
    axis.set_major_formatter(FixedFormatter(names))


def _tick_label(value: float, _: int | None) -> str:
    return f"{value + 0.0:.6g}".replace("e-0", "e-").replace("-", "\N{MINUS SIGN}")


def _wrap(text: str, inches: float, most: int | None = None) -> str:
    width = max(8, int(inches * _CHARACTERS_PER_INCH))
    lines = [line for part in text.splitlines() for line in textwrap.wrap(part, width)]
    if most and len(lines) > most:
        lines = textwrap.wrap(text, width, max_lines=most, placeholder="…")
    return "\n".join(lines)


def _line_count(text: str) -> int:
    return len(text.splitlines())
