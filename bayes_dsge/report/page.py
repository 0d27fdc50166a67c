"""`report.html`: the verdict on a run, its estimates, and what follows from them."""

import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_dsge.errors import InputError, InputWarning
from bayes_dsge.report.document import Document
from bayes_dsge.report.plots.posterior import plot_posteriors, plot_traces
from bayes_dsge.report.sections import Sections, cautions, chunks
from bayes_dsge.runs.analysis import Analysis
from bayes_dsge.runs.comparison import stored_estimates
from bayes_dsge.runs.folder import Run

_METHODS = {
    "nuts": "NUTS",
    "rwmh": "random-walk Metropolis-Hastings",
    "chees": "ChEES-HMC",
    "smc": "sequential Monte Carlo",
    "mode": "the mode only",
}
_ESTIMATORS = {
    "laplace": "Laplace's approximation",
    "harmonic_mean": "the modified harmonic mean",
    "smc": "sequential Monte Carlo",
}
# The posterior comes first, because a phone shows the first columns only.
_COLUMNS = [
    *("mean", "hpd_low", "hpd_high", "mode", "sd"),
    *("prior", "prior_mean", "prior_sd", "ess_bulk", "r_hat"),
]
_PANELS = 45  # at most, in one figure


def write_report(
    run: Run, overrides: Mapping[str, Any] | None = None, out: Path | None = None
) -> Path:
    """Write the page, with `figures/`, `tables/` and `results/`, into the run's folder or `out`."""
    verdict = run.info.get("verdict")
    if not verdict:
        raise InputError(f"{run.path} is not finished. Go on with it by --resume.")
    if others := [key for key in overrides or () if key.split(".")[0] != "report"]:
        raise InputError(f"A report shows its run as it was made, so {others[0]} cannot be set.")
    analysis = Analysis(run, overrides=overrides)
    document = Document(out or run.path, f"Estimation of {run.info['name']}", _describe(run))
    document.verdict = {**verdict, "tone": "good" if verdict["converged"] else "bad"}
    if verdict["converged"] and not verdict["advice"]:
        document.verdict["advice"] = [
            "Next, see in the predictive checks whether the model reproduces the data, and run "
            "`bayes-dsge analyse identification` on this folder."
        ]
    if run.info["data"].get("simulated"):
        document.warnings.append("The data is simulated. Nothing here describes a real economy.")
    document.warnings += [finding["message"] for finding in run.info.get("findings", ())]

    sections, failures = Sections(document, analysis), []
    steps: dict[str, Callable[[], None]] = {
        "estimates": lambda: _estimates(sections, run),
        "chains": lambda: _chains(sections, run),
        "responses": sections.responses,
        "moments": sections.moments,
        "predictive checks": sections.predictive,
        "history": sections.history,
        "forecasts": sections.forecast,
    }
    with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor(1) as background:
        warnings.simplefilter("always", InputWarning)
        # The solver compiles while the estimates are drawn. A failure recurs in its own section.
        solved = background.submit(lambda: analysis.status)
        for name, step in steps.items():
            if name == "responses":
                wait([solved])
            try:
                step()
            except (ValueError, ArithmeticError, MemoryError) as error:  # The rest is worth a page.
                cause = str(error) if isinstance(error, InputError) else repr(error)
                failures.append(f"The report's section on {name} is incomplete. {cause}")
    document.warnings += dict.fromkeys(str(w.message) for w in caught if w.category is InputWarning)
    document.warnings += failures
    for failure in failures:
        warnings.warn(failure, InputWarning, stacklevel=2)
    return document.write()


def posterior_figures(run: Run, title: str, marks: pd.Series, mark_name: str) -> list[Figure]:
    """Priors beside posteriors, with a line at `marks`."""
    priors = run.problem.priors
    note = cautions(run)
    return [
        plot_posteriors(
            {name: run.draws[name].values for name in names},
            priors,
            marks.to_dict(),
            title=title,
            mark_name=mark_name,
            note=note,
        )
        for names in chunks(list(priors), _PANELS)
    ]


def _estimates(sections: Sections, run: Run) -> None:
    document, summary = sections.document, run.summary
    sampled = run.draws.sizes["draw"] > 1
    document.section("Estimates")
    table = summary[_COLUMNS].dropna(axis=1, how="all")
    if "ess_bulk" in table:
        table["ess_bulk"] = table["ess_bulk"].round().astype("Int64")
    labels = [sections.labels.get(name, "") for name in table.index]
    table = table.assign(label=labels) if any(labels) else table
    what = "90% highest-density intervals" if sampled else "standard deviations from the Hessian"
    title = "Priors and posteriors" if sampled else "Priors and the posterior mode"
    document.table("estimates", table, sections.caption(f"{title}, with {what}"))
    if sampled or (summary["prior"] != "flat").any():  # Otherwise there is no density to draw.
        for figure in posterior_figures(run, title, summary["mode"], "Mode"):
            document.figure("posteriors", figure)
    if sampled:
        document.text(
            "In the next table, `shift` is the median's move in prior spreads, `width_ratio` the "
            "posterior's 90% interval over the prior's, and `overlap` the probability "
            "that they share."
        )
        caption = sections.caption("How far the data moved each prior")
        document.table("learning", sections.analysis.learning(), caption, folded=True)
    found = run.modes["found"]
    if len(found) > 1:
        heights = ", ".join(f"{mode['log_posterior']:.3f}" for mode in found)
        document.text(
            f"The search ended at {len(found)} separate points, with log posteriors of {heights}."
        )
    if run.problem.priors.proper:
        document.text(_evidence(run))


def _chains(sections: Sections, run: Run) -> None:
    """Particles come in no order, so they have no trace."""
    if run.draws.sizes["draw"] == 1 or run.info["method"] == "smc":
        return
    sections.document.section("Chains")
    stats = run.sample_stats
    diverging = stats["diverging"].values if "diverging" in stats else None
    note = "Chains that agree overlap, and show no drift."
    note += " Simulated data." * sections.subject.simulated
    for names in chunks(list(run.summary.index), _PANELS):
        draws = {name: run.draws[name].values for name in names}
        figure = plot_traces(draws, run.draws["chain"].values, diverging, title="Traces", note=note)
        sections.document.figure("traces", figure)


def _evidence(run: Run) -> str:
    found = stored_estimates(run)
    parts = []
    for key, name in _ESTIMATORS.items():
        value, error = found[key], found.get(f"{key}_se", np.nan)
        if np.isfinite(value):
            parts.append(
                f"{value:.2f}{f' (standard error {error:.2f})' * int(error > 0)} by {name}"
            )
    text = f"The log marginal likelihood is {' and '.join(parts)}. " if parts else ""
    if np.isnan(found["laplace"]):
        text += "Laplace's approximation does not apply: the mode is on a bound, or is not a peak. "
    if run.problem.terms:
        text += "The system priors' normalising constant is left out. "
    return f"{text}`bayes-dsge compare` adds bridge sampling and Bayes factors."


def _describe(run: Run) -> str:
    data, sizes, method = run.data, run.draws.sizes, run.info["method"]
    group, member = ("population", "particles") if method == "smc" else ("chain", "draws")
    chains = f", {sizes['chain']} {group}{'s' * (sizes['chain'] > 1)} of {sizes['draw']:,} {member}"
    return (
        f"{len(run.summary)} parameters from {data.shape[1]} series, {data.index[0]} to "
        f"{data.index[-1]}; {_METHODS.get(method, method)}{chains * (sizes['draw'] > 1)}."
    )
