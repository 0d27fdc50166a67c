"""Table 4 and Figure 1."""

import numpy as np
import pandas as pd

from bayes_dsge.matching.distance import weight_root
from bayes_dsge.matching.estimation import as_paths, counterparts
from bayes_dsge.matching.result import Match
from bayes_dsge.models.staggered_wages.calibration import TABLE_4
from bayes_dsge.replications._sheet import Sheet
from bayes_dsge.replications.staggered_wages.evidence import compare
from bayes_dsge.report.curves import plot_curves
from bayes_dsge.svar.estimation import Svar

# The paper gives none for util_el, which is at its limit.
STANDARD_ERRORS = {
    "rho_e": 0.01,
    "Phi_P": 0.15,
    "Phi_Y": 0.14,
    "sigma_m": 20.6,
    "theta_p": 1.0,
    "theta_w": 1.5,
}


def table_4(sheet: Sheet, found: Match, unconverted: Match) -> None:
    sheet.text(
        "The model's interest rate is quarterly and the data's is annual, and the paper does not "
        "say how it compares them. We convert: the SVAR's shock of one point a year is a quarter "
        "of the model's. The second table takes the two rates as they are. An estimate matches if "
        "it is within two of the paper's standard errors. Our errors allow for the correlation "
        "between the responses."
    )
    _estimates(sheet, found, "table4", "Table 4")
    _estimates(sheet, unconverted, "table4_unconverted", "Table 4, rate unconverted")


def _estimates(sheet: Sheet, found: Match, name: str, item: str) -> None:
    printed = pd.DataFrame({"paper": TABLE_4, "paper's s.e.": STANDARD_ERRORS})
    table = printed.join(found.summary.drop(columns="initial"), how="inner")
    table = table.rename(columns={"estimate": "ours", "standard_error": "our s.e."})
    targets = found.targets
    gaps = counterparts(found.structure, targets) - targets.values
    at_printed = np.sum(
        (weight_root(found.config.matching.weights, targets.covariance) @ gaps) ** 2
    )
    caption = f"{item}. Estimates" + " on SIMULATED data" * found.simulated
    sheet.table(name, table.rename_axis("parameter"), caption)
    sheet.text(
        f"{found.verdict['headline']} At the paper's estimates the distance is {at_printed:.4g}. "
        + " ".join(found.verdict["advice"])
    )
    for parameter, row in table.iterrows():
        near = abs(row["ours"] - row["paper"]) <= 2 * STANDARD_ERRORS.get(parameter, 0.005)
        compare(sheet, found.simulated, item, parameter, row["paper"], row["ours"], near)


def figure_1(sheet: Sheet, svar: Svar, found: Match) -> None:
    theirs = {name: link.target for name, link in found.config.matching.variables.items()}
    printed = as_paths(found.targets, counterparts(found.structure, found.targets))
    ours, printed = (
        paths.squeeze("shock", drop=True).assign_coords(
            variable=[theirs[name] for name in paths["variable"].values]
        )
        for paths in (found.responses.squeeze("draw"), printed)
    )
    countries = len(svar.panel.series)
    figure = plot_curves(
        {
            "SVAR": svar.draws["responses"].sel(shock="monetary"),
            "Model, our estimates": ours,
            "Model, the paper's estimates": printed,
        },
        title="Figure 1. Responses to a monetary tightening"
        + " (simulated data)" * found.simulated,
        ylabel="Percent; the rate in points a year",
        labels=svar.config.svar.labels | {"fx": "Exchange rate", "rate": "Policy rate"},
        levels=(svar.config.svar.band,),
        note=f"{countries} countries. The shock adds one point a year to the policy rule. A fall "
        "in the exchange rate is an appreciation.",
    )
    sheet.figure("figure1", figure)
    bands, model = svar.bands().loc["monetary"], ours.to_series()
    bands = bands.reindex(model.index)
    inside = (bands["low"] <= model) & (model <= bands["high"])
    for name, label in (("output", "output"), ("money", "money"), ("rate", "the policy rate")):
        if name in inside:
            share = inside[name].mean()
            row = (f"share of quarters with {label} inside the band", "most", share, share > 0.5)
            compare(sheet, found.simulated, "Figure 1", *row)
    if ("fx", 0) in inside:
        weak = model["fx", 0] > bands["high"]["fx", 0]
        quantity = "the model's appreciation on impact"
        verdict = "too weak" if weak else "not too weak"
        compare(sheet, found.simulated, "Figure 1", quantity, "too weak", verdict, weak)
