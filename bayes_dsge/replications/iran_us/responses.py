"""Figures 2 to 6, and what section 4.3 says of them."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from bayes_dsge.replications._sheet import PERCENT, Sheet, direction
from bayes_dsge.replications.iran_us.printed import (
    AUTARKY,
    BASELINE,
    EQUAL,
    INFORMAL,
    NO_LCP,
    THUMB,
    VARIANTS,
)
from bayes_dsge.report.curves import plot_curves
from bayes_dsge.workflows.analysis import Analysis

FIGURES = {
    "eps_A1": (2, "formal technology shock"),
    "eps_MS1": (3, "formal price mark-up shock"),
    "eps_mu": (4, "money growth shock"),
    "eps_G": (5, "government spending shock"),
    "eps_PO": (6, "oil price shock"),
}
# By shock: the variables that the text says go up, and those that go down.
SIGNS = {
    "eps_A1": ("Y I Q return_on_capital CR mu W1 z RER", "CC Pi1 H1d Y2 W2"),
    "eps_MS1": ("Pi1 R Y2 H2d", "Y H1d W1 W2 MC1 mu CR CC I Q Pi2 RER EX"),
    "eps_mu": ("Y Y1T Pi1 Pi2 CR CC I mR mC RER EX z W1 W2", "real_rate Y2 H2d"),
    "eps_G": ("Y C CC Pi1 R W1", "mu I m Y2"),
    "eps_PO": ("C I CF IF mu m real_rate", "RER CH IH Y Pi1"),
}
# Signs that the text gives in passing. Its "marginal rate of substitution" is the wage W1h.
PASSING_SIGNS = {
    "eps_A1": ("trade_balance", "W1h EX"),
    "eps_MS1": ("Pi", "W1h trade_balance"),
    "eps_mu": ("W1h H1d C", ""),
    "eps_G": ("W1h", ""),
}
# Shock, variant, variables, and how the response differs from the baseline's in the first year.
CONTRASTS = [
    *((shock, INFORMAL, "Y", "smaller") for shock in FIGURES),
    *((shock, THUMB, "Y", "larger") for shock in FIGURES),
    *((shock, AUTARKY, "Y", "larger") for shock in FIGURES),
    ("eps_A1", INFORMAL, "C I W1", "smaller"),
    ("eps_A1", EQUAL, "Y2", "smaller"),
    ("eps_A1", AUTARKY, "Pi", "smaller"),
    ("eps_A1", AUTARKY, "C", "higher"),
    ("eps_A1", AUTARKY, "Y2 H2d", "lower"),
    ("eps_A1", NO_LCP, "EX", "higher"),
    ("eps_A1", NO_LCP, "CF", "lower"),
    ("eps_MS1", AUTARKY, "Y1T", "lower"),
    ("eps_MS1", AUTARKY, "Y2", "higher"),
    ("eps_MS1", NO_LCP, "T_s", "higher"),
    ("eps_MS1", NO_LCP, "RER Y", "smaller"),
    ("eps_mu", THUMB, "C", "higher"),
    ("eps_mu", INFORMAL, "Y2", "lower"),
    ("eps_mu", NO_LCP, "EX", "higher"),
    ("eps_mu", NO_LCP, "T_s", "lower"),
    ("eps_PO", AUTARKY, "RER", "larger"),
]
_PANELS = "Y Y1T Y2 C CR CC I Q H1d H2d W1 W2 Pi1 Pi2 mu real_rate m RER EX CF"
_NAMES = {
    "real_rate": "Real interest rate",
    "return_on_capital": "Return on capital",
    "trade_balance": "Trade balance",
}
_COLOURS = ("black", "#D7191C", "#2166C4", "#D01C8B", "#1A9641", "#4B0082")  # the paper's
_HORIZON = 21


def compare_responses(sheet: Sheet, variants: Mapping[str, Analysis]) -> None:
    paths = {name: variant_responses(analysis) for name, analysis in variants.items()}
    labels = {**variants[BASELINE].model.labels, **_NAMES}
    settings = "; ".join(
        f"{name}: " + ", ".join(f"{key} = {value:g}" for key, value in values.items())
        for name, values in VARIANTS.items()
        if values
    )
    sheet.section("Figures 2 to 6")
    sheet.text(
        "Responses at the posterior means that the paper prints. The paper gives no values for its "
        f"variants, so these are ours. {settings}. A sign is judged on impact, and a contrast with "
        "the baseline on the mean of the first four quarters."
    )
    for shock, (number, name) in FIGURES.items():
        figure = plot_curves(
            {key: path.sel(shock=shock, variable=_PANELS.split()) for key, path in paths.items()},
            title=f"Figure {number}. Responses to the {name}",
            ylabel=PERCENT,
            note="A positive shock of one standard deviation, at the paper's posterior means. "
            "A rise in the real exchange rate is a depreciation.",
            labels=labels,
            colours=_COLOURS,
        )
        sheet.figure(f"figure_{number}", figure)

    impact = paths[BASELINE].sel(horizon=0)
    for item, claims in (("signs", SIGNS), ("signs given in passing", PASSING_SIGNS)):
        for shock, variable, sign in _each(claims):
            ours = direction(impact.sel(shock=shock, variable=variable).item())
            quantity = f"{labels.get(variable, variable)} ({variable}) after {shock}"
            sheet.compare_exactly(f"Section 4.3, {item}", quantity, sign, ours)

    year = {name: path.sel(horizon=slice(0, 3)).mean("horizon") for name, path in paths.items()}
    for shock, variant, names, claim in CONTRASTS:
        for variable in names.split():
            new, old = (
                year[v].sel(shock=shock, variable=variable).item() for v in (variant, BASELINE)
            )
            if claim in ("larger", "smaller"):
                word = "larger" if abs(new) > abs(old) else "smaller"
            else:
                word = "higher" if new > old else "lower"
            quantity = f"{variant}: {variable} after {shock}"
            ours = f"{word} ({new:.3f} against {old:.3f})"
            sheet.compare("Section 4.3, variants", quantity, claim, ours, word == claim)

    output = {name: mean.sel(variable="Y").to_series() for name, mean in year.items()}
    summary = pd.DataFrame(output).T
    summary["signs on impact"] = [count_signs(path.sel(horizon=0)) for path in paths.values()]
    summary["signs in the first year"] = [count_signs(mean) for mean in year.values()]
    caption = "Output in the first year (percent), and how many of the text's 70 signs hold"
    sheet.table("variants", summary.rename_axis("variant"), caption, digits=2)


def variant_responses(analysis: Analysis) -> xr.DataArray:
    """Percent responses (shock, variable, horizon), with three that the model does not name."""
    every = list(analysis.model.variables)
    paths = analysis.responses(every, list(FIGURES), _HORIZON + 1, percent=every).isel(draw=0)
    paths = paths.reset_coords(drop=True)
    steady = analysis.steady_state("all").isel(draw=0).to_series()
    path = paths.to_dataset("variable")
    kept = (1 - analysis.model.parameters["delta"]) * steady["Q"]
    payoff = (steady["rK"] * path["rK"] + kept * path["Q"]) / (steady["rK"] + kept)
    path["return_on_capital"] = payoff - path["Q"].shift(horizon=1, fill_value=0)
    path["real_rate"] = path["R"] - path["Pi"].shift(horizon=-1)
    path["trade_balance"] = 0 * path["Y"]  # Financial autarky makes it so in every quarter.
    return path.to_dataarray("variable").isel(horizon=slice(_HORIZON))


def count_signs(values: xr.DataArray) -> int:
    return sum(
        direction(values.sel(shock=shock, variable=variable).item()) == sign
        for shock, variable, sign in _each(SIGNS)
    )


def _each(claims: Mapping[str, tuple[str, str]]) -> list[tuple[str, str, str]]:
    return [
        (shock, variable, sign)
        for shock, lists in claims.items()
        for sign, names in zip(("up", "down"), lists, strict=True)
        for variable in names.split()
    ]
