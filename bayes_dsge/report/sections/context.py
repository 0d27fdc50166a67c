"""What the sections share: the analysis, the document, and the wording around figures."""

import statistics
from collections.abc import Mapping, Sequence

from bayes_dsge.analysis.inputs import Names
from bayes_dsge.analysis.model_analysis import ModelAnalysis
from bayes_dsge.report.document import Document
from bayes_dsge.report.symbols import symbols_of


class Context:
    """One analysis on its way into a document.

    Attributes:
        origin: What notes say of the parameters, if not what the analysis does.
        several: Whether there is more than one draw of the parameters.
    """

    def __init__(
        self, document: Document, analysis: ModelAnalysis, variables: Names = None
    ) -> None:
        self.document, self.analysis = document, analysis
        self.inputs, self.points = analysis.draw_set.inputs, analysis.draw_set.points
        self.variables = self.inputs.variables(variables)
        self.labels = document.labels = dict(analysis.model.labels)
        names = [*analysis.model.tex_names, *analysis.parameters]
        self.symbols = document.symbols = symbols_of(analysis.model, names)
        self.origin = ""
        self.several = len(analysis.parameters) > 1
        document.simulated |= self.inputs.simulated

    def note(self, text: str = "", centre: bool = False) -> str:
        """A figure's footnote: `text`, the parameter draws or their `centre`, and any cautions."""
        return " ".join(
            [text, self.origin or self.points.describe(centre), *self.inputs.cautions]
        ).strip()

    def uncertainty(self, *sources: str) -> str:
        """The footnote of a figure whose bands hold these, and the parameters if they vary."""
        *first, last = [*sources, *["the parameters"] * self.several]
        listed = f"{', '.join(first)} and {last}" if first else last
        return self.note(f"Bands hold the uncertainty about {listed}.")

    def with_units(
        self, names: Sequence[str], what: str = "", own: Mapping[str, str] | None = None
    ) -> tuple[dict[str, str], str]:
        """Panel titles and the axis label. The most usual unit goes on the axis.

        `own` holds units that replace those of `report.units`.
        """
        variables = [name for name in names if name in self.inputs.rows]
        logged = zip(variables, self.analysis.draw_set.ensemble.logged(variables), strict=True)
        stated = {name: "logs" for name, in_logs in logged if in_logs}
        stated |= {**self.inputs.settings.units, **(own or {})}
        units = {name: stated.get(name, "") for name in names}
        usual = statistics.mode(units.values()) if all(units.values()) else ""
        marked = {k: f"{self.labels.get(k, k)}\n({u})" for k, u in units.items() if u != usual}
        shared = (usual or "the model's units") + " unless marked" * bool(marked)
        return {
            **self.symbols,
            **self.labels,
            **marked,
        }, f"{what}, in {shared}" if what else f"In {shared}"
