"""Chains whose transition is one compiled program.

On a CPU each chain has a thread. On an accelerator, or several devices, they move in lockstep.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_dsge.inference.modes.search import Modes
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.batching import Arrays, Program, select, stacked
from bayes_dsge.inference.parallel.runner import Runner
from bayes_dsge.inference.samplers.interface import Head, Sampler


class CompiledChain(Sampler):
    """A step is `inputs` on the host, `transition` on the device, and `update` on the host."""

    @property
    def transition(self) -> Program:
        """Its `row` is what `inputs` gives. Equal settings should give the same object."""
        raise NotImplementedError

    def start(
        self, z: np.ndarray, potential: float, gradient: np.ndarray, covariance: np.ndarray
    ) -> Arrays:
        """The state at a point, given an approximation to the posterior's covariance."""
        raise NotImplementedError

    def moved_on_host(self, runner: Runner, state: Arrays, rng: np.random.Generator) -> Arrays:
        """The state after any moves that come before the compiled one."""
        return state

    def inputs(self, state: Arrays, rng: np.random.Generator) -> Any:
        raise NotImplementedError

    def update(self, state: Arrays, done: int, outputs: Any) -> tuple[Arrays, Arrays]:
        """The result of `step`, from that of `transition`. Tuning belongs here."""
        raise NotImplementedError

    def init(self, runner: Runner, modes: Modes, stream: int) -> Arrays:
        z = self.starting_point(runner.objective, modes, stream)
        return self.start(z, *runner.objective.potential(z), modes.preconditioner)

    def step(
        self, runner: Runner, state: Arrays, done: int, rng: np.random.Generator
    ) -> tuple[Arrays, Arrays]:
        state = self.moved_on_host(runner, state, rng)
        return self.update(state, done, runner.apply(self.transition, self.inputs(state, rng)))

    def example(self, objective: Objective) -> Any:
        """Inputs of the right shapes."""
        z = objective.start
        return self.inputs(self.start(z, 0.0, z, np.eye(len(z))), np.random.default_rng(0))

    def compile(self, runner: Runner) -> None:
        row = self.example(runner.objective)
        if runner.vectorised:
            runner.compile_map(self.transition, {}, stacked([row] * self.settings.chains))
        else:
            runner.compile_apply(self.transition, row)

    def schedule(self, runner: Runner, streams: list[int]) -> tuple[list[list[int]], int | None]:
        return ([streams], 1) if runner.vectorised else super().schedule(runner, streams)

    def step_group(
        self,
        runner: Runner,
        heads: Mapping[int, Head],
        rngs: Mapping[int, np.random.Generator],
        active: Sequence[int],
    ) -> dict[int, tuple[Arrays, Arrays]]:
        if not runner.vectorised:
            return super().step_group(runner, heads, rngs, active)
        heads = {
            chain: (done, self.moved_on_host(runner, state, rngs[chain]))
            for chain, (done, state) in heads.items()
        }
        # Finished chains stay in the batch, so that its shape and its rounding never change.
        rows = stacked([self.inputs(state, rngs[chain]) for chain, (_, state) in heads.items()])
        outputs = runner.map(self.transition, {}, rows)
        return {
            chain: self.update(state, done, select(outputs, row))
            for row, (chain, (done, state)) in enumerate(heads.items())
            if chain in active
        }
