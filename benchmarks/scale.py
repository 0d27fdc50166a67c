"""Time and memory as the model and the sample grow, in the kernel and in JAX."""

import ctypes
import json
import os
import re
import statistics
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.contender import ROOT, on_one_core
from benchmarks.results import Result

_HOPELESS = 4.0  # A rival is not timed if the cost model puts it this far behind.


def scale(options: Namespace) -> Iterator[Result]:
    for variables in options.variables:
        for periods in options.periods:
            done = subprocess.run(
                on_one_core([sys.executable, "-m", __name__, variables, periods]),
                cwd=ROOT,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                stdout=subprocess.PIPE,
                check=True,
            )
            found, cell = json.loads(done.stdout), f"{variables} x {periods}"
            times, memory = found["times"], found["megabytes"]
            own, (chosen, *_) = times.pop("kernel"), times
            detail = f"{1000 * own:,.2f} ms against {1000 * times[chosen]:,.2f} ms"
            yield Result("time_against_jax", cell, own / times[chosen], detail, None, 1)
            detail = "{kernel:,.2f} MB against {jax:,.2f} MB".format(**memory)
            yield Result(
                "memory_against_jax", cell, memory["kernel"] / memory["jax"], detail, None, 1
            )
            best = min(times, key=times.get)
            detail = f"in JAX, {chosen}; best of {len(times)}: {best}"
            yield Result("auto_against_best", cell, times[chosen] / times[best], detail, None, 1.2)


def _peak_growth(function: Callable[[], object]) -> int:
    """The bytes by which a call raises the process's resident memory, at their most."""

    def status(name: str) -> int:
        return 1024 * int(re.findall(rf"{name}:\s+(\d+)", Path("/proc/self/status").read_text())[0])

    ctypes.CDLL(None).malloc_trim(0)  # Or freed memory would be used again, unseen.
    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS")
    function()
    return status("VmHWM") - before


def main(variables: int, periods: int) -> None:
    """Time the value with its gradient in the kernel, and in JAX by each form.

    JAX's memory is what XLA plans for its temporaries, which is less than the process takes.
    """
    from dataclasses import replace

    import jax

    from bayes_dsge._base.compilation import compiled
    from bayes_dsge.filters.kalman import plan
    from benchmarks import countries

    problem = countries.problem(variables, periods)
    data, prepared = problem.data.to_numpy(), problem.likelihood.prepare(problem.data.to_numpy())
    chosen, states, theta = prepared.plan, problem.engine.sizes.states, problem.priors.initial
    forms = ("scan", "blocked", "pairwise", "toeplitz")
    rivals = [plan.choose(data, states, 0, form) for form in forms]
    most = _HOPELESS * plan.cost(chosen, *data.shape, states)
    rivals = [p for p in rivals if plan.cost(p, *data.shape, states) < most]

    def log_likelihood(theta: jax.Array, data: object) -> jax.Array:
        return problem.likelihood.log_likelihood(problem.engine.solve(theta), data)

    native = problem.on_host("log_likelihood")
    memory = {"kernel": _peak_growth(lambda: native.with_gradient(theta)) / 1e6}
    programs, both = {}, compiled(jax.value_and_grad(log_likelihood))
    for rival in dict.fromkeys(p._replace(exogenous=chosen.exogenous) for p in [chosen, *rivals]):
        given = theta, replace(prepared, plan=rival)
        programs[f"{rival.form} {rival.block}"] = both.lower(*given).compile(), given
    memory["jax"] = next(iter(programs.values()))[0].memory_analysis().temp_size_in_bytes / 1e6
    programs["kernel"] = native.with_gradient, (theta,)
    times: dict[str, list[float]] = {name: [] for name in programs}
    values, began = [], time.process_time()
    while len(values) < 2 * len(programs) or time.process_time() < began + 3:
        for name, (program, given) in programs.items():
            before = time.process_time()
            values.append(float(program(*given)[0]))
            times[name].append(time.process_time() - before)
    if not max(values) - min(values) < 1e-9 * abs(values[0]):
        raise SystemExit(f"The forms disagree: {values[: len(programs)]}.")
    medians = {name: statistics.median_low(seconds) for name, seconds in times.items()}
    print(json.dumps({"times": medians, "megabytes": memory}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
