"""One log posterior, one gradient and the time to the first gradient, beside the peers."""

import statistics
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import bayes_dsge
from benchmarks import dynare, gcn
from benchmarks.contender import Contender, interleaved, require_agreement
from benchmarks.results import Result, config_of


def ours(config: str, cache: Path | None = None) -> Contender:
    environment = {"XDG_CACHE_HOME": str(cache)} if cache else {}
    return Contender([sys.executable, "-m", "benchmarks.ours", config], environment=environment)


def has_geconpy(options: Namespace) -> bool:
    probe = "import importlib.util as u; exit(u.find_spec('gEconpy') is None)"
    return subprocess.run([options.geconpy, "-c", probe], check=False).returncode == 0


def geconpy(options: Namespace, folder: Path) -> Contender:
    if not (folder / "model.gcn").exists():
        gcn.write(bayes_dsge.load("smets_wouters"), folder)
    command = [options.geconpy, "-m", "benchmarks.geconpy", folder, options.geconpy_filter]
    return Contender(command, environment={"PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor"})


def evaluation(options: Namespace) -> Iterator[Result]:
    for model in options.models:
        config = config_of(model)
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            us = stack.enter_context(ours(config))
            value = us.call("value")[1]
            require_agreement("Our gradient", us.call("gradient")[1], value)
            entries = {name: (us, name) for name in ("value", "gradient", "matrix_multiply")}
            if dynare.installed():
                reference = options.reference if model == "two_bloc" else None
                peer, choice, best = dynare.fastest(config, folder, value, stack, reference)
                entries["dynare"] = peer, choice
            if model == "smets_wouters" and has_geconpy(options):
                other = stack.enter_context(geconpy(options, folder))
                # gEconpy has no presample, so it also counts the first four periods.
                whole = us.call("without_presample")[1]
                require_agreement("gEconpy", other.call("gradient")[1], whole)
                entries["geconpy"] = other, "gradient"
            times = interleaved(entries, options.rounds)
            peak = us.call("matrix_multiply")[1] / times["matrix_multiply"]
            rate = us.call("flops")[1] / times["value"]

        ms = {name: f"{1000 * seconds:.3g} ms" for name, seconds in times.items()}
        if "dynare" in times:
            detail = f"{ms['value']} against {ms['dynare']} ({best}), {config}"
            target = 70 if model == "two_bloc" else 100
            ratio = times["dynare"] / times["value"]
            yield Result("value_against_dynare", model, ratio, detail, target)
            detail, ratio = f"{ms['gradient']}", times["dynare"] / times["gradient"]
            target = 28 if model == "two_bloc" else None
            yield Result("gradient_against_dynare", model, ratio, detail, target)
        else:
            yield Result("value_against_dynare", model, None, f"ours takes {ms['value']}")
        if "geconpy" in times:
            ratio = times["geconpy"] / times["gradient"]
            detail = f"{ms['gradient']} against {ms['geconpy']}"
            yield Result("gradient_against_geconpy", model, ratio, detail, 12)
        elif model == "smets_wouters":
            yield Result("gradient_against_geconpy", model, None, f"ours takes {ms['gradient']}")
        ratio, detail = times["gradient"] / times["value"], f"{ms['gradient']}, {ms['value']}"
        yield Result("gradient_against_value", model, ratio, detail, at_most=3)
        detail = f"{rate / 1e9:.1f} of {peak / 1e9:.1f} GFLOP/s"
        yield Result("share_of_matrix_multiply", model, rate / peak, detail)


def start(options: Namespace) -> Iterator[Result]:
    """Wall time on one core from a new process to its first gradient."""
    seconds: dict[str, list[float]] = {}
    for _ in range(options.starts):
        with tempfile.TemporaryDirectory() as scratch:
            for model in options.models:
                for state in ("cold", "warm"):
                    with ours(config_of(model), Path(scratch, model)) as us:
                        seconds.setdefault(f"{model} {state}", []).append(us.first("gradient"))
            if has_geconpy(options):
                with geconpy(options, Path(scratch)) as other:
                    seconds.setdefault("geconpy", []).append(other.first("gradient"))
    median = {name: statistics.median(values) for name, values in seconds.items()}
    for model in options.models:
        cold, warm = median[f"{model} cold"], median[f"{model} warm"]
        if "geconpy" in median:
            detail = f"{cold:.1f} s against {median['geconpy']:.1f} s on Smets-Wouters"
            most = 0.5 if model == "smets_wouters" else 1.0
            ratio = cold / median["geconpy"]
            yield Result("cold_start_against_geconpy", model, ratio, detail, at_most=most)
        else:
            yield Result("cold_start_against_geconpy", model, None, f"ours takes {cold:.1f} s")
        detail = f"{warm:.1f} s, {cold:.1f} s"
        yield Result("warm_start_against_cold", model, warm / cold, detail, at_most=0.4)
