"""bayes-dsge as a contender, through its public interface and a plain `jax.jit`."""

import functools
import sys
from collections.abc import Callable

import bayes_dsge
from benchmarks.contender import serve


def main(config: str) -> None:
    import jax
    import numpy as np

    problem = bayes_dsge.load(config)
    theta = jax.device_put(problem.priors.initial)

    def log_posterior(theta: jax.Array) -> jax.Array:
        return problem.log_posterior(dict(zip(problem.names, theta, strict=True)))

    prior = float(problem.log_prior(problem.initial))  # The peers are checked without it.

    @functools.cache
    def lookup(name: str) -> Callable[[], float]:
        if name == "value":
            value = jax.jit(log_posterior)
            return lambda: float(value(theta)) - prior
        if name == "gradient":
            both = jax.jit(jax.value_and_grad(log_posterior))
            return lambda: float(both(theta)[0]) - prior
        if name == "without_presample":
            other = bayes_dsge.load(config, {"likelihood.presample": 0})
            return lambda: float(other.log_likelihood(other.initial))
        if name == "flops":
            from benchmarks.flops import count

            return lambda: count(problem)
        square = np.random.default_rng(0).normal(size=(1000, 1000))
        return lambda: 2 * len(square @ square) ** 3  # matrix_multiply: its operations

    serve(lookup)


if __name__ == "__main__":
    main(sys.argv[1])
