"""Senbeta: Informality and Macroeconomic Fluctuations, with Dual Labour Markets.

The paper prints no numerical result, so only the signs and orderings in its prose can be compared.
"""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_dsge._base.status import NoSolution
from bayes_dsge.models import dual_labour
from bayes_dsge.replications._sheet import PERCENT, Sheet, direction
from bayes_dsge.report.curves import plot_curves
from bayes_dsge.report.fiscal import plot_by_value
from bayes_dsge.workflows.analysis import Analysis

LABELS, SHOCKS = dual_labour.VARIABLES, dual_labour.SHOCKS
HORIZON = 21
SHOWN = ["y", "c", "l", "mc_H", "mc_N", "pi", "r", "de", "q"]

# Section 4.2, in the order of Figures 1 to 6: the signs on impact, as we read them from the prose.
SIGNS = {
    "e_ys": {"y": 1, "c": 1, "l": 1, "mc_H": 1, "mc_N": 1, "pi": 1, "r": 1},
    "e_pis": {"y": 1, "c": 1, "l": -1, "mc_H": -1, "mc_N": -1, "pi": -1, "q": 1},
    "e_rs": {"y": 1, "c": 1, "de": 1},
    "e_zH": {"y": -1, "l": -1},
    "e_zN": {"y": -1, "l": -1},
    "e_r": {"y": -1, "c": -1, "de": -1, "q": -1},
}
REVERSALS = {"y": 3, "c": 6}  # quarters until the response to foreign income turns negative

# Section 5 names these groups and its verdict on each, but no values. The values are ours.
SENSITIVITY: dict[str, dict[str, list[float]]] = {
    "preferences, technology and policy": {
        "sigma": [1.5, 2.61, 4],
        "varphi": [1.5, 3, 5],
        "b": [0, 0.25, 0.5],
        "theta1": [6, 12, 18],
        "rho_r": [0.6, 0.82, 0.85, 0.9],
        "phi_pi": [0.3, 0.8, 1.5],
        "phi_y": [0, 0.5, 0.75],
    },
    "the labour market": {
        "theta_L": [0.4, 0.75, 1.5],
        "delta": [0.1, 0.2, 0.4],
        "tau_L": [0.05, 0.1, 0.3],
    },
    "price setting": {
        "eps_H": [0.25, 0.45, 0.75],
        "eps_N": [0.05, 0.1, 0.5],
        "vs_H": [0, 0.2, 0.75],
        "vs_N": [0.4, 0.8, 0.9],
    },
}
STATED_SENSITIVE = {"the labour market", "price setting"}
LARGE_CHANGE = 0.5  # of the baseline's size; our threshold for "sensitive"
OFF_THE_SCALE = 10  # A larger change would flatten the other curves of its figure.


def replicate(sheet: Sheet) -> None:
    sheet.refuse_overrides("dual_labour")
    analysis = Analysis(dual_labour.model())
    baseline = _responses(analysis).squeeze("draw", drop=True)
    _figures(sheet, baseline)
    _signs(sheet, analysis, baseline)
    _sensitivity(sheet, analysis, baseline)


def _responses(analysis: Analysis) -> xr.DataArray:
    return analysis.responses(SHOWN, list(SIGNS), HORIZON)


def _figures(sheet: Sheet, baseline: xr.DataArray) -> None:
    sheet.section("Responses to the six shocks")
    sheet.text(
        "The printed system is one equation short and has no stable solution, so these come from "
        "our reading of it. The model is fragile, and its sizes are not credible: a policy shock "
        f"of 1 percent moves output by {baseline.sel(shock='e_r', variable='y')[0]:.1f} percent."
    )
    for number, shock in enumerate(SIGNS, 1):
        figure = plot_curves(
            baseline.sel(shock=shock),
            title=f"Figure {number}. {SHOCKS[shock]} of 1 percent",
            ylabel=PERCENT,
            labels=LABELS,
            note="A rise in either exchange rate is a depreciation. Rates are percent a quarter.",
        )
        sheet.figure(f"figure{number}_{shock}", figure)
    table = baseline.to_series().unstack("horizon")
    sheet.table("responses", table, "The responses in percent, by quarter", folded=True)


def _impacts(responses: xr.DataArray) -> pd.DataFrame:
    """The 25 stated signs, beside our impact responses."""
    rows = [
        (shock, name, sign, responses.sel(shock=shock, variable=name, horizon=0).item())
        for shock, signs in SIGNS.items()
        for name, sign in signs.items()
    ]
    table = pd.DataFrame(rows, columns=["shock", "variable", "paper", "ours"])
    return table.assign(match=np.sign(table["ours"]) == table["paper"])


def _signs(sheet: Sheet, analysis: Analysis, baseline: xr.DataArray) -> None:
    sheet.section("The 25 signs of section 4.2")
    table = _impacts(baseline)
    table = table.assign(shock=table["shock"].map(SHOCKS), variable=table["variable"].map(LABELS))
    for shock, variable, sign, ours, _ in table.itertuples(index=False):
        sheet.compare_sign("Signs on impact", f"{shock}: {variable.lower()}", sign, ours)
    caption = f"Impact of a 1 percent shock: {table['match'].sum()} of {len(table)} signs match"
    sheet.table("signs", table.assign(paper=table["paper"].map(direction)), caption, 2)

    item = "Other claims"
    for name, quarters in REVERSALS.items():
        ours = int((baseline.sel(shock="e_ys", variable=name) < 0).argmax("horizon"))
        claim = f"quarters until {LABELS[name].lower()} turns negative after foreign income rises"
        sheet.compare_exactly(item, claim, quarters, ours)
    output = baseline.sel(variable="y", horizon=0)
    deeper = "e_zN" if output.sel(shock="e_zN") < output.sel(shock="e_zH") else "e_zH"
    quantity = "the more contractionary productivity shock"
    sheet.compare_exactly(item, quantity, SHOCKS["e_zN"], SHOCKS[deeper])
    try:
        status = analysis.at({"vs_H": 0.75, "vs_M": 0.20}).status.iloc[0]
    except NoSolution as error:
        status = error.status.label
    sheet.compare_exactly(item, "the solution at Table 1's values as printed", "ok", status)


def _sensitivity(sheet: Sheet, analysis: Analysis, baseline: xr.DataArray) -> None:
    sheet.section("Sensitivity (section 5)")
    sheet.text(
        "The paper gives verdicts but no values, so the values and the tests are ours. 'Change' is "
        "the root mean square change in all the responses of Figures 1 to 6, over their own. We "
        f"call a group sensitive if a value of its own changes them by {LARGE_CHANGE:.0%} or more, "
        "or leaves no unique solution, and qualitatively the same if most impact signs stay at "
        "every value that solves."
    )
    rows = []
    for group, grids in SENSITIVITY.items():
        sheet.say(f"Varying {group}")
        for name, values in grids.items():
            swept = analysis.sweep(name, values, _responses).squeeze("draw", drop=True)
            outcomes = {v: _outcome(swept.sel(value=v), baseline) for v in values}
            rows += [(group, name, value, *outcome) for value, outcome in outcomes.items()]
            hidden = {
                v: change for v, (_, change, *_) in outcomes.items() if change > OFF_THE_SCALE
            }
            swept = swept.drop_sel(value=list(hidden))
            figure = plot_by_value(
                swept,
                swept["response"].sel(variable="y"),
                panel="shock",
                title=f"Output's response to each shock as {name} varies",
                ylabel=PERCENT,
                labels=SHOCKS,
                note=f"The paper's value is {dual_labour.TABLE_1[name]:g}."
                + "".join(
                    f" Not drawn: at {v:g} the responses are some {change:.0f} times as large."
                    for v, change in hidden.items()
                ),
            )
            sheet.figure(f"sensitivity_{name}", figure, folded=group != "the labour market")
    columns = ["group", "parameter", "value", "status", "change", "signs kept", "of the paper's 25"]
    table = pd.DataFrame(rows, columns=columns).astype({"value": float, columns[-1]: "Int64"})
    sheet.table("sensitivity", table.set_index(columns[:3]), "Each parameter varied alone", 2)
    for group, own in table.groupby("group", sort=False):
        if group in STATED_SENSITIVE:
            stated, other = "sensitive", "not sensitive"
            holds = (own["status"] != "ok").any() or own["change"].max() >= LARGE_CHANGE
        else:
            stated, other = "qualitatively the same", "qualitatively different"
            holds = own["signs kept"].min() > 0.5
        sheet.compare("Sensitivity", f"to {group}", stated, stated if holds else other, holds)


def _outcome(point: xr.Dataset, baseline: xr.DataArray) -> tuple[str, float, float, float]:
    """The status, the relative change, the share of impact signs kept, and the paper's met."""
    if not point["solved"]:
        return point["status"].item(), np.nan, np.nan, np.nan
    paths = point["response"]
    change = np.sqrt(((paths - baseline) ** 2).sum() / (baseline**2).sum()).item()
    kept = (np.sign(paths) == np.sign(baseline)).sel(horizon=0).mean().item()
    return "ok", change, kept, _impacts(paths)["match"].sum()
