"""The files that the bundled configs need, and where each of their columns comes from."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import InputError
from bayes_dsge.data.transforms import Context, apply_step


@dataclass(frozen=True)
class Column:
    """A series from the first of `sources` that has it. Sources are never spliced."""

    sources: tuple[str, ...]
    by: str = "mean"
    """How months or days become the file's periods."""
    adjust: bool = False
    """Whether to take a fixed seasonal pattern out of its growth."""


@dataclass(frozen=True)
class File:
    """Columns by unit (a country), where a file of one unit has the unit `""`."""

    units: dict[str, dict[str, Column]]
    frequency: str | None = "quarterly"
    """`None` keeps the series' own."""


@dataclass(frozen=True)
class Recipe:
    """Files to download, and files derived from those."""

    files: dict[str, File]
    derived: dict[str, Callable[[dict[str, pd.DataFrame]], pd.DataFrame]] = field(
        default_factory=dict
    )


def _imf(key: str, ifs: str, by: str = "mean", adjust: bool = False) -> Column:
    """The IMF's current service first, then DBnomics' copy of its former one."""
    return Column((f"imf:{key}", f"dbnomics:IMF/IFS/{ifs}"), by, adjust)


def _fred(code: str) -> Column:
    return Column((f"fred:{code}",))


def _iran_observables(files: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Percent a quarter from 1993Q4 to 2009Q4, with nominal series deflated by the CPI."""
    window = pd.period_range("1993Q4", "2009Q4", freq="Q")
    levels = files["iran/quarterly.csv"]
    context = Context(lambda index: index.isin(window), levels.__getitem__)

    def growth(name: str, seasonal: bool = True) -> pd.Series:
        try:
            rate = apply_step(levels[name], "growth", context)
            return apply_step(rate, "seasonal", context) if seasonal else rate
        except InputError:  # Too little of it: the caller names every empty column.
            return levels[name] * np.nan

    inflation = growth("cpi")
    columns = {
        "output": growth("ngdp") - inflation,
        "consumption": growth("nconsumption") - inflation,
        "investment": growth("ngfcf") - inflation,
        "money": growth("m2") - inflation,
        "inflation": inflation,
        "exchange_rate": growth("fx_official", seasonal=False),
        "oil_price": growth("oil_wti", seasonal=False),
    }
    return pd.DataFrame(columns).reindex(window)


# The IFS marks quarterly national accounts as adjusted or not. A bare code is an annual series.
_IRAN_QUARTERLY = {
    "ngdp": _imf("QNEA/IRN.B1GQ.V.NSA.XDC.Q", "Q.IR.NGDP_NSA_XDC"),
    "ngdp_sa": _imf("QNEA/IRN.B1GQ.V.NSA.XDC.Q", "Q.IR.NGDP_NSA_XDC", adjust=True),
    "nconsumption": _imf("QNEA/IRN.P3_S14.V.NSA.XDC.Q", "Q.IR.NCP_NSA_XDC"),
    "ngfcf": _imf("QNEA/IRN.P51G.V.NSA.XDC.Q", "Q.IR.NFI_NSA_XDC"),
    "cpi": _imf("CPI/IRN.CPI._T.IX.Q", "Q.IR.PCPI_IX"),
    "m2": _imf("MFS_MA/IRN.BM_MAI.XDC.Q", "Q.IR.FMB_XDC"),
    "fx_official": _imf("ER/IRN.XDC_USD.PA_RT.Q", "Q.IR.ENDA_XDC_USD_RATE"),
    "oil_wti": _fred("MCOILWTICO"),
}
_IRAN_ANNUAL = {
    "compensation": Column(("worldbank:IRN/GC.XPN.COMP.CN",)),
    "population": Column(("worldbank:IRN/SP.POP.TOTL",)),
}
_COUNTRIES = {
    **{"BRA": "BR", "CHL": "CL", "COL": "CO", "GTM": "GT"},
    **{"IDN": "ID", "MEX": "MX", "ZAF": "ZA", "TUR": "TR"},
}


def _country(long: str, short: str) -> dict[str, Column]:
    prices = f"CPI/{long}.CPI._T.IX.Q", f"Q.{short}.PCPI_IX"
    return {
        "rgdp_sa": _imf(f"QNEA/{long}.B1GQ.Q.SA.XDC.Q", f"Q.{short}.NGDP_R_SA_XDC"),
        "cpi": _imf(*prices),
        "cpi_sa": _imf(*prices, adjust=True),
        "fx": _imf(f"ER/{long}.XDC_USD.PA_RT.Q", f"Q.{short}.ENDA_XDC_USD_RATE"),
        "m1": Column((f"fred:MANMM101{short}M189S", f"dbnomics:IMF/IFS/Q.{short}.FM1_XDC")),
        "policy_rate": _imf(f"MFS_IR/{long}.MFS166_RT_PT_A_PT.M", f"M.{short}.FPOLM_PA", "last"),
    }


_US_AND_COMMODITIES = {
    "us_rgdp": _fred("GDPC1"),
    "us_cpi": _fred("CPIAUCSL"),
    "us_m1": _fred("M1SL"),
    "us_fedfunds": _fred("FEDFUNDS"),
    "commodity_total": _fred("PALLFNFINDEXM"),
    "commodity_energy": _fred("PNRGINDEXM"),
    "commodity_nonenergy": _fred("PNFUELINDEXM"),
}

RECIPES = {
    "iran": Recipe(
        {
            "iran/quarterly.csv": File({"": _IRAN_QUARTERLY}),
            "iran/annual_wdi.csv": File({"": _IRAN_ANNUAL}, "annual"),
        },
        {"iran/observables.csv": _iran_observables},
    ),
    "panel": Recipe(
        {
            "panel/countries.csv": File(
                {code: _country(code, c) for code, c in _COUNTRIES.items()}
            ),
            "panel/us_and_commodities.csv": File({"": _US_AND_COMMODITIES}),
        }
    ),
}
