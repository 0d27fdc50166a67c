"""ChEES-HMC (Hoffman, Radul and Sountsov, 2021), with BlackJAX's adaptation.

Every chain takes the same number of leapfrog steps, so none waits for another on an accelerator.
The warm-up tunes the trajectory's length and the step across chains.
"""

import math
from functools import cached_property
from typing import Any, ClassVar

import jax
import numpy as np
import optax
from blackjax.adaptation import chees_adaptation

from bayes_dsge.inference.diagnostics import Diagnosis, Mixing
from bayes_dsge.inference.modes.search import Modes
from bayes_dsge.inference.parallel.batching import Arrays
from bayes_dsge.inference.parallel.runner import Runner
from bayes_dsge.inference.samplers.adaptation import tuned_covariance
from bayes_dsge.inference.samplers.divergences import diagnose_trajectories
from bayes_dsge.inference.samplers.hamiltonian import (
    HamiltonianPopulation,
    arguments,
    evaluation,
    point_of,
)
from bayes_dsge.inference.samplers.interface import Head, StreamStatus

_UPDATES = (0.15, 0.3, 0.5)  # The shares of the warm-up at which the covariance is estimated.
_REMEMBERED = 1000  # Draws, for that estimate.
_GOLDEN = (math.sqrt(5) - 1) / 2  # Its multiples spread the trajectories' lengths evenly.


class Chees(HamiltonianPopulation):
    """All the chains are one stream. A block is one draw of each: (1, chains, ...)."""

    title = "ChEES-HMC"
    defaults: ClassVar = {"chains": 16, "draws": 500, "target_acceptance": 0.65}
    can_grow = ("draws",)

    def check_settings(self) -> None:
        if self.settings.chains < 4:
            raise ValueError("chees tunes itself across chains, and needs at least 4 of them")

    @property
    def population_size(self) -> int:
        return self.settings.chains

    @property
    def streams(self) -> range:
        return range(1)

    def runs_as_separate_jobs(self, on_gpu: bool) -> bool:
        return False

    def by_chain(self, stored: Arrays) -> Arrays:
        return {name: np.ascontiguousarray(one[0].swapaxes(0, 1)) for name, one in stored.items()}

    def status(self, stream: int, head: Head | None, done: int, draws: int) -> StreamStatus:
        name = f"all {self.settings.chains} chains"
        return super().status(stream, head, done, draws)._replace(name=name)

    def diagnose(self, mixing: Mixing, draws: Arrays) -> Diagnosis:
        return diagnose_trajectories(mixing, draws)

    @cached_property
    def _adaptation(self) -> tuple[Any, Any]:
        """BlackJAX's `init` and `update`."""
        settings = self.settings
        begin, update = chees_adaptation.base(
            jitter_generator=lambda jitter: jitter,
            next_random_arg_fn=lambda jitter: jitter,
            optim=optax.adam(0.1, b1=0.0, b2=0.95),
            target_acceptance_rate=settings.target_acceptance,
            decay_rate=0.5,
            max_leapfrog_steps=2**settings.max_tree_depth,
        )
        return begin, jax.jit(update)

    def init(self, runner: Runner, modes: Modes, stream: int) -> Arrays:
        chains, covariance = range(self.settings.chains), modes.preconditioner
        z = np.array([self.starting_point(runner.objective, modes, chain) for chain in chains])
        return point_of(self.mapper(runner)(*evaluation(z))) | {
            "covariance": covariance,
            "at_mode": covariance,
            "step_and_span": np.array([0.5 * z.shape[1] ** -0.25, np.pi / 2]),
            "history": np.zeros((0, 2 * z.shape[1])),
        }

    def step(
        self, runner: Runner, state: Arrays, done: int, rng: np.random.Generator
    ) -> tuple[Arrays, Arrays]:
        (step, span), jitter = state["step_and_span"], (done + 1) * _GOLDEN % 1
        steps = min(max(math.ceil(jitter * span / step), 1), 2**self.settings.max_tree_depth)
        moved = self.mapper(runner)(*arguments(state, state["covariance"], step, steps, rng))
        if done < self.settings.warmup:
            state = self._adapt(state, moved, done, jitter)
        draw = {name: moved[name] for name in ("z", "acceptance_rate", "diverging")} | {
            "lp": moved["prior"] + moved["likelihood"],
            "n_steps": np.full(self.settings.chains, steps),
            "step_size": np.full(self.settings.chains, step),
        }
        return state | point_of(moved), {name: value[None] for name, value in draw.items()}

    def _tuning(self, state: Arrays, jitter: float) -> Any:
        """BlackJAX's adaptation state. Its layout is not ours, so it is stored by name, and a part
        that a checkpoint lacks starts afresh."""
        step, span = state["step_and_span"]
        fresh = self._adaptation[0](np.zeros(()), step)._replace(trajectory_length=span)
        tuning = jax.tree_util.tree_map_with_path(
            lambda path, leaf: state.get(_name(path), np.asarray(leaf)), fresh
        )
        return tuning._replace(random_generator_arg=np.asarray(jitter))

    def _adapt(self, state: Arrays, moved: Arrays, done: int, jitter: float) -> Arrays:
        warmup, size = self.settings.warmup, state["z"].shape[1]
        factor, failed = np.linalg.cholesky(state["covariance"]), moved["diverging"][:, None]
        whitening = np.linalg.inv(factor).T
        tuning = self._adaptation[1](
            self._tuning(state, jitter),
            np.where(failed, state["z"], moved["proposal"]) @ whitening,
            np.where(failed, 0.0, moved["momentum"]) @ factor,
            state["z"] @ whitening,
            moved["acceptance_rate"],
            moved["diverging"],
            np.ones(size),
        )
        latest = np.hstack([moved["z"], moved["prior_gradient"] + moved["likelihood_gradient"]])
        history = np.vstack([state["history"], latest])[-max(_REMEMBERED, len(latest)) :]
        leaves = jax.tree_util.tree_leaves_with_path(tuning)
        state = state | {_name(path): np.asarray(leaf) for path, leaf in leaves}
        state["step_and_span"] = np.array([tuning.step_size, tuning.trajectory_length])
        if done + 1 in [round(share * warmup) for share in _UPDATES]:
            settled = history[len(history) // 3 :]
            state["covariance"] = tuned_covariance(
                state["at_mode"], settled[:, :size], settled[:, size:]
            )
        if done + 1 == warmup:
            state["step_and_span"] = np.exp(
                [tuning.log_step_size_moving_average, tuning.log_trajectory_length_moving_average]
            )
        return state | {"history": history if done + 1 < _UPDATES[-1] * warmup else history[:0]}


def _name(path: Any) -> str:
    return f"tuning.{jax.tree_util.keystr(path, simple=True, separator='.')}"
