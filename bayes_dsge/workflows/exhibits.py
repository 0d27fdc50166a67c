"""A section of the report as Python objects, for a notebook or a script."""

import base64
import html
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayes_dsge._base.errors import InputError, listing, suggestion
from bayes_dsge.analysis.inputs import Names
from bayes_dsge.report.document import Document
from bayes_dsge.report.rendering import Drawing, as_figure
from bayes_dsge.report.sections import diagnostics, estimates, history, moments, responses
from bayes_dsge.report.sections.context import Context
from bayes_dsge.report.style import png
from bayes_dsge.report.tables import latex_table
from bayes_dsge.workflows.analysis import Analysis

_TOPICS: dict[str, Callable[..., Any]] = {
    "estimates": estimates.estimates,
    "traces": estimates.traces,
    "responses": responses.responses,
    "moments": moments.moments,
    "predictive_checks": moments.predictive_checks,
    "simulate": moments.simulate,
    "history": history.history,
    "forecast": history.forecast,
    "determinacy": diagnostics.determinacy,
    "identification": diagnostics.identification,
}


class Exhibits:
    """The report's figures and tables on one topic. Nothing is written to the disk.

    Args:
        source: An `Analysis`, or anything that one can be made of.
        topic: estimates, traces, responses, moments, predictive_checks, simulate, history,
            forecast, determinacy or identification.
        options: The topic's own, such as `horizon` or `conditions`; see docs/analysis.md.

    Attributes:
        figures: Matplotlib figures, by the names of the report's files.
        tables: DataFrames, likewise.
    """

    def __init__(self, source: Any, topic: str, variables: Names = None, **options: Any) -> None:
        if topic not in _TOPICS:
            raise InputError(f"There is no topic '{topic}'. {suggestion(topic, _TOPICS)}")
        signature = inspect.signature(_TOPICS[topic])
        try:
            signature.bind(None, **options)
        except TypeError as error:
            own = listing(["variables", *list(signature.parameters)[1:]])
            raise InputError(f"The topic '{topic}' takes {own}: {error}.") from None
        analysis = source if isinstance(source, Analysis) else Analysis(source)
        self._document = document = _InMemory(topic)
        _TOPICS[topic](Context(document, analysis, variables), **options)
        self.figures, self.tables = document.figures, document.tables

    def latex(
        self,
        table: str,
        caption: str | None = None,
        digits: int | None = None,
        *,
        label: str | None = None,
        symbols: Mapping[str, str] | None = None,
    ) -> str:
        """One of `tables` as the report writes it, but for what is given here.

        Args:
            caption: In LaTeX.
            label: For references; `tab:<table>` by default.
            symbols: The LaTeX to print for a parameter, variable or shock, by its name.
        """
        symbols = {} if symbols is None else symbols
        if not (isinstance(symbols, Mapping) and all(isinstance(s, str) for s in symbols.values())):
            raise InputError("Give `symbols` as a dict of LaTeX by name, as {'h': '$h$'}.")
        if table not in self.tables:
            raise InputError(f"There is no table '{table}'. {suggestion(table, self.tables)}")
        document = self._document
        own_caption, own_digits = document.formats[table]
        return latex_table(
            document.labelled(self.tables[table], but=symbols),
            document.caption(own_caption if caption is None else caption),
            own_digits if digits is None else digits,
            f"tab:{table}" if label is None else label,
            symbols,
            raw_caption=caption is not None,
        )

    def __repr__(self) -> str:
        figures, tables = (listing(names, 50) or "none" for names in (self.figures, self.tables))
        return f"Exhibits({self._document.title!r}): figures {figures}; tables {tables}"

    def _repr_html_(self) -> str:
        lines = [f"<p><b>{html.escape(repr(self))}</b></p>"]
        for block in (block for part in self._document.parts for block in part.blocks):
            if block["kind"] == "text":
                lines.append(f"<p>{html.escape(block['text'])}</p>")
            elif block["kind"] == "figure":
                picture = base64.b64encode(png(block["figure"])).decode()
                lines.append(f'<img src="data:image/png;base64,{picture}">')
            else:
                title, state = html.escape(block["title"]), "" if block["folded"] else " open"
                lines.append(f"<details{state}><summary>{title}</summary>")
                lines.append(f"{block['markup']}</details>")
        return "\n".join(lines)


class _InMemory(Document):
    """Keeps what a document would write."""

    def __init__(self, title: str) -> None:
        super().__init__(Path(), title)
        self.figures: dict[str, Figure] = {}
        self.tables: dict[str, pd.DataFrame] = {}
        self.formats: dict[str, tuple[str, int]] = {}  # each table's caption and digits

    def figure(self, name: str, figure: Drawing, caption: str = "", folded: bool = False) -> None:
        self.figures[self._name("figures", name)] = made = as_figure(figure)
        self._add(kind="figure", figure=made)

    @contextmanager
    def book(self, name: str) -> Iterator[None]:
        yield

    def table(
        self, name: str, frame: pd.DataFrame, caption: str, digits: int = 3, folded: bool = False
    ) -> None:
        self._keep(name, frame, caption, digits)
        self.show(self.labelled(frame), self.caption(caption), {}, digits, folded)

    def numbers(self, name: str, frame: pd.DataFrame) -> None:
        self._keep(name, frame, name.replace("_", " ").capitalize(), 3)

    def result(self, name: str, result: xr.DataArray | xr.Dataset) -> None:
        """An `Analysis` returns these itself."""

    def _keep(self, name: str, frame: pd.DataFrame, caption: str, digits: int) -> None:
        key = self._name("tables", name)
        self.tables[key], self.formats[key] = frame, (caption, digits)
