"""`report.html`: the verdict on a run, its estimates, and what follows from them."""

import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

from bayes_dsge._base.errors import InputError, InputWarning, listing
from bayes_dsge.report.document import Document
from bayes_dsge.report.ledger import Ledger
from bayes_dsge.report.sections import estimates, history, moments, responses
from bayes_dsge.report.sections.context import Context
from bayes_dsge.store.run import Run
from bayes_dsge.workflows.analysis import Analysis

_METHODS = {
    "nuts": "NUTS",
    "rwmh": "random-walk Metropolis-Hastings",
    "chees": "ChEES-HMC",
    "smc": "sequential Monte Carlo",
    "mode": "the mode only",
}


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
    document = Document(out or run.path, f"Estimation of {run.info['name']}", describe_run(run))
    document.verdict = {**verdict, "tone": "good" if verdict["converged"] else "bad"}
    if verdict["converged"] and not verdict["advice"]:
        document.verdict["advice"] = [
            "Next, see in the predictive checks whether the model reproduces the data, and run "
            "`bayes-dsge analyse identification` on this folder."
        ]
    if run.info["data"].get("simulated"):
        document.warnings.append("The data is simulated. Nothing here describes a real economy.")
    document.warnings += [finding["message"] for finding in run.info.get("findings", ())]

    if document.folder.resolve() != run.path.resolve():
        return _fill(document, analysis)
    _clear_outdated(run, document)
    try:
        return _fill(document, analysis)
    finally:
        Ledger(run, "report").record(document.files)


def _clear_outdated(run: Run, document: Document) -> None:
    """Analyses are only named, since nothing would make them again."""
    Ledger(run, "report").remove_files()
    if (comparison := Ledger(run, "compare")).outdated:
        comparison.remove_files()
    folders = sorted(run.path.glob("analysis/*"))
    if old := [f"analysis/{p.name}" for p in folders if Ledger(run, "analyse", p).outdated]:
        document.warnings.append(f"Made before the run was extended: {listing(old)}.")


def _fill(document: Document, analysis: Analysis) -> Path:
    context, failures = Context(document, analysis), []
    steps: dict[str, Callable[[Context], None]] = {
        "estimates": estimates.estimates,
        "chains": estimates.traces,
        "responses": responses.responses,
        "moments": moments.moments,
        "predictive checks": moments.predictive_checks,
        "history": history.history,
        "forecasts": history.forecast,
    }
    with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor(1) as background:
        warnings.simplefilter("always", InputWarning)
        # The solver compiles while the estimates are drawn. A failure recurs in its own section.
        solved = background.submit(lambda: analysis.status)
        for name, step in steps.items():
            if name == "responses":
                wait([solved])
            try:
                step(context)
            except (ValueError, ArithmeticError, MemoryError) as error:  # The rest is worth a page.
                cause = str(error) if isinstance(error, InputError) else repr(error)
                failures.append(f"The report's section on {name} is incomplete. {cause}")
    document.warnings += dict.fromkeys(str(w.message) for w in caught if w.category is InputWarning)
    document.warnings += failures
    for failure in failures:
        warnings.warn(failure, InputWarning, stacklevel=2)
    return document.write()


def describe_run(run: Run) -> str:
    """The data and the draws, for a page's subtitle."""
    data, sizes, method = run.data, run.draws.sizes, run.info["method"]
    group, member = ("population", "particles") if method == "smc" else ("chain", "draws")
    chains = f", {sizes['chain']} {group}{'s' * (sizes['chain'] > 1)} of {sizes['draw']:,} {member}"
    return (
        f"{len(run.summary)} parameters from {data.shape[1]} series, {data.index[0]} to "
        f"{data.index[-1]}; {_METHODS.get(method, method)}{chains * (sizes['draw'] > 1)}."
    )
