"""emcee's ensemble sampler, with the posterior pickled into worker processes.

python examples/with_emcee.py CONFIG
"""

import multiprocessing
import sys

import emcee
import numpy as np

import bayes_dsge
from bayes_dsge.problem import Problem


def sample(problem: Problem, steps: int = 3000, workers: int = 2) -> dict[str, np.ndarray]:
    posterior, size = problem.numpy, len(problem.names)
    walkers = max(4 * size, 16)
    noise = 0.01 * np.random.default_rng(0).normal(size=(walkers, size))
    start = posterior.constrain(posterior.unconstrain(posterior.initial) + noise)
    # JAX has threads, so workers must be spawned and not forked.
    with multiprocessing.get_context("spawn").Pool(workers) as pool:
        sampler = emcee.EnsembleSampler(walkers, size, posterior.log_posterior, pool=pool)
        sampler.random_state = np.random.RandomState(0).get_state()
        sampler.run_mcmc(start, steps)
    draws = sampler.get_chain(discard=steps // 3, flat=True)
    return dict(zip(posterior.names, draws.T, strict=True))


if __name__ == "__main__":
    for name, values in sample(bayes_dsge.load(sys.argv[1])).items():
        print(f"{name:20} mean {values.mean():.4f}  sd {values.std():.4f}")
