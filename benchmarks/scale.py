"""Time and memory as the model and the sample grow, and how good the automatic plan is."""

import json
import os
import statistics
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Iterator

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
            found = json.loads(done.stdout)
            chosen, *_ = times = found["times"]
            best = min(times, key=times.get)
            detail = (
                f"{1000 * times[chosen]:,.1f} ms, {found['megabytes']:,.1f} MB, {chosen}; "
                f"best of {len(times)}: {best}"
            )
            ratio = times[chosen] / times[best]
            yield Result("auto_against_best", f"{variables} x {periods}", ratio, detail, None, 1.2)


def main(variables: int, periods: int) -> None:
    """Time the value with its gradient under the chosen plan, and under each form's best."""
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

    programs, both = {}, compiled(jax.value_and_grad(log_likelihood))
    for rival in dict.fromkeys(p._replace(exogenous=chosen.exogenous) for p in [chosen, *rivals]):
        given = theta, replace(prepared, plan=rival)
        programs[f"{rival.form} {rival.block}"] = both.lower(*given).compile(), given
    times: dict[str, list[float]] = {name: [] for name in programs}
    values, began = [], time.process_time()
    while len(values) < 2 * len(programs) or time.process_time() < began + 3:
        for name, (program, given) in programs.items():
            before = time.process_time()
            values.append(float(program(*given)[0]))
            times[name].append(time.process_time() - before)
    if not max(values) - min(values) < 1e-9 * abs(values[0]):
        raise SystemExit(f"The forms disagree: {values[: len(programs)]}.")
    memory = next(iter(programs.values()))[0].memory_analysis().temp_size_in_bytes
    medians = {name: statistics.median_low(seconds) for name, seconds in times.items()}
    print(json.dumps({"times": medians, "megabytes": memory / 1e6}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
