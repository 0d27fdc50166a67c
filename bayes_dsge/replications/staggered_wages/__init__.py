"""Karaca and Tugan: Aggregate Dynamics after a Shock to Monetary Policy in Developing Countries.

`--set` can change the SVAR's data, sample and prior, and the search for the estimates.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from bayes_dsge._base.errors import InputError, listing
from bayes_dsge.config.layers import Layers
from bayes_dsge.data.sources import MissingData
from bayes_dsge.matching.evidence import Evidence
from bayes_dsge.replications._sheet import Sheet
from bayes_dsge.replications.staggered_wages import estimates, evidence, predictions
from bayes_dsge.workflows.matching import Matching
from bayes_dsge.workflows.svar import estimate_svar

_FOR_SVAR = (
    *("data", "sampler"),
    *("svar.lags", "svar.exogenous_lags", "svar.countries", "svar.prior", "svar.identification"),
)
_FOR_MATCHING = ("matching.parameters", "matching.starts", "matching.weights")


def _under(keys: Sequence[str], overrides: Mapping[str, Any]) -> dict[str, Any]:
    prefixes = tuple(f"{key}." for key in keys)
    return {key: value for key, value in overrides.items() if f"{key}.".startswith(prefixes)}


def replicate(sheet: Sheet) -> None:
    for_svar, for_matching = (_under(keys, sheet.overrides) for keys in (_FOR_SVAR, _FOR_MATCHING))
    refused = [key for key in sheet.overrides if key not in for_svar | for_matching]
    if for_svar.get("svar.identification") == "recursive":
        refused.append("to a recursive ordering")
    if refused:
        raise InputError(
            f"This replication cannot change {listing(refused)}. It takes "
            f"{listing((*_FOR_SVAR, *_FOR_MATCHING))}. Use `bayes-dsge svar` and "
            "`bayes-dsge match` for other specifications."
        )
    matching = Matching(Layers("staggered_wages_matching", for_matching))
    config = "panel_svar"
    try:
        sheet.say("Estimating the panel SVAR")
        svar = estimate_svar(config, for_svar)
    except MissingData:
        if any(key.startswith("data") for key in for_svar):
            raise
        config = "panel_svar_simulated"
        sheet.say(evidence.NO_DATA)
        sheet.warnings.append(evidence.NO_DATA)
        svar = estimate_svar(config, for_svar)

    sheet.section("The panel SVAR (section 2)")
    sheet.simulated = svar.config.data.simulated  # Later tables mix it with printed values.
    evidence.responses(sheet, svar)
    sheet.say("Checking its robustness")
    evidence.robustness(sheet, svar, lambda changes: estimate_svar(config, for_svar | changes))
    sheet.simulated = False
    sheet.section("The supply of reserves (Table 2)")
    evidence.table_2(sheet)

    sheet.say("Matching the model's responses")
    targets = Evidence.from_draws(svar.draws["responses"], svar.config.data.simulated)
    found = matching.run(evidence=targets)
    sheet.say("Matching them again, with the rate's units unconverted")
    links = {name: link.target for name, link in found.config.matching.variables.items()}
    as_they_are = Layers("staggered_wages_matching", for_matching | {"matching.variables": links})
    unconverted = Matching(as_they_are).run(evidence=targets)
    sheet.section("The estimates (Table 4 and Figure 1)")
    estimates.table_4(sheet, found, unconverted)
    estimates.figure_1(sheet, svar, found)
    sheet.section("The model at the paper's own estimates (section 5)")
    predictions.responses(sheet)
    sheet.section("Real wages and output")
    predictions.real_wages(sheet, found)
