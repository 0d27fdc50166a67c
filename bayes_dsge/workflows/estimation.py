"""A whole estimation, as `bayes-dsge run` does it: checks, sampling and the report."""

import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bayes_dsge._base.errors import InputError
from bayes_dsge.checks.after import check_draws
from bayes_dsge.checks.before import check_before_run
from bayes_dsge.checks.finding import Finding
from bayes_dsge.config.layers import Source
from bayes_dsge.config.loading import Setup
from bayes_dsge.inference.chains import Sampler
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.devices import using
from bayes_dsge.inference.parallel.hosts import Hosts
from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.report.console import Display
from bayes_dsge.report.page import write_report
from bayes_dsge.store.opening import check_destination, opened
from bayes_dsge.store.run import Run
from bayes_dsge.workflows.pointwise import store_log_likelihood
from bayes_dsge.workflows.run_sampling import Estimation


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
    folder = None if out is None else Path(out)
    check_destination(folder, resume)
    return lead(Setup(config, overrides), folder, resume, Display(quiet))


def lead(
    setup: Setup, out: Path | None, resume: bool, display: Display, hosts: Hosts | None = None
) -> Run:
    """`estimate`, with any other processes to help."""
    began = time.perf_counter()
    with using(setup.config.device):
        problem = setup.problem()
        greet(hosts, problem, setup.config.sampler)
        findings = introduce(setup, problem, display)
        with opened(setup, problem, out, resume) as run, resumable(run.path, display):
            estimation = Estimation(run, display)
            estimation.add_seconds("load", began)
            return conclude(estimation, estimation.run(hosts), findings, display)


def assist(hosts: Hosts, problem: Problem, settings: SamplerSettings) -> None:
    """What every process but the first does in a run across hosts."""
    greet(hosts, problem, settings)
    batcher = Sampler(Objective(problem.potential, problem.priors), settings).batcher
    assert batcher is not None
    hosts.serve(batcher)


def greet(hosts: Hosts | None, problem: Problem, settings: SamplerSettings) -> None:
    if hosts:
        require_shareable(settings)
        objective = Objective(problem.potential, problem.priors)
        hosts.agree(objective.potential(objective.start)[0])


def require_shareable(settings: SamplerSettings) -> None:
    if settings.method not in ("smc", "chees"):
        raise InputError(
            f"Only smc and chees can span processes, and sampler.method is {settings.method}. "
            "`bayes-dsge submit` gives each of its chains a job."
        )


def introduce(setup: Setup, problem: Problem, display: Display) -> list[Finding]:
    """Say what is estimated, and make the quick checks."""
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
    return findings


@contextmanager
def resumable(folder: Path, display: Display) -> Iterator[None]:
    """After an interrupt or a fault of the disk, say how to go on."""
    try:
        yield
    except (KeyboardInterrupt, OSError):
        display.end()
        display.say(f"Stopped. To go on, add --out {folder} --resume")
        raise
    finally:
        display.end()


def conclude(
    estimation: Estimation, run: Run, findings: Sequence[Finding], display: Display
) -> Run:
    """Check the draws, show the results and write the report."""
    draws = {str(name): variable.to_numpy() for name, variable in run.draws.items()}
    later = check_draws(run.problem.priors, draws) if run.info["method"] != "mode" else []
    run.info["findings"] = [asdict(finding) for finding in (*findings, *later)]
    estimation.save_info()
    display.results(run)
    for finding in later:
        display.say(str(finding))
    with estimation.stage("pointwise", "Storing the log-likelihood by period"):
        store_log_likelihood(run)
    with estimation.stage("report", "Writing the report"):
        write_report(run)
    run.info["finished"] = not run.info["missing_chains"]
    estimation.save_info()
    return run
