"""Mirfatah, Gabriel and Levine (2020), Monetary Growth Rules in an Emerging Open Economy."""

from collections.abc import Mapping
from typing import Any

from bayes_dsge._base.errors import InputError, warn
from bayes_dsge.config.loading import load_data
from bayes_dsge.config.reading import read_config
from bayes_dsge.data.sources import MissingData
from bayes_dsge.models import two_bloc
from bayes_dsge.replications._sheet import Sheet
from bayes_dsge.replications.iran_us import estimates, printed
from bayes_dsge.replications.iran_us.determinacy import compare_determinacy
from bayes_dsge.replications.iran_us.responses import compare_responses
from bayes_dsge.replications.iran_us.variance import compare_variance
from bayes_dsge.store.run import Run
from bayes_dsge.workflows.analysis import Analysis
from bayes_dsge.workflows.estimation import estimate

TAKES_RUNS = True
_TABLES = {"iran_us": 4, "us_bloc": 8}


def replicate(sheet: Sheet) -> None:
    """`--set` takes `sampler` keys for both estimations, and `data` keys for Iran's."""
    for key in sheet.overrides:
        if key.split(".")[0] not in ("sampler", "data"):
            raise InputError(f"This replication can set `sampler` and `data` keys, but not {key}.")
    runs = _offered(sheet)
    sampler = {key: value for key, value in sheet.overrides.items() if key.startswith("sampler")}
    if sampler and len(runs) == len(_TABLES):
        raise InputError("Both runs are given, so nothing is estimated: leave out `sampler` keys.")
    if sampler != sheet.overrides and "iran_us" in runs:
        raise InputError("The run of the two-bloc model has its own data: leave out `data` keys.")
    for name in _TABLES:
        if name not in runs:
            config, changes = _iranian(sheet, sampler) if name == "iran_us" else (name, sampler)
            runs[name] = estimate(config, changes, out=sheet.folder / "runs" / config)
    iran, us = runs["iran_us"], runs["us_bloc"]
    if estimates.is_simulated(iran):
        sheet.warnings.append(
            "The Iranian data was not used. Table 4, Figure 12 and the data's moments come from a "
            "simulated sample, and are marked as not run. docs/library.md says how to supply it."
        )

    sheet.say("Comparing the tables.")
    baseline = Analysis(two_bloc.model())
    variants = {name: baseline.at(values) for name, values in printed.VARIANTS.items()}
    sheet.subtitle = "We have the paper's text but not its figures, so the plots are ours alone."
    estimates.compare_calibration(sheet, baseline)
    estimates.compare_estimates(sheet, iran, table=4, figure=12)
    estimates.compare_prose(sheet, iran)
    estimates.compare_moments(sheet, baseline, iran)
    estimates.compare_oil(sheet, baseline, iran)
    compare_variance(sheet, variants)
    estimates.compare_estimates(sheet, us, table=8, figure=11)
    sheet.say("Drawing the responses.")
    compare_responses(sheet, variants)
    sheet.say("Mapping determinacy.")
    compare_determinacy(sheet, lambda **options: Analysis(two_bloc.model(**options)))


def _offered(sheet: Sheet) -> dict[str, Run]:
    """The user's runs, known by the parameters that they estimate."""
    runs: dict[str, Run] = {}
    for path in sheet.runs:
        run = Run(path)
        names = set(run.summary.index)
        fits = [key for key, number in _TABLES.items() if set(printed.table(number).index) <= names]
        if not fits:
            raise InputError(
                f"{path} estimates neither Table 4's parameters nor Table 8's. Give a run of the "
                "config iran_us or us_bloc."
            )
        if fits[0] in runs:
            raise InputError(f"{runs[fits[0]].path} and {path} are both runs of {fits[0]}.")
        runs[fits[0]] = run
    return runs


def _iranian(sheet: Sheet, sampler: Mapping[str, Any]) -> tuple[str, Mapping[str, Any]]:
    """The config for Iran, and its overrides. It is the simulated one if the data is missing."""
    try:
        load_data(read_config("iran_us", sheet.overrides))
    except MissingData as error:
        if sampler != sheet.overrides:
            raise
        warn(f"{error} Going on with simulated data.")
        return "iran_us_simulated", sampler
    return "iran_us", sheet.overrides
