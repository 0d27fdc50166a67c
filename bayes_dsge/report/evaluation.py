"""The page of an out-of-sample evaluation."""

from functools import partial

import pandas as pd

from bayes_dsge.report.curves import plot_curves
from bayes_dsge.report.document import Document
from bayes_dsge.report.style import chunks

_MEASURES = {
    "rmse": ("Root mean squared error", "Lower is better."),
    "log_score": ("Mean log score", "The log predictive density of the outturn. Higher is better."),
    "crps": ("Mean CRPS", "The continuous ranked probability score. Lower is better."),
    "coverage_90": ("Coverage of the 90% interval", "A calibrated forecast covers 0.9."),
}


def write_scores(document: Document, scores: pd.DataFrame, unit: str) -> None:
    """A figure and a table for each measure."""
    forecasters, variables = (list(scores.index.unique(n)) for n in ("forecaster", "variable"))
    note = " Simulated data." * document.simulated
    for measure, (title, meaning) in _MEASURES.items():
        document.section(title)
        values = scores[measure].to_xarray()
        for part in chunks(variables):
            figure = partial(
                plot_curves,
                {
                    name: values.sel(forecaster=name, variable=part, drop=True)
                    for name in forecasters
                },
                title=title,
                xlabel=f"{unit.capitalize()}s ahead",
                labels=document.labels,
                zero_line=False,
                note=meaning + note,
            )
            document.figure(measure, figure)
        table = scores[measure].unstack("forecaster")[forecasters].rename_axis(columns=None)
        document.table(measure, table, f"{title}, by horizon", folded=True)
    document.finish_figures()
