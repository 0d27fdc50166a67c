"""BlackJAX's Hamiltonian transition on a tempered posterior: the move of both SMC and ChEES.

The model appears once in this program, and nowhere else in those samplers, so it compiles once.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from blackjax.mcmc import hmc

from bayes_dsge.inference.objective import Densities
from bayes_dsge.inference.parallel.batching import Arrays, Mapper, Program
from bayes_dsge.inference.parallel.runner import Runner
from bayes_dsge.inference.samplers.interface import Sampler

POINT = ("z", "prior", "prior_gradient", "likelihood", "likelihood_gradient")
"""What is kept of a chain or particle. Both densities are logs, and the prior has the Jacobian."""


class HamiltonianPopulation(Sampler):
    """Many chains or particles that move at once by `transition`, on any hardware."""

    @property
    def population_size(self) -> int:
        raise NotImplementedError

    def mapper(self, runner: Runner) -> Mapper:
        return partial(runner.map, transition)

    def shared_program(self) -> Program:
        return transition

    def compile(self, runner: Runner) -> None:
        points = np.tile(runner.objective.start, (self.population_size, 1))
        runner.compile_map(transition, *evaluation(points))

    def schedule(self, runner: Runner, streams: list[int]) -> tuple[list[list[int]], int | None]:
        return [[stream] for stream in streams], 1


def transition(densities: Densities, shared: Any, row: Any) -> dict[str, jax.Array]:
    """One accepted or rejected trajectory on prior times likelihood to the power `temperature`."""
    log_prior, temperature = densities.log_prior, shared["temperature"]

    def log_density(z: jax.Array) -> jax.Array:
        return (1 - temperature) * log_prior(z) - temperature * densities.potential(z)

    start = hmc.HMCState(
        row["z"],
        row["prior"] + temperature * row["likelihood"],
        row["prior_gradient"] + temperature * row["likelihood_gradient"],
    )
    key = jax.random.wrap_key_data(row["seed"], impl="threefry2x32")
    end, info = hmc.build_kernel()(
        key, start, log_density, row["step"], shared["covariance"], shared["steps"]
    )
    prior, prior_gradient = jax.value_and_grad(log_prior)(end.position)
    moved = {
        "z": end.position,
        "prior": prior,
        "prior_gradient": prior_gradient,
        "likelihood": (end.logdensity - prior) / temperature,
        "likelihood_gradient": (end.logdensity_grad - prior_gradient) / temperature,
    }
    return {name: jnp.where(info.is_accepted, moved[name], row[name]) for name in POINT} | {
        "acceptance_rate": info.acceptance_rate,
        "diverging": info.is_divergent,
        "proposal": info.proposal.position,
        "momentum": info.proposal.momentum,
    }


def arguments(
    points: Arrays,
    covariance: np.ndarray,
    step: Any,
    steps: int,
    rng: np.random.Generator,
    temperature: Any = 1.0,
) -> tuple[Arrays, Arrays]:
    """What a `Mapper` takes. Each row has its own seed, so it moves alike wherever it is sent."""
    count = len(points["z"])
    shared = {
        "covariance": covariance,
        "steps": np.asarray(steps, np.int64),
        "temperature": np.asarray(temperature, float),
    }
    seeds = rng.integers(1 << 32, size=(count, 2), dtype=np.uint32)
    return shared, point_of(points) | {"step": np.ones(count) * step, "seed": seeds}


def evaluation(z: np.ndarray) -> tuple[Arrays, Arrays]:
    """Arguments that give the densities at each row of `z`.

    A step of zero from a likelihood of zero is accepted, unless there is no density or gradient.
    """
    nothing = np.zeros(len(z))
    points = {"z": z, "prior": nothing, "likelihood": nothing - np.inf}
    points |= {"prior_gradient": np.zeros_like(z), "likelihood_gradient": np.zeros_like(z)}
    return arguments(points, np.eye(z.shape[1]), 0.0, 1, np.random.default_rng(0))


def point_of(arrays: Arrays) -> Arrays:
    return {name: arrays[name] for name in POINT}
