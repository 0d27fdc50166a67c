"""A whole estimation, as `bayes-dsge run` does it: checks, sampling and the report."""

import os
import time
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bayes_dsge.analysis.pointwise import store_log_likelihood
from bayes_dsge.checks.after import check_draws
from bayes_dsge.checks.before import check_before_run
from bayes_dsge.report.console import Display
from bayes_dsge.report.page import write_report
from bayes_dsge.runs.estimation import Estimation, check_destination
from bayes_dsge.runs.folder import Run
from bayes_dsge.runs.layers import Source
from bayes_dsge.runs.loading import Setup


def estimate(
    config: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    quiet: bool = False,
) -> Run:
    """Estimate a config, and store the run. `config` and `overrides` are as in `load`.

    Args:
        out: A new or empty folder; `runs/<config>-<timestamp>` by default.
        resume: Go on with the run in `out`. It gives the same draws as one that never stopped.
        quiet: Show no progress and no table.
    """
    began = time.perf_counter()
    folder = None if out is None else Path(out)
    check_destination(folder, resume)
    setup, display = Setup(config, overrides), Display(quiet)
    problem = setup.problem()
    setup.config.report.check(problem.model)
    data, files = problem.data, setup.observations.files
    kind = "SIMULATED data" if setup.observations.simulated else "data"
    display.say(
        f"Estimating {setup.name} on {kind}{f' from {files[0]}' if files else ''}: "
        f"{len(problem.names)} parameters, {data.shape[1]} series, "
        f"{data.index[0]} to {data.index[-1]}."
    )
    findings = check_before_run(problem)
    for finding in findings:
        display.say(str(finding))
    with Estimation(setup, problem, folder, resume, display) as estimation:
        try:
            estimation.info["seconds"].setdefault("load", round(time.perf_counter() - began, 2))
            run = estimation.run()
            draws = {name: variable.to_numpy() for name, variable in run.draws.items()}
            later = check_draws(problem.priors, draws) if run.info["method"] != "mode" else []
            run.info["findings"] = [asdict(finding) for finding in (*findings, *later)]
            estimation.save_info()
            display.results(run)
            for finding in later:
                display.say(str(finding))
            with estimation.stage("pointwise", "Storing the log-likelihood by period"):
                store_log_likelihood(run)
            with estimation.stage("report", "Writing the report"):
                write_report(run)
        except KeyboardInterrupt:
            display.end()
            display.say(f"Stopped. To go on, add --out {estimation.folder} --resume")
            raise
        finally:
            display.end()
    return run
