"""Determinacy and identification. Each returns its finding, for the command line to print."""

import pandas as pd

from bayes_dsge.analysis.determinacy import Grid
from bayes_dsge.report.plots.diagnostics import (
    plot_determinacy,
    plot_identification,
    plot_probability,
)
from bayes_dsge.report.sections.context import Context


def determinacy(context: Context, grid: Grid, probability: bool = False) -> pd.Series:
    """Returns the count of each status."""
    document, found = context.document, context.analysis.determinacy(grid, probability)
    document.section("Determinacy")
    note = context.note(centre=True)
    figure = plot_determinacy({"": found["status"]}, title="Determinacy", note=note)
    document.figure("determinacy", figure)
    if probability:
        what = "Posterior probability" if context.points.place == "posterior" else "Probability"
        title, note = f"{what} of determinacy", context.note()
        figure = plot_probability(found["probability"], title=title, note=note)
        document.figure("probability", figure)
    document.numbers("determinacy", found.to_dataframe())
    document.result("determinacy", found)
    return found["status"].to_series().value_counts().rename_axis(None)


def identification(context: Context) -> list[str]:
    """Returns the rank conditions in words."""
    document, found = context.document, context.analysis.identification()
    table, note = found.table, context.note(centre=True)
    if context.inputs.sampled:
        table = table.join(context.analysis.learning()[["shift", "width_ratio", "overlap"]])
    document.section("Identification")
    for line in (note, *found.findings()):
        document.text(line)
    document.figure("identification", plot_identification(table, title="Identification", note=note))
    document.table("identification", table, "Strength of identification")
    document.numbers("information", found.information)
    return found.findings()
