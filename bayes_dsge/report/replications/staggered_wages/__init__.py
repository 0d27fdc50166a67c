"""Karaca and Tugan: Aggregate Dynamics after a Shock to Monetary Policy in Developing Countries.

`--set` keys under `data`, `svar` and `sampler` change the SVAR, and those under `matching` the
estimation.
"""

from bayes_dsge.data.sources import MissingData
from bayes_dsge.errors import InputError, listing
from bayes_dsge.inference.matching_targets import Evidence
from bayes_dsge.report.replications.staggered_wages import estimates, evidence, predictions
from bayes_dsge.report.sheet import Sheet
from bayes_dsge.runs.layers import Layers
from bayes_dsge.runs.matching_run import Matching
from bayes_dsge.runs.svar_run import estimate_svar

_FOR_SVAR = ("data", "svar", "sampler")
_FIXED = ("svar.horizon", "matching.targets", "matching.method")


def replicate(sheet: Sheet) -> None:
    for_svar = {k: v for k, v in sheet.overrides.items() if k.split(".")[0] in _FOR_SVAR}
    for_matching = {k: v for k, v in sheet.overrides.items() if k.startswith("matching.")}
    if refused := [k for k in sheet.overrides if k not in for_svar | for_matching or k in _FIXED]:
        raise InputError(
            f"This replication cannot change {listing(refused)}. Use `bayes-dsge svar` and "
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
        config, notice = "panel_svar_simulated", evidence.NO_DATA
        sheet.say(notice)
        sheet.warnings.append(notice)
        svar = estimate_svar(config, for_svar)

    sheet.section("The panel SVAR (section 2)")
    evidence.responses(sheet, svar)
    sheet.say("Checking its robustness")
    evidence.robustness(sheet, svar, lambda changes: estimate_svar(config, for_svar | changes))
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
