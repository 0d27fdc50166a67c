"""A page under construction: each figure and table goes to files and into one HTML page."""

import base64
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import xarray as xr
from markupsafe import Markup, escape
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from bayes_dsge import __version__
from bayes_dsge._base.files import write_text
from bayes_dsge.report.latex import is_plain
from bayes_dsge.report.style import open_book, save_figure
from bayes_dsge.report.tables import html_table, write_csv, write_table

_FORMAT_VERSION = 1


@dataclass
class Part:
    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)


class Document:
    """Writes `figures/<name>.{png,pdf}`, `tables/<name>.{csv,tex}` and a self-contained page.

    All text is escaped. With `folded`, a block is shown only when the reader opens it.

    Attributes:
        simulated: Whether the data is. Every caption and stored result then says so.
        labels: Long names for the variables in a table's rows, except in its CSV.
        files: What has been written beside the page, relative to the folder.
    """

    def __init__(
        self, folder: Path, title: str, subtitle: str = "", simulated: bool = False
    ) -> None:
        self.folder, self.title, self.subtitle, self.simulated = folder, title, subtitle, simulated
        self.labels: Mapping[str, str] = {}
        self.parts: list[Part] = []
        self.verdict: dict[str, Any] | None = None
        self.warnings: list[str] = []
        self.files: list[str] = []
        self._taken: set[tuple[str, str]] = set()
        self._book: tuple[str, PdfPages] | None = None

    def section(self, title: str) -> None:
        self.parts.append(Part(title))

    def text(self, text: str) -> None:
        self._add(kind="text", text=text)

    def figure(self, name: str, figure: Figure, caption: str = "", folded: bool = False) -> None:
        stem = self._stem("figures", name)
        name_of_book, book = self._book or ("", None)
        self.files += [f"{stem}.png", f"{name_of_book or stem}.pdf"]
        picture = save_figure(figure, self.folder / stem, book=book)
        self._add(
            kind="figure",
            title=figure.get_label() or name,
            caption=caption,
            pdf=f"{name_of_book}.pdf#page={book.get_pagecount()}" if book else f"{stem}.pdf",
            folded=folded,
            data=base64.b64encode(picture.read_bytes()).decode(),
        )

    @contextmanager
    def book(self, name: str) -> Iterator[None]:
        """The figures added meanwhile become the pages of one PDF, `figures/<name>.pdf`."""
        stem = self._stem("figures", name)
        with open_book(self.folder / f"{stem}.pdf") as pages:
            self._book = stem, pages
            try:
                yield
            finally:
                self._book = None

    def table(
        self, name: str, frame: pd.DataFrame, caption: str, digits: int = 3, folded: bool = False
    ) -> None:
        stem, shown = self._stem("tables", name), self.labelled(frame)
        caption = self.caption(caption)
        self.files += [f"{stem}.csv", f"{stem}.tex"]
        write_table(frame, self.folder / stem, caption, digits, shown)
        self.show(shown, caption, {"CSV": f"{stem}.csv", "LaTeX": f"{stem}.tex"}, digits, folded)

    def label(self, name: str) -> str:
        """For a table. A label that pdfLaTeX may not print keeps its name beside it."""
        label = self.labels.get(name, name)
        return label if label == name or is_plain(str(label)) else f"{label} ({name})"

    def labelled(self, frame: pd.DataFrame, but: Collection[str] = ()) -> pd.DataFrame:
        if "variable" not in frame.index.names:
            return frame
        names = frame.index.unique("variable")
        labels = [name if name in but else self.label(name) for name in names]
        if len(set(labels)) < len(labels):  # Then only the names tell the rows apart.
            return frame
        return frame.rename(index=dict(zip(names, labels, strict=True)), level="variable")

    def caption(self, text: str) -> str:
        unmarked = self.simulated and "simulated data" not in text.lower()
        return f"{text} (simulated data)".lstrip() if unmarked else text

    def show(
        self, frame: pd.DataFrame, caption: str, links: dict[str, str], digits: int, folded: bool
    ) -> None:
        """Put on the page a table whose files, named in `links`, are written elsewhere."""
        markup = Markup(html_table(frame, digits))
        self._add(kind="table", title=caption, links=links, folded=folded, markup=markup)

    def result(self, name: str, result: xr.DataArray | xr.Dataset) -> None:
        """Store a labelled result in full, as `results/<name>.nc`."""
        self.files.append(f"{self._stem('results', name)}.nc")
        path = self.folder / self.files[-1]
        path.parent.mkdir(parents=True, exist_ok=True)
        marks = {"data": "simulated"} if self.simulated else {}
        result = result.assign_attrs(format_version=_FORMAT_VERSION, **marks)
        result.to_netcdf(path, engine="h5netcdf")

    def numbers(self, name: str, frame: pd.DataFrame) -> None:
        """Store a table that is too long to show, as `tables/<name>.csv`, and link to it."""
        path = f"{self._stem('tables', name)}.csv"
        self.files.append(path)
        write_csv(frame, self.folder / path)
        self._add(kind="link", path=path)

    def write(self, name: str = "report.html") -> Path:
        loader = jinja2.PackageLoader("bayes_dsge.report")
        environment = jinja2.Environment(
            loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
        )
        environment.filters["prose"] = _inline_code
        page = environment.get_template("page.html").render(page=self, version=__version__)
        self.folder.mkdir(parents=True, exist_ok=True)
        write_text(self.folder / name, page)
        return self.folder / name

    def _add(self, **block: Any) -> None:
        if not self.parts:
            self.section("Results")
        self.parts[-1].blocks.append(block)

    def _stem(self, kind: str, name: str) -> str:
        return f"{kind}/{self._name(kind, name)}"

    def _name(self, kind: str, name: str) -> str:
        """A safe file name, new to this `kind` even on a disk that takes `eps_g` for `eps_G`."""
        safe = re.sub(r"[^\w-]", "_", name)[:60]
        unique, count = safe, 1
        while (kind, unique.lower()) in self._taken:
            count += 1
            unique = f"{safe}-{count}"
        self._taken.add((kind, unique.lower()))
        return unique


def _inline_code(text: str) -> Markup:
    """Escaped text, in which a pair of backticks marks code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


@contextmanager
def removed_if_empty(folder: Path) -> Iterator[None]:
    """Leave no empty folder behind when the input turns out to be bad."""
    try:
        yield
    finally:
        if folder.is_dir() and not any(folder.iterdir()):
            with suppress(OSError):
                folder.rmdir()
