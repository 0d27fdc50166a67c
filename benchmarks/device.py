"""A device beside the native kernel on this machine's cores: its tests, batches and whole runs.

Each part is a process with a time limit, so the whole ends when it should, whatever hangs.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import bayes_dsge
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.devices import find_devices, using
from bayes_dsge.inference.parallel.runner import Runner
from bayes_dsge.inference.parallel.threads import available_cores
from bayes_dsge.inference.samplers.hamiltonian import evaluation, transition
from bayes_dsge.inference.settings import SamplerSettings
from benchmarks.contender import ROOT
from benchmarks.whole_run import timed_run

_STEPS, _SECONDS, _AGREEMENT = 4, 2.0, 1e-8
_RUNS = {
    "chees": "{{method: chees, chains: {rows}, warmup: 100, draws: 50, starts: 2}}",
    "smc": "{{method: smc, chains: 2, draws: {rows}, moves: 2, starts: 2}}",
}


def batches(config: str, device: str, counts: list[int]) -> None:
    """Time the move of smc and chees as a run lays it out, and hold its densities to the host's."""
    with using(device):
        objective = Objective(bayes_dsge.load(config))
        runner = Runner(objective, SamplerSettings.model_validate({}))
        devices, rng = runner.batcher.devices, np.random.default_rng(0)
        size = f"{len(devices)} x " if runner.vectorised else f"{available_cores()} cores of a "
        print(f"\n{size}{devices[0].device_kind}")
        print("  rows  gradients a second  MB for a call  largest gap to the host", flush=True)
        moves = rng.normal(size=(max(counts), len(objective.start)))
        given = [evaluation(objective.start + 0.01 * objective.scale * moves[:n]) for n in counts]

        def planned_bytes(shared: dict, rows: dict) -> int:
            program = runner.batcher.compile(transition, (objective.densities, shared), rows)
            memory = program.memory_analysis()
            return memory.temp_size_in_bytes + memory.argument_size_in_bytes

        with ThreadPoolExecutor() as pool:  # A GPU has a program for each size.
            sizes = list(pool.map(lambda arguments: planned_bytes(*arguments), given))
        for count, size, (shared, rows) in zip(counts, sizes, given, strict=True):
            gap = _gap(objective, runner.map(transition, shared, rows))
            shared["steps"], calls, began = np.asarray(_STEPS), 0, time.perf_counter()
            while (spent := time.perf_counter() - began) < _SECONDS:
                runner.map(transition, shared, rows)
                calls += 1
            rate = calls * count * _STEPS / spent
            print(f"{count:6}  {rate:18,.0f}  {size / 1e6:13.2f}  {gap:23.1e}", flush=True)
            if not gap < _AGREEMENT:
                raise SystemExit(f"The device and the host differ by more than {_AGREEMENT}.")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
    print(f"The process peaked at {peak * (1 if sys.platform == 'darwin' else 1024):.2f} GB.")


def _gap(objective: Objective, rows: dict[str, np.ndarray]) -> float:
    """Of the first rows' values and gradients, relative to their size."""
    gaps = []
    for i, z in enumerate(rows["z"][:32]):
        for own, suffix in zip(objective.potential(z), ("", "_gradient"), strict=True):
            found = rows[f"prior{suffix}"][i] + rows[f"likelihood{suffix}"][i]
            gaps.append(np.abs(found + own).max() / max(np.abs(own).max(), 1))
    return float(np.max(gaps))


def _in_process(arguments: list[str], limit: float) -> None:
    subprocess.run([sys.executable, *arguments], cwd=ROOT, check=True, timeout=limit)


def _run(config: str, method: str, device: str, rows: int, limit: float) -> None:
    overrides = [f"device={device}", f"sampler={_RUNS[method].format(rows=rows)}"]
    with tempfile.TemporaryDirectory() as folder:
        seconds, record = timed_run(config, Path(folder), overrides, limit=limit)
    print(f"\n{method} on the {device}: {seconds:.0f} s, of which {record['seconds']}")
    print(record["verdict"]["headline"], flush=True)


def main() -> None:
    parser = argparse.ArgumentParser("scripts/benchmark-device", description=__doc__)
    add = parser.add_argument
    add("config", nargs="?", default="iran_us_simulated")
    add("--device", choices=["auto", "cpu", "gpu"], default="auto")
    add("--chains", type=int, nargs="+", default=[1, 16, 256, 1024, 4096], help="rows of a batch")
    add("--rows", type=int, default=256, help="chains, or particles a population, in a whole run")
    add("--only", nargs="+", choices=["tests", "batches", *_RUNS], help="of the parts")
    add("--minutes", type=float, default=8)
    options, began = parser.parse_args(), time.monotonic()
    config = os.path.abspath(options.config) if os.path.exists(options.config) else options.config
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # Processes share the card.
    try:
        kinds = list(dict.fromkeys([find_devices(options.device)[0].platform, "cpu"]))
    except bayes_dsge.InputError as error:
        parser.exit(2, f"Error: {error}\n")
    if kinds == ["cpu"]:
        print("No GPU is used, so every figure is the CPU's.", flush=True)

    tests = ["-m", "pytest", "-q", "tests/cluster/test_accelerator.py"]
    parts: list[tuple[str, int, Callable[[float], None]]] = [  # With their shares of the time.
        ("tests", 3, partial(_in_process, tests))
    ]
    for kind in kinds:
        call = f"from {__name__} import batches; batches({config!r}, {kind!r}, {options.chains})"
        parts.append(("batches", 1 if kind == "cpu" else 3, partial(_in_process, ["-c", call])))
    parts += [
        (method, 1 if kind == "cpu" else 2, partial(_run, config, method, kind, options.rows))
        for method in _RUNS
        for kind in kinds
    ]
    parts = [part for part in parts if not options.only or part[0] in options.only]
    failed = []
    for index, (name, share, part) in enumerate(parts):
        left = 60 * options.minutes - 10 - (time.monotonic() - began)
        limit = left * min(1.5 * share / sum(later for _, later, _ in parts[index:]), 1)
        try:
            part(limit)
        except subprocess.TimeoutExpired:
            failed.append(f"{name} was cut off after {limit:.0f} s")
        except subprocess.CalledProcessError:
            failed.append(f"{name} failed")
    sys.exit(f"\nOf the parts, {'; '.join(failed)}." if failed else 0)
