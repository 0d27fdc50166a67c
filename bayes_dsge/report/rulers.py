"""Tick marks and their labels, drawn directly.

Matplotlib builds five artists for each tick and measures them all at every draw. In a report of
some hundreds of small panels that is half of the time to save them.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

_LENGTH, _PAD = 2.5, 2.0  # points


def use_rulers(axes: Iterable[Axes], font: FontProperties) -> None:
    """Draw each panel's ticks directly. Its limits, locators and formatters still decide them."""
    widths: dict[tuple, float] = {}  # Of labels, which the panels of a figure mostly share.
    for ax in axes:
        ax.set_axis_off()
        ax.add_artist(_Rulers(ax, font, widths))


class _Rulers(Artist):
    zorder = 2.5

    def __init__(self, ax: Axes, font: FontProperties, widths: dict[tuple, float]) -> None:
        super().__init__()
        self.ax, self.font, self.widths = ax, font, widths

    def draw(self, renderer: Any) -> None:
        ax, font, point = self.ax, self.font, renderer.points_to_pixels(1.0)
        left, bottom, right, top = ax.bbox.extents
        length, reach = _LENGTH * point, (_LENGTH + _PAD) * point
        digit = 0.7 * font.get_size_in_points() * point
        strokes = [[(left, top), (left, bottom)], [(left, bottom), (right, bottom)]]
        labels = []
        for axis, start, end in ((ax.xaxis, left, right), (ax.yaxis, bottom, top)):
            first, last = axis.get_view_interval()
            ticks = list(axis.get_majorticklocs())
            texts = axis.get_major_formatter().format_ticks(ticks)
            for tick, text in zip(ticks, texts, strict=True):
                share = (tick - first) / (last - first)
                if not -1e-9 <= share <= 1 + 1e-9:
                    continue
                if (key := (text, type(renderer), point)) not in self.widths:
                    self.widths[key] = renderer.get_text_width_height_descent(text, font, False)[0]
                at, width = start + share * (end - start), self.widths[key]
                if axis is ax.xaxis:
                    strokes.append([(at, bottom), (at, bottom - length)])
                    labels.append((at - width / 2, bottom - reach - digit - point, text))
                else:
                    strokes.append([(left, at), (left - length, at)])
                    labels.append((left - reach - width, at - digit / 2, text))
        context = renderer.new_gc()
        context.set_foreground("#555555")
        context.set_linewidth(0.6)
        context.set_capstyle("projecting")
        path = Path(np.reshape(strokes, (-1, 2)), [Path.MOVETO, Path.LINETO] * len(strokes))
        renderer.draw_path(context, path, IdentityTransform())
        context.set_foreground("black")
        height = renderer.get_canvas_width_height()[1]
        for x, y, text in labels:
            renderer.draw_text(context, x, height - y if renderer.flipy() else y, text, font, 0)
        context.restore()
