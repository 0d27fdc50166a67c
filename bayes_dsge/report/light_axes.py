"""Panels whose tick marks and labels are drawn directly.

Matplotlib builds five artists for each tick and measures them all at every draw. In a report of
some hundreds of small panels that is most of the time to make and save them.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import IdentityTransform

_LENGTH, _PAD, _SIZE = 2.5, 2.0, 9.0  # points


class LightAxes(Axes):
    """Its limits, locators and formatters decide the ticks, which have no styles of their own."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.set_axis_off()
        self.add_artist(_Rulers(self))

    def _init_axis(self) -> None:
        self.xaxis, self.yaxis = _PlainX(self, clear=False), _PlainY(self, clear=False)


class _Unstyled(Axis):
    """`Axes` calls each of these as it starts, and each would build ticks only to style them."""

    def _ignore(self, *_: Any, **__: Any) -> None:
        pass

    grid = set_clip_path = set_tick_params = _ignore


class _PlainX(_Unstyled, XAxis):
    pass


class _PlainY(_Unstyled, YAxis):
    pass


class _Rulers(Artist):
    zorder = 2.5

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self.ax, self.font = ax, FontProperties(size=_SIZE)

    def draw(self, renderer: Any) -> None:
        ax, font, point = self.ax, self.font, renderer.points_to_pixels(1.0)
        left, bottom, right, top = ax.bbox.extents
        length, reach, digit = _LENGTH * point, (_LENGTH + _PAD) * point, 0.7 * _SIZE * point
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
                at, width = start + share * (end - start), _width(text, font) * point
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


@lru_cache(4096)
def _width(text: str, font: FontProperties) -> float:
    """In points."""
    return text_to_path.get_text_width_height_descent(text, font, False)[0]
