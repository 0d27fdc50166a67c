"""From figures to the bytes of their PNG and PDF files."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from PIL import Image

from bayes_dsge.report.style import styled

Drawing = Figure | Callable[[], Figure]
"""A figure, or a `functools.partial` that makes one, which a helper process can be sent."""

_DPI = 150


class Rendered(NamedTuple):
    """A title and a PNG for each figure, and one PDF with a page for each."""

    titles: list[str]
    pictures: list[bytes]
    pdf: bytes


def as_figure(drawing: Drawing) -> Figure:
    return drawing if isinstance(drawing, Figure) else drawing()


@styled
def render(drawings: Sequence[Drawing]) -> Rendered:
    titles, pictures, pdf = [], [], io.BytesIO()
    with PdfPages(pdf, metadata={"CreationDate": None}) as pages:
        for figure in map(as_figure, drawings):
            titles.append(str(figure.get_label()))
            pictures.append(_picture(figure))
            pages.savefig(figure)
    return Rendered(titles, pictures, pdf.getvalue())


def save_figure(figure: Figure, stem: Path) -> Path:
    """Write `<stem>.png` and `<stem>.pdf`, and return the PNG's path."""
    rendered, picture = render([figure]), stem.with_name(f"{stem.name}.png")
    stem.parent.mkdir(parents=True, exist_ok=True)
    picture.write_bytes(rendered.pictures[0])
    stem.with_name(f"{stem.name}.pdf").write_bytes(rendered.pdf)
    return picture


def _picture(figure: Figure) -> bytes:
    """In 256 colours, which take a third of the space, and less time to compress."""
    figure.set_dpi(_DPI)
    size = int(figure.bbox.width), int(figure.bbox.height)
    figure.draw(renderer := RendererAgg(*size, _DPI))
    image = Image.frombuffer("RGBA", size, renderer.buffer_rgba()).convert("RGB")
    image = image.quantize(method=Image.Quantize.FASTOCTREE)
    # Each colour is the mean of those that it stands for, which leaves the paper slightly grey.
    image.putpalette([255 if level >= 252 else level for level in image.getpalette() or ()])
    image.save(buffer := io.BytesIO(), "png", compress_level=4, dpi=(_DPI, _DPI))
    return buffer.getvalue()
