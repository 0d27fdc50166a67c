"""Random-walk Metropolis-Hastings: a Gaussian proposal from the Hessian, with a tuned scale."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayes_dsge._base.compilation import compiled
from bayes_dsge.inference.chains import Kernel
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.batching import Arrays
from bayes_dsge.inference.samplers.adaptation import tuned_step
from bayes_dsge.inference.settings import SamplerSettings

_BLOCK = 100


def _walk(potential: Any, z: Any, lp: Any, moves: Any, thresholds: Any) -> tuple[jax.Array, ...]:
    def step(current: Any, given: Any) -> tuple[Any, Any]:
        (z, lp), (move, threshold) = current, given
        proposed = -potential(z + move)
        accepted = proposed - lp > threshold
        z, lp = jnp.where(accepted, z + move, z), jnp.where(accepted, proposed, lp)
        return (z, lp), (z, lp, accepted)

    return jax.lax.scan(step, (z, lp), (moves, thresholds))[1]


_program = compiled(_walk)


class RandomWalk(Kernel):
    """A `Kernel` that never uses a gradient. The scale is tuned during the warm-up only."""

    def __init__(self, objective: Objective, settings: SamplerSettings) -> None:
        self.objective, self.settings = objective, settings

    def compile(self) -> None:
        z = self.objective.start
        moves, thresholds = np.zeros((_BLOCK, len(z))), np.zeros(_BLOCK)
        _program.lower(self.objective.traced, z, np.zeros(()), moves, thresholds).compile()

    def start(self, z: np.ndarray, covariance: np.ndarray) -> Arrays:
        return {
            "z": z,
            "lp": np.asarray(-self.objective.potential(z)[0]),
            "log_step": np.log(np.asarray(2.38 / np.sqrt(len(z)))),
            "factor": np.linalg.cholesky(covariance),
        }

    def inputs(self, state: Arrays, rng: np.random.Generator) -> tuple[Any, ...]:
        moves = rng.normal(size=(_BLOCK, len(state["z"]))) @ state["factor"].T
        thresholds = -rng.exponential(size=_BLOCK)
        return state["z"], state["lp"], np.exp(state["log_step"]) * moves, thresholds

    def step(self, potential: Any, *inputs: Any) -> tuple[jax.Array, ...]:
        return _walk(potential, *inputs)

    def advance(self, state: Arrays, done: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        return self.absorb(state, done, _program(self.objective.traced, *self.inputs(state, rng)))

    def absorb(self, state: Arrays, done: int, path: Any) -> tuple[Arrays, Arrays]:
        scale, left = np.exp(state["log_step"]), self.settings.warmup - done
        z, lp, accepted = (np.asarray(part)[: left if left > 0 else None] for part in path)
        state = state | {"z": z[-1], "lp": np.asarray(lp[-1])}
        if left > 0:
            target, log_step = self.settings.target_acceptance, float(state["log_step"])
            log_step = tuned_step(log_step, accepted.mean(), target, done // _BLOCK)
            state["log_step"] = np.asarray(log_step)
        return state, {"z": z, "lp": lp, "accepted": accepted, "step_size": np.full(len(z), scale)}
