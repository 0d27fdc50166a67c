"""Table 6, and what section 4.2 says of the sources of fluctuations."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from bayes_dsge.replications._sheet import Sheet
from bayes_dsge.replications.iran_us import printed
from bayes_dsge.replications.iran_us.printed import BASELINE, EQUAL, INFORMAL, NO_LCP, THUMB
from bayes_dsge.workflows.analysis import Analysis

_GROUPS = {
    "technology": "eps_A1 eps_A2",
    "mark-ups": "eps_MS1 eps_MS2 eps_MSw1 eps_MSw2 eps_MSl",
    "informal shocks": "eps_A2 eps_MS2 eps_MSw2",
    "formal shocks": "eps_A1 eps_MS1 eps_MSw1",
}
_US = ["eps_A_s", "eps_MS_s", "eps_IS_s", "eps_G_s", "eps_M_s", "eps_PS_s"]
# Variant, shocks, variables, and how their share differs from the baseline's.
_CONTRASTS = [
    (THUMB, "informal shocks", "Y2", "smaller"),
    (THUMB, "eps_mu", "Y", "smaller"),
    (INFORMAL, "informal shocks", "Y Y1T Y2 C RER", "larger"),
    (INFORMAL, "eps_mu", "Y", "smaller"),
    (INFORMAL, "eps_G", "Y", "smaller"),
    (EQUAL, "informal shocks", "Y2", "larger"),
    (EQUAL, "eps_mu", "Y", "larger"),
    (EQUAL, "eps_G", "Y", "larger"),
    (EQUAL, "formal shocks", "Y", "larger"),
    (NO_LCP, "formal shocks", "Y", "smaller"),
    (NO_LCP, "eps_tot", "Y", "larger"),
]


def compare_variance(sheet: Sheet, variants: Mapping[str, Analysis]) -> None:
    shares = {
        name: analysis.variance_decomposition("all", groups={}).squeeze(drop=True).to_pandas()
        for name, analysis in variants.items()
    }
    paper, ours = printed.table(6), shares[BASELINE]
    sheet.section("Table 6")
    sheet.text(
        "Shares of the unconditional variance at the posterior means that the paper prints. A "
        "share matches within one point or a quarter of the printed share, whichever is more, so "
        "the many shares near zero match easily. Our copy of the table is a damaged scan: these "
        f"are its {len(paper)} rows that add up to 100."
    )
    for variable, row in paper.iterrows():
        mine = ours.loc[variable]
        item = "largest shock" if variable in printed.MAIN_ROWS else "largest shock, further rows"
        sheet.compare_exactly(f"Table 6, {item}", str(variable), row.idxmax(), mine.idxmax())
    for variable, row in paper.iterrows():
        for shock, value in row.dropna().items():
            mine = ours.loc[variable, shock]
            close = abs(mine - value) <= max(1, value / 4)
            sheet.compare("Table 6, shares", f"{variable}: {shock}", value, mine, close)
    both = pd.concat(
        {"paper": paper, "ours": ours.loc[paper.index, paper.columns]}, names=["source"]
    )
    both = both.swaplevel().loc[paper.index]
    sheet.table("table_6", both, "Table 6. Variance decomposition (percent)", digits=1)
    _compare_prose(sheet, shares)


def _compare_prose(sheet: Sheet, shares: Mapping[str, pd.DataFrame]) -> None:
    ours = shares[BASELINE]
    claim = partial(sheet.compare_exactly, "Section 4.2")
    compare = partial(sheet.compare, "Section 4.2")

    def share(variant: str, variable: str, shocks: str) -> float:
        return float(shares[variant].loc[variable, _GROUPS.get(shocks, shocks).split()].sum())

    leading = sorted(ours.loc[printed.table(6).index].mean().nlargest(3).index)
    claim("three main shocks, over Table 6's rows", _GROUPS["formal shocks"], " ".join(leading))
    for variable in ("Y1T", "C", "Pi1", "m", "H1d", "W1"):
        value = share(BASELINE, variable, "eps_MS1")
        compare(f"share of eps_MS1 in {variable}", "25 to 35", value, 25 <= value <= 35)
    for variable in ("PiH", "Pi1", "PiW1", "D", "rK"):
        claim(f"largest shock for {variable}", "eps_mu", ours.loc[variable].idxmax())
    for formal, informal in (("Y1T", "Y2"), ("Pi1", "Pi2")):
        more = ours.loc[[formal, informal], "eps_mu"].idxmax()
        claim(f"which of {formal} and {informal} eps_mu explains more of", formal, more)
    for variable in ("CF", "RER", "T"):
        claim(f"largest US shock for {variable}", "eps_A_s", ours.loc[variable, _US].idxmax())
    for variables, group in ((("CC", "mC"), "mark-ups"), (("CR", "mR"), "technology")):
        for variable in variables:
            more = max("mark-ups", "technology", key=partial(share, BASELINE, variable))
            claim(f"mark-ups or technology for {variable}", group, more)
    for variable, shock in {"H1R": "eps_MS1", "H1C": "eps_mu"}.items():
        claim(f"largest shock for {variable}", shock, ours.loc[variable].idxmax())
    for variable in ("Y2", "Pi2"):
        more = max("formal shocks", "informal shocks", key=partial(share, BASELINE, variable))
        claim(f"formal or informal shocks for {variable}", "informal shocks", more)
    for variable in ("CF", "PiF", "RER", "Pi", "IF", "H1C"):
        value = share(BASELINE, variable, "eps_PO")
        quantity = f"share of eps_PO in {variable}"
        compare(quantity, "significant (we take 10 or more)", value, value >= 10)
    for variant, shocks, names, direction in _CONTRASTS:
        for variable in names.split():
            new, old = share(variant, variable, shocks), share(BASELINE, variable, shocks)
            word = "larger" if new > old else "smaller"
            quantity = f"{variant}: share of {shocks} in {variable}"
            compare(quantity, direction, f"{word} ({new:.1f} against {old:.1f})", word == direction)
