"""Table 1.2, the responses of all three chapters, and the sensitivity of section 1.3.3."""

import pandas as pd

from bayes_dsge.model.steady_state.reference import SteadyState
from bayes_dsge.model.structure import Structure
from bayes_dsge.models import shadow_economy
from bayes_dsge.replications._sheet import PERCENT, Sheet, direction
from bayes_dsge.replications.shadow_economy.economies import NAMES, Economies, in_percent
from bayes_dsge.report.curves import plot_curves
from bayes_dsge.report.fiscal import plot_by_value

TABLE_1_2 = {  # the signs of official and of shadow output
    "xi_R": (-1, 1),
    "xi_risk": (-1, 1),
    "xi_p": (-1, 1),
    "xi_inv": (1, -1),
    "xi_A": (1, 1),
}
BASIS_POINTS = "Deviation from the steady state, in hundredths of a percent"
PRINTED_PHI_C = 0.54
TAXES = ("xi_W", "xi_K")
FIGURES = {
    1: {"xi_A": "1.1", "xi_inv": "1.2", "xi_p": "1.3", "xi_risk": "1.4", "xi_R": "1.5"},
    2: {"xi_G": "2.1-2.2", "xi_W": "2.3-2.4", "xi_K": "2.5-2.6"},
    3: {"xi_G": "3.1-3.2", "xi_W": "3.3-3.4", "xi_K": "3.5-3.6"},
}
SHOWN = [
    *(f"{stem}_{s}" for stem in ("y", "c", "i", "l", "k", "w") for s in "ou"),
    *("pi_o", "R", "c", "l"),
]


def table_1_2(sheet: Sheet, economies: Economies) -> None:
    impact, labels = in_percent(economies.by_sectors[2]).sel(horizon=0), economies.labels
    rows: dict[str, dict[str, str | float]] = {}
    for shock, signs in TABLE_1_2.items():
        row = rows[labels[shock]] = {}
        for name, sign in zip(("y_o", "y_u"), signs, strict=True):
            ours = impact.sel(shock=shock, variable=name).item()
            sheet.compare_sign("Table 1.2", f"{labels[shock]}: {labels[name].lower()}", sign, ours)
            row |= {f"{labels[name]}, thesis": direction(sign), f"{labels[name]}, ours": ours}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("shock")
    sheet.table("table1_2", table, "Table 1.2. The impact of a 1 percent shock, in percent")

    wage = impact.sel(shock="xi_R", variable="w_o").item()
    sheet.compare_sign("Other claims", "the official product wage after a tightening", 1, wage)
    weight = SteadyState(Structure(shadow_economy.model(2, 2))).values["parameter", "phi_c"]
    quantity = "the weight of official goods, phi_c (section 2.3.1)"
    sheet.compare_size("Other claims", quantity, PRINTED_PHI_C, weight)


def responses(sheet: Sheet, economies: Economies) -> None:
    shown = [*SHOWN[:-2], "c_r", "c_rt"] if economies.chapter == 3 else SHOWN
    paths = {n: in_percent(analysis) for n, analysis in reversed(economies.by_sectors.items())}
    paths = {n: p.sel(variable=[v for v in shown if v in p["variable"]]) for n, p in paths.items()}
    for shock, number in FIGURES[economies.chapter].items():
        factor, unit = (1, PERCENT) if economies.chapter == 1 else (100, BASIS_POINTS)
        figure = plot_curves(
            {NAMES[sectors]: factor * path.sel(shock=shock) for sectors, path in paths.items()},
            title=f"Figure{'s' * ('-' in number)} {number}. {economies.labels[shock]} of 1 percent",
            ylabel=unit,
            labels=economies.labels,
            note="A tax shock is 1 percent of the rate, not one point." * (shock in TAXES),
        )
        sheet.figure(f"chapter{economies.chapter}_{shock}", figure)
    table = pd.concat({n: p.to_series() for n, p in paths.items()}, names=["sectors"])
    name = f"chapter{economies.chapter}_responses"
    table = table.unstack("horizon").loc[:, list(FIGURES[economies.chapter]), :]
    sheet.table(name, table, "The responses in percent, by quarter", folded=True)


def size_of_the_shadow_sector(sheet: Sheet, economies: Economies) -> None:
    swept = economies.by_sectors[2].sweep("SH", [0.47, 0.1], in_percent)
    figure = plot_by_value(
        swept,
        swept["response"].sel(variable="y_o", shock=list(FIGURES[1])),
        panel="shock",
        title="Section 1.3.3. Official output with a large and a small shadow sector",
        ylabel=PERCENT,
        labels=economies.labels,
        note="SH is shadow over official output. Each shock is 1 percent.",
    )
    sheet.figure("chapter1_shadow_size", figure)
