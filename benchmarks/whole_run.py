"""`bayes-dsge run`, from an empty cache to its report, in two-bloc likelihoods of Dynare's."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bayes_dsge
from benchmarks import dynare
from benchmarks.contender import ROOT, cores, interleaved
from benchmarks.results import Result, config_of

_TARGETS = {"four_equations": 250, "smets_wouters": 600, "two_bloc": 1200}


def timed_run(
    config: str | Path,
    folder: Path,
    overrides: Sequence[str],
    prefix: Sequence[str] = (),
    limit: float | None = None,
) -> tuple[float, dict[str, Any]]:
    """The wall seconds of a run into a new folder, with an empty cache, and its `run.json`."""
    command = [*prefix, sys.executable, "-m", "bayes_dsge", "run", config, "--out", folder / "run"]
    command += [part for override in overrides for part in ("--set", override)]
    environment = os.environ | {"XDG_CACHE_HOME": str(folder / "cache")}
    # Matplotlib's list of fonts belongs to the installation, and not to our cache.
    environment.setdefault("MPLCONFIGDIR", str(Path.home() / ".cache/matplotlib"))
    began = time.perf_counter()
    subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True, timeout=limit)
    return time.perf_counter() - began, json.loads((folder / "run/run.json").read_text())


def whole_run(options: Namespace) -> Iterator[Result]:
    """The median over seeds, on two cores. Dynare is timed before and after each run."""
    if not dynare.installed():
        yield Result("run_in_dynare_likelihoods", "", None, "")
        return
    pinned = ["taskset", "--cpu-list", ",".join(map(str, cores()[-2:]))]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        problem = bayes_dsge.load(two_bloc := config_of("two_bloc"))
        value = float(problem.log_likelihood(problem.initial))
        peer = dynare.fastest(two_bloc, folder, value, stack, options.reference)[:2]
        shutil.copy(ROOT / "data/us/sw2007.csv", folder)
        small = shutil.copy(ROOT / "benchmarks/four_equations.mod", folder)
        for model in ("four_equations", *options.models):
            config, runs = small if model == "four_equations" else config_of(model), []
            for seed in range(options.seeds):
                before = interleaved({"unit": peer}, 3)["unit"]
                given = folder / f"{model}-{seed}", [f"sampler.seed={seed}"], pinned
                seconds, record = timed_run(config, *given)
                if not record["verdict"]["converged"]:
                    raise SystemExit(f"{config}, seed {seed}: {record['verdict']['headline']}")
                unit = (before + interleaved({"unit": peer}, 3)["unit"]) / 2
                runs.append((seconds / unit, seconds, record["seconds"]))
            ratios = [ratio for ratio, *_ in runs]
            _, seconds, stages = runs[ratios.index(statistics.median_high(ratios))]
            detail = f"{', '.join(f'{r:,.0f}' for r in ratios)} by seed; {seconds:.1f} s: {stages}"
            median = statistics.median(ratios)
            yield Result("run_in_dynare_likelihoods", model, median, detail, None, _TARGETS[model])
