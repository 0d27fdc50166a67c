"""Section 2: the SVAR's findings, its robustness checks, and Table 2."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from bayes_dsge.replications._sheet import Sheet
from bayes_dsge.report import svar as report
from bayes_dsge.svar.estimation import Svar

NO_DATA = (
    "The real panel was not found, so the chain runs on a SIMULATED one, and what depends on the "
    "data is marked 'not run'. Set $BAYES_DSGE_DATA to a folder with panel/countries.csv and "
    "panel/us_and_commodities.csv, which `bayes-dsge data fetch panel` writes."
)
TABLE_2 = {
    "slope": (4.354, 0.093, -0.010),
    "standard error": (1.004, 0.037, 0.016),
    "correlation of required and non-borrowed reserves": (0.65, 0.73, 0.41),
    "correlation of non-borrowed reserves and the rate": (0.31, 0.45, 0.06),
    "correlation of required reserves and the rate": (0.36, 0.34, -0.07),
}
REGIMES = ("1990-2001", "2002-2005", "2006-2013")
NEEDS = (
    "Turkey's end-of-month required reserves (TP.PB.K23), non-borrowed reserves (TP.PB.K07 + "
    "TP.PB.K23 - TP.PB.S08) and weighted overnight interbank rate, 1990M1 to 2013M3"
)
_ROBUSTNESS_DRAWS = 2000


def compare(
    sheet: Sheet, simulated: bool, item: str, quantity: str, paper: Any, ours: Any, match: Any
) -> None:
    """Add a row. A result on simulated data says nothing of the paper, so it is not run."""
    sheet.compare(item, quantity, paper, *((None, None) if simulated else (ours, match)))


def responses(sheet: Sheet, svar: Svar) -> None:
    report.add_sample(sheet, svar)
    sheet.say(" ".join(report.describe(svar)))
    sheet.table("svar_responses", svar.bands(), "The SVAR's responses", folded=True)
    bands = svar.bands().loc["monetary"]
    median, significant = bands["median"], (bands["low"] > 0) | (bands["high"] < 0)

    # For how many quarters from the impact each band excludes zero.
    output, money, rate = (int(significant[v].cumprod().sum()) for v in ("output", "money", "rate"))
    trough, countries = int(median["prices"].idxmin()), len(svar.panel.series)
    ratio = median["fx", 0] / median["prices", 0]
    humped = 0 < trough < len(median["prices"]) - 1
    claim = partial(compare, sheet, svar.config.data.simulated, "SVAR")
    claim("countries in the panel", 8, countries, countries == 8)
    claim("output on impact", "down", median["output", 0], bands["high"]["output", 0] < 0)
    claim("quarters of a significant fall in output", "2 or 3", output, output in (2, 3))
    claim("the price level's path", "hump", "hump" if humped else "no hump", humped)
    claim("the quarter of the price level's trough", 4, trough, trough == 4)
    quantity = "the exchange rate's fall over the price level's"
    claim(quantity, "much larger (2 or more)", ratio, ratio >= 2)
    claim("quarters of a significant fall in M1", "persistent (4 or more)", money, money >= 4)
    claim("quarters of a significant rise in the rate", "short-lived (under 4)", rate, rate < 4)


def robustness(sheet: Sheet, svar: Svar, estimate: Callable[[dict[str, Any]], Svar]) -> None:
    """Two of the checks of footnote 15."""
    draws: dict[str, Any] = {"sampler.draws": min(_ROBUSTNESS_DRAWS, svar.config.sampler.draws)}
    variants: dict[str, dict[str, Any]] = {
        "both restrictions": {},
        "only the rate's response restricted": {
            "responses": dict.fromkeys(["prices", "fx", "money"])
        },
        "the policy rule not restricted": dict.fromkeys(["coefficients", "equation"]),
    }
    rows = {}
    for name, changes in variants.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* is left out|Gaps in the data")  # Said already.
            found = estimate(draws | {"svar.shocks": {"monetary": changes | {"size": "sd"}}})
        rows[name] = found.bands().loc[("monetary", "output", 0), ["median", "low", "high"]]
    table = pd.DataFrame(rows).T.rename_axis("identification")
    caption = "Output on impact, after a shock of one standard deviation"
    sheet.table("svar_robustness", table, caption)
    for name, stated in zip(list(variants)[1:], ("falls", "does not fall"), strict=True):
        ours = "falls" if table.loc[name, "high"] < 0 else "does not fall"
        row = (f"output, significantly, with {name}", stated, ours, ours == stated)
        compare(sheet, svar.config.data.simulated, "SVAR", *row)


def table_2(sheet: Sheet) -> None:
    sheet.text(
        f"Not run. It needs {NEEDS}, from the central bank's Electronic Data Delivery System. With "
        "those in a file, `bayes-dsge reserves` gives the table; see docs/reserves.md."
    )
    for quantity, values in TABLE_2.items():
        for regime, value in zip(REGIMES, values, strict=True):
            sheet.compare("Table 2", f"{quantity}, {regime}", value, None, None)
    sheet.compare("Table 2", f"needs {NEEDS}", None, None, None)
