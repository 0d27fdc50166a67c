"""Section 5: what the model predicts at the paper's own Tables 3 and 4. This needs no data."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_dsge._base.status import NoSolution
from bayes_dsge.matching.result import Match
from bayes_dsge.models import staggered_wages
from bayes_dsge.replications._sheet import NEAR, Sheet
from bayes_dsge.replications.staggered_wages.evidence import compare
from bayes_dsge.report.curves import plot_curves
from bayes_dsge.workflows.analysis import Analysis

ITEM = "Model at Table 4"
NO_INFLATION = {"pi_bar": 0.0, "pi_bar_s": 0.0}
PRINTED = {"5 percent inflation": 0.46, "zero inflation": -0.37}
_SIMILAR, _BACK, _ALMOST_ONE = 0.25, 0.1, 0.95  # our readings of the paper's words
_LEADS = range(-6, 7)


def _paths(analysis: Analysis, names: str = "y P e M R w", horizon: int = 21) -> xr.DataArray:
    return analysis.responses(names, horizon=horizon).squeeze(["draw", "shock"], drop=True)


def responses(sheet: Sheet) -> None:
    analysis = Analysis(staggered_wages.model())
    baseline, flat, brief = (_paths(analysis.at(v)) for v in ({}, NO_INFLATION, {"rho_e": 0.0}))
    figure = plot_curves(
        {"Tables 3 and 4": baseline, "Zero inflation": flat, "No persistence": brief},
        title="The model's responses to a 1 percent policy innovation",
        ylabel="Percent deviation from trend",
        labels=analysis.model.labels,
    )
    sheet.figure("model_responses", figure)

    p = analysis.model.parameters
    elasticity = 1 / (4 * p["sigma_m"] * (np.exp(p["pi_bar"] / 4) / p["beta"] - 1))
    sheet.compare_size(ITEM, "the semi-elasticity of money demand", 0.48, elasticity)
    sheet.compare_size(ITEM, "the mark-up on goods, percent", 2, 100 / (p["theta_p"] - 1))
    sheet.compare_size(ITEM, "the mark-up on labour, percent", 14, 100 / (p["theta_w"] - 1))
    y, P, e, M, R, _ = baseline.values
    for quantity, value in (
        ("output on impact", y[0]),
        ("output after five years", y[20]),
        ("the exchange rate on impact", e[0]),
        ("money on impact", M[0]),
        ("money after five years", M[20]),
    ):
        sheet.compare_sign(ITEM, quantity, -1, value)
    sheet.compare(ITEM, "the price level's trough", "after the impact", P.argmin(), P.argmin() > 0)
    sheet.compare(ITEM, "the policy rate on impact", "under 0.1", R[0], R[0] < 0.1)
    left = (brief.sel(variable="y")[1] / brief.sel(variable="y")[0]).item()
    quantity = "with rho_e = 0, the share of output's fall left after a quarter"
    sheet.compare(ITEM, quantity, f"none (under {_BACK})", left, abs(left) < _BACK)
    change = np.sqrt(((flat - baseline)[:5] ** 2).sum() / (baseline[:5] ** 2).sum()).item()
    quantity = "the relative change in the responses at zero inflation"
    sheet.compare(ITEM, quantity, f"broadly similar (under {_SIMILAR})", change, change < _SIMILAR)


def cross_correlations(analysis: Analysis) -> pd.Series:
    """Of the real wage with output that many quarters earlier. One shock makes them sums."""
    try:
        w, y = _paths(analysis, "w y", 5000).values
    except NoSolution:  # Estimates made for one variant need not solve another.
        return pd.Series(np.nan, pd.Index(_LEADS, name="lag"))
    products = np.correlate(w, y, "full")[len(y) - 1 + np.array(_LEADS)]
    return pd.Series(products / np.sqrt((w @ w) * (y @ y)), pd.Index(_LEADS, name="lag"))


def real_wages(sheet: Sheet, found: Match) -> None:
    staggered, flexible = (
        Analysis(staggered_wages.model(wages=w)) for w in ("staggered", "flexible")
    )
    cases = {
        "5 percent inflation": staggered,
        "zero inflation": staggered.at(NO_INFLATION),
        "flexible wages": flexible,
    }
    printed = {name: cross_correlations(case) for name, case in cases.items()}
    ours = {name: cross_correlations(case.at(found.estimate)) for name, case in cases.items()}
    sheet.text(
        "The paper does not define its correlation. Ours is the population correlation of the "
        "real wage with real expenditure, unfiltered. At our estimates the first row is one of the "
        "targets, so a match there is weak evidence."
    )
    estimates = "our estimates" + " (simulated data)" * found.simulated
    columns = {"the paper's estimates": printed, estimates: ours}
    table = pd.DataFrame(
        {"printed": PRINTED | {"flexible wages": np.nan}}
        | {f"at {key}": {name: s[0] for name, s in own.items()} for key, own in columns.items()}
    )
    sheet.table("real_wages", table.rename_axis("case"), "The correlation with output", 2)
    for item, own, simulated in (
        ("Real wages, at Table 4", printed, False),
        ("Real wages, at our estimates", ours, found.simulated),
    ):
        for name, value in PRINTED.items():
            near = abs(own[name][0] - value) <= NEAR * abs(value)
            compare(sheet, simulated, item, f"correlation, {name}", value, own[name][0], near)
        free, lag = own["flexible wages"][0], own["5 percent inflation"].idxmax()
        row = ("correlation, flexible wages", f"almost 1 (above {_ALMOST_ONE})", free)
        compare(sheet, simulated, item, *row, free > _ALMOST_ONE)
        compare(sheet, simulated, item, "quarters by which the wage lags output", 1, lag, lag == 1)
    curves = {
        name.capitalize(): pd.DataFrame({f"At {key}": own[name] for key, own in columns.items()})
        for name in cases
    }
    figure = plot_curves(
        {name: xr.DataArray(frame, dims=("lag", "variable")) for name, frame in curves.items()},
        title="The correlation of the real wage with earlier output",
        x="lag",
        xlabel="Quarters by which output comes first",
        ylabel="Correlation",
    )
    sheet.figure("real_wages", figure)
