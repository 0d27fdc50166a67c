"""Effective draws a second against Dynare's random walk, and two chains against one."""

import json
import statistics
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from jax.tree_util import Partial

import bayes_dsge
from bayes_dsge.inference import chains
from bayes_dsge.inference.draw_statistics import draw_statistics
from bayes_dsge.inference.modes.search import Modes, find_modes
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.runner import Runner
from bayes_dsge.inference.parallel.threads import in_parallel
from bayes_dsge.inference.samplers.random_walk import RandomWalk
from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.posterior.problem import Problem
from benchmarks import dynare
from benchmarks.contender import Contender, cores, interleaved, serve
from benchmarks.results import Result, config_of

_THINNING = 20  # Far below the walk's autocorrelation time, so it loses nothing.


def least_ess(draws: np.ndarray) -> float:
    return float(draw_statistics(map(str, range(draws.shape[-1])), draws)["ess_bulk"].min())


def dynare_walk(problem: Problem, modes: Modes, draws: int) -> tuple[float, float]:
    """The least ESS of two chains in all, and their acceptance rate, with Dynare's proposal.

    That moves the parameters themselves, with the inverse Hessian at the mode and a tuned scale.
    """

    density = problem.density("log_posterior")
    settings = SamplerSettings(method="rwmh", warmup=10_000, draws=draws // 2)
    walk, objective = RandomWalk(settings), Objective(problem)
    objective.densities = objective.densities._replace(potential=Partial(lambda x: -density(x)))
    runner, mode = Runner(objective, settings), modes.found[0]

    def run(chain: int, _: object) -> tuple[np.ndarray, float]:
        rng, done = np.random.default_rng(chain), 0
        state = walk.start(mode.parameters, -mode.log_posterior, mode.parameters, modes.covariance)
        kept, rates = [], []
        while done < settings.warmup + settings.draws:
            state, block = walk.step(runner, state, done, rng)
            if done >= settings.warmup:
                kept.append(block["z"][::_THINNING])
                rates.append(block["accepted"].mean())
            done += len(block["z"])
        return np.concatenate(kept), float(np.mean(rates))

    paths, rates = zip(*in_parallel(run, range(2), None), strict=True)
    return least_ess(np.stack(paths)), float(np.mean(rates))


def counts(config: str, seeds: int, draws: int, store: Path | None) -> dict[str, float]:
    """What each sampler achieves and spends. The walk is long, so its answer can be stored.

    The least ESS of one NUTS run varies twofold with the seed, so several runs are averaged.
    """
    problem = bayes_dsge.load(config)
    objective = Objective(problem)
    modes = find_modes(objective)
    runs = [
        chains.sample(objective, modes, SamplerSettings(method="nuts", seed=seed))
        for seed in range(seeds)
    ]
    ess = [least_ess(problem.priors.constrain(run["z"])) for run in runs]
    steps = statistics.mean(int(run["n_steps"].sum()) for run in runs)
    path = store / f"{config}.json" if store else None
    if path and path.is_file():
        walk = json.loads(path.read_text())
    else:
        walk_ess, accepted = dynare_walk(problem, modes, draws)
        walk = {"draws": draws, "walk_ess": walk_ess, "accepted": accepted}
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(walk))
    return walk | {"ess": statistics.mean(ess), "low": min(ess), "high": max(ess), "steps": steps}


def sampling(options: Namespace) -> Iterator[Result]:
    """Dynare's draw costs one likelihood. Ours is timed as NUTS runs, in turns with Dynare."""
    for model in options.models:
        config, target = config_of(model), 200 if model == "smets_wouters" else 3000
        if not dynare.installed():
            yield Result("ess_against_dynare", model, None, "")
            continue
        found = counts(config, options.seeds, options.walk_draws, options.counts)
        problem = bayes_dsge.load(config)
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            value = float(problem.log_likelihood(problem.initial))
            reference = options.reference if model == "two_bloc" else None
            peer, choice, _ = dynare.fastest(config, folder, value, stack, reference)
            us = stack.enter_context(Contender([sys.executable, "-m", __name__, config]))
            times = interleaved({"nuts": (us, "draws"), "dynare": (peer, choice)}, options.rounds)
            step = times["nuts"] / us.call("draws")[1]
        nuts = found["ess"] / found["steps"] / step
        walk = found["walk_ess"] / found["draws"] / times["dynare"]
        detail = (
            f"{nuts:.3g}/s (ESS {found['ess']:.0f}, {found['low']:.0f} to {found['high']:.0f} by "
            f"seed, from {found['steps']:,.0f} steps of "
            f"{1000 * step:.3g} ms) against {walk:.3g}/s (ESS {found['walk_ess']:.0f} from "
            f"{found['draws']:,} draws of {1000 * times['dynare']:.3g} ms, "
            f"{found['accepted']:.0%} accepted)"
        )
        yield Result("ess_against_dynare", model, nuts / walk, detail, target)


def parallel(options: Namespace) -> Iterator[Result]:
    """Wall time for two chains at once, against the longer of the same two chains alone."""
    for model in options.models:
        if len(cores()) < 2:
            yield Result("two_chains_against_one", model, None, "one core only")
            continue
        advance = _nuts(config_of(model))
        times: dict[tuple[int, ...], list[float]] = {(0,): [], (1,): [], (0, 1): []}
        for _ in range(options.rounds):
            for seeds, found in times.items():
                began = time.perf_counter()
                in_parallel(lambda seed, _, advance=advance: advance(seed, 50), seeds, 2)
                found.append(time.perf_counter() - began)
        first, second, both = map(statistics.median, times.values())
        detail = f"{both:.2f} s against {max(first, second):.2f} s for 50 draws a chain"
        yield Result("two_chains_against_one", model, both / max(first, second), detail, None, 1.25)


def _nuts(config: str) -> Callable[[int, int], int]:
    """A function that makes so many draws from a seed, and gives their leapfrog steps."""
    from bayes_dsge.inference.samplers.nuts import Nuts

    problem = bayes_dsge.load(config)
    objective = Objective(problem)
    modes, kernel = find_modes(objective, starts=1), Nuts(SamplerSettings(warmup=0))
    runner, centre = Runner(objective, kernel.settings), modes.centres[0]

    def advance(seed: int, draws: int) -> int:
        rng, steps = np.random.default_rng(seed), 0
        state = kernel.start(centre, *objective.potential(centre), modes.preconditioner)
        for done in range(draws):
            state, block = kernel.step(runner, state, done, rng)
            steps += int(block["n_steps"][0])
        return steps

    advance(0, 1)
    return advance


def main(config: str) -> None:
    """As a contender, a call makes the same five draws, and gives their leapfrog steps."""
    advance = _nuts(config)
    serve(lambda _: lambda: advance(0, 5))


if __name__ == "__main__":
    main(sys.argv[1])
