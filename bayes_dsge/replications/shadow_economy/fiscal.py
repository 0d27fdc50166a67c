"""Tables 2.3 and 3.2, and the stabilisers of section 2.3.4."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayes_dsge.replications._sheet import NEAR, Sheet
from bayes_dsge.replications.shadow_economy.economies import HORIZON, NAMES, Economies, in_percent
from bayes_dsge.report.curves import plot_curves
from bayes_dsge.report.fiscal import plot_against_value
from bayes_dsge.workflows.analysis import Analysis

INSTRUMENTS = {
    "spending": ("xi_G", "g"),
    "labour tax": ("xi_W", "tau_w"),
    "capital tax": ("xi_K", "tau_k"),
}
RUNS = {"short": "impact", "long": "long_run"}
FEEDBACK = {"th_G": -0.06, "th_W": 0.21, "th_K": 0.21}
STATED_GAPS = {"xi_G": -1, "xi_W": 1, "xi_K": 1}


def multipliers(sheet: Sheet, economies: Economies, number: str) -> None:
    printed = pd.read_csv(Path(__file__).with_name("printed.csv"), dtype={"table": str})
    printed = printed[printed["table"] == number].set_index(["sectors", "variable", "run"])
    table = printed[list(INSTRUMENTS)].rename_axis(columns="instrument").stack().to_frame("thesis")
    for key, thesis in table["thesis"].items():
        sectors, variable, run, instrument = key
        analysis = economies.by_sectors[sectors]
        found = analysis.multipliers(*INSTRUMENTS[instrument], [variable], elasticity=True)
        table.loc[key, "ours"] = ours = found[RUNS[run]].item()
        quantity = f"{NAMES[sectors]}: {economies.labels[variable]}, {instrument}, {run} run"
        sheet.compare_sign(f"Table {number}, signs", quantity, thesis, ours)
        sheet.compare_size(f"Table {number}, sizes", quantity, thesis, ours)
    sheet.text(
        "Ours are ratios of log deviations, which the tables resemble more than they do the "
        "ratios of levels in the thesis's footnotes. The long run is discounted by beta over an "
        f"infinite horizon. A size matches if it is within {NEAR:.0%} of the printed one."
    )
    wide = table.unstack("instrument", sort=False).swaplevel(axis=1)[list(INSTRUMENTS)]
    wide = wide.rename(economies.labels, level="variable")
    sheet.table(f"table{number.replace('.', '_')}", wide, f"Table {number}. Fiscal multipliers", 4)

    for instrument in ("spending", "labour tax"):
        for run in RUNS:
            one, two = (abs(table.loc[(n, "y_o", run, instrument)]) for n in NAMES)
            stated, ours = np.where(two > one, "stronger", "weaker").tolist()
            quantity = f"the {instrument} multiplier with a shadow sector, {run} run"
            sheet.compare_exactly(f"Chapter {economies.chapter}, headline", quantity, stated, ours)


def stabilisers(sheet: Sheet, economies: Economies) -> None:
    gaps = {
        sectors: (in_percent(analysis.at(FEEDBACK)) - in_percent(analysis)).sel(
            variable="y_o", shock=list(STATED_GAPS)
        )
        for sectors, analysis in economies.by_sectors.items()
    }
    figure = plot_curves(
        {NAMES[sectors]: 100 * gap for sectors, gap in reversed(gaps.items())},
        panel="shock",
        title="Figures 2.7-2.9. Official output with stabilisers, less without",
        ylabel="Hundredths of a percent",
        labels=economies.labels,
        note="Spending answers output with an elasticity of -0.06, and both tax rates with 0.21. "
        "Each shock is 1 percent.",
    )
    sheet.figure("chapter2_stabilisers", figure)
    totals = pd.DataFrame({NAMES[n]: gap.sum("horizon").to_series() for n, gap in gaps.items()})
    for shock, sign in STATED_GAPS.items():
        label = economies.labels[shock].lower()
        for economy, total in totals.loc[shock].items():
            sheet.compare_sign("Stabilisers", f"{economy}: gap after a {label}", sign, total)
        ours = "stronger" if np.diff(abs(totals.loc[shock])).item() > 0 else "weaker"
        quantity = f"with a shadow sector, after a {label}"
        sheet.compare_exactly("Stabilisers", quantity, "stronger", ours)
    caption = f"The gap in official output, summed over {HORIZON} quarters"
    sheet.table("stabilisers", totals.rename(economies.labels), caption, 4)


def multipliers_by_size(sheet: Sheet, economies: Economies) -> None:
    def measure(analysis: Analysis) -> xr.Dataset:
        return analysis.multipliers(*INSTRUMENTS["spending"], ["y_o", "y_u"], elasticity=True)

    swept = economies.by_sectors[2].sweep("SH", np.linspace(0.05, 0.8, 16).tolist(), measure)
    figure = plot_against_value(
        swept,
        {"Short run": swept["impact"], "Long run": swept["long_run"]},
        title="The spending multiplier and the size of the shadow sector",
        xlabel="Shadow over official output",
        ylabel="Percent for 1 percent of spending",
        labels=economies.labels,
        note="Ours; the thesis has no such figure. Its value is 0.47.",
    )
    sheet.figure("chapter3_multiplier_by_size", figure)
