"""The No-U-Turn sampler: NumPyro's trajectories, preconditioned at the mode."""

from typing import Any

import jax
import numpy as np
from numpyro.infer.hmc_util import (
    IntegratorState,
    build_tree,
    euclidean_kinetic_energy,
    velocity_verlet,
)

from bayes_dsge._base.compilation import compiled
from bayes_dsge.inference.chains import Arrays, Kernel
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.samplers.adaptation import tuned_covariance, tuned_step
from bayes_dsge.inference.settings import SamplerSettings

# As shares of the warm-up: the draws that are left out, and when the covariance is estimated.
_TRANSIENT, _UPDATES = 0.1, (0.35, 0.75)
_FEWEST_DRAWS = 20
# A third of the steps are shortened, to free a chain from a narrow region. Longer ones diverge.
_JITTER = (0.5, 2.0)


def _transition(
    potential: Any, start: IntegratorState, covariance: Any, step: Any, seed: Any, depth: int
) -> dict[str, jax.Array]:
    _, leapfrog = velocity_verlet(potential, euclidean_kinetic_energy)
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    tree = build_tree(
        leapfrog, euclidean_kinetic_energy, start, covariance, step, key, max_tree_depth=depth
    )
    return {
        "z": tree.z_proposal,
        "gradient": tree.z_proposal_grad,
        "lp": -tree.z_proposal_pe,
        "energy": tree.z_proposal_energy,
        "step_size": step,
        "diverging": tree.diverging,
        "n_steps": tree.num_proposals,
        "tree_depth": tree.depth,
        "acceptance_rate": tree.sum_accept_probs / tree.num_proposals,
    }


_program = compiled(_transition, static_argnames="depth")


class Nuts(Kernel):
    """A `Kernel` whose block is one draw."""

    def __init__(self, objective: Objective, settings: SamplerSettings) -> None:
        self.objective, self.settings = objective, settings

    def compile(self) -> None:
        z = self.objective.start
        state = {"z": z, "gradient": z, "lp": np.zeros(()), "log_step": np.zeros(())}
        inputs = self.inputs(state | {"covariance": np.eye(len(z))}, np.random.default_rng())
        _program.lower(self.objective.traced, *inputs, self.settings.max_tree_depth).compile()

    def start(self, z: np.ndarray, covariance: np.ndarray) -> Arrays:
        value, gradient = self.objective.potential(z)
        return {
            "z": z,
            "gradient": gradient,
            "lp": np.asarray(-value),
            "log_step": np.log(np.asarray(0.7 * len(z) ** -0.25)),
            "covariance": covariance,
            "at_mode": covariance,
            "history": np.zeros((0, 2 * len(z) + 1)),
        }

    def inputs(self, state: Arrays, rng: np.random.Generator) -> tuple[Any, ...]:
        z, covariance = state["z"], state["covariance"]
        momentum = np.linalg.solve(np.linalg.cholesky(covariance).T, rng.normal(size=len(z)))
        start = IntegratorState(z, momentum, -state["lp"], state["gradient"])
        seed = rng.integers(1 << 32, size=2, dtype=np.uint32)
        return start, covariance, np.exp(state["log_step"]) * min(rng.uniform(*_JITTER), 1), seed

    def step(self, potential: Any, *inputs: Any) -> dict[str, jax.Array]:
        start, covariance, size, seed = inputs
        return _transition(potential, start, covariance, size, seed, self.settings.max_tree_depth)

    def advance(self, state: Arrays, done: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        inputs, depth = self.inputs(state, rng), self.settings.max_tree_depth
        return self.absorb(state, done, _program(self.objective.traced, *inputs, depth))

    def absorb(self, state: Arrays, done: int, outputs: Any) -> tuple[Arrays, Arrays]:
        draw = {name: np.asarray(value) for name, value in outputs.items()}
        state = state | {"z": draw["z"], "lp": draw["lp"], "gradient": draw.pop("gradient")}
        if done < self.settings.warmup:
            state = self._adapt(state, done, float(draw["acceptance_rate"]))
        return state, {name: value[None] for name, value in draw.items()}

    def _adapt(self, state: Arrays, done: int, acceptance: float) -> Arrays:
        warmup, size = self.settings.warmup, len(state["z"])
        updates = [round(share * warmup) for share in _UPDATES]
        since = done - max(update for update in (0, *updates) if update <= done)
        target = self.settings.target_acceptance
        log_step = np.asarray(tuned_step(float(state["log_step"]), acceptance, target, since))
        history = np.vstack([state["history"], np.r_[state["z"], state["gradient"], log_step]])
        state = state | {"log_step": log_step, "history": history}
        settled = history[round(_TRANSIENT * warmup) :]
        if done + 1 in updates and len(settled) >= _FEWEST_DRAWS:
            draws, gradients = settled[:, :size], settled[:, size:-1]
            state["covariance"] = tuned_covariance(state["at_mode"], draws, gradients)
        if done + 1 == warmup:
            last = history[-max(1, 3 * (warmup - updates[-1]) // 4) :, -1]
            state |= {"log_step": np.asarray(last.mean()), "history": history[:0]}
        return state
