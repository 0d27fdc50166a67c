"""Figures 7 to 10, and what section 5 says of them. The paper does not give its grid."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from bayes_dsge.replications._sheet import Sheet
from bayes_dsge.report.plots.diagnostics import plot_determinacy
from bayes_dsge.workflows.analysis import Analysis

GRID = {
    "theta_pi": [0, 0.5, 0.9, 1.1, 1.5, 2, 3, 5, 10],
    "rho_mu": [0, 0.2, 0.4, 0.6, 0.8, 0.9],
    "lambda": list(np.arange(10) / 10),
}
# By figure: the rule, the parameter on the vertical axis, and the one held fixed.
FIGURES = {
    7: ("interest", "rho_mu", {"lambda": 0.5}),
    8: ("money", "rho_mu", {"lambda": 0.5}),
    9: ("interest", "lambda", {"rho_mu": 0.0}),
    10: ("money", "lambda", {"rho_mu": 0.0}),
}
HORIZONS = (0, 1, 4)
_RULES = {"interest": "interest rate rule", "money": "money growth rule"}
_STATUSES = ["ok", "indeterminate", "explosive"]


def determinacy_maps(model: Callable[..., Analysis]) -> dict[tuple[int, int], xr.DataArray]:
    """The status at each point, by figure and horizon. `model` takes the model's options."""
    variants = {(rule, j): model(rule=rule, horizon=j) for rule in _RULES for j in HORIZONS}
    return {
        (number, j): variants[rule, j]
        .at(fixed)
        .determinacy({"theta_pi": GRID["theta_pi"], up: GRID[up]})["status"]
        for number, (rule, up, fixed) in FIGURES.items()
        for j in HORIZONS
    }


def count(maps: dict[tuple[int, int], xr.DataArray]) -> pd.DataFrame:
    rows = [[int((array == status).sum()) for status in _STATUSES] for array in maps.values()]
    index = pd.MultiIndex.from_tuples(list(maps), names=["figure", "j"])
    return pd.DataFrame(rows, index, ["determinate", *_STATUSES[1:]])


def compare_determinacy(sheet: Sheet, model: Callable[..., Analysis]) -> None:
    maps = determinacy_maps(model)
    counts = count(maps)
    sheet.section("Figures 7 to 10")
    for number, (rule, _, fixed) in FIGURES.items():
        ((name, value),) = fixed.items()
        figure = plot_determinacy(
            {f"Inflation {j} quarter{'s' * (j != 1)} ahead": maps[number, j] for j in HORIZONS},
            title=f"Figure {number}. Determinacy under the {_RULES[rule]}, {name} = {value:g}",
            note="theta_pi is the response to inflation, rho_mu the rule's inertia and lambda the "
            "share of rule-of-thumb households. The rest are at the paper's posterior means.",
        )
        sheet.figure(f"figure_{number}", figure)
    sheet.table("determinacy", counts, "Points of our grid, by figure and by the rule's horizon j")

    for number, status, claim in (
        (7, "indeterminate", "grows"),
        (9, "indeterminate", "grows"),
        (9, "explosive", "shrinks"),
    ):
        near, far = (counts.loc[(number, j), status] for j in (0, 4))
        word = "grows" if far > near else "shrinks" if far < near else "stays"
        quantity = f"Figure {number}: {status} region from j = 0 to j = 4"
        sheet.compare(
            "Section 5", quantity, claim, f"{word} ({near} to {far} points)", word == claim
        )
    for number in (8, 10):
        for j in HORIZONS:
            share = 100 * float((maps[number, j] == "ok").mean())
            quantity = f"Figure {number}, j = {j}: percent of the grid that is determinate"
            sheet.compare_exactly("Section 5", quantity, 100.0, share)
    works = (maps[9, 0] == "ok").sel({"lambda": 0.5})
    passive, active = (
        bool(works.where(side, False).any()) for side in (works.theta_pi < 1, works.theta_pi > 1)
    )
    found = {(True, False): "inverted", (False, True): "holds"}.get((passive, active), "neither")
    quantity = "Figure 9, j = 0: the Taylor principle at lambda = 0.5"
    sheet.compare_exactly("Section 5", quantity, "inverted", found)
