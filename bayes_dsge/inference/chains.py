"""Running Markov chains in short blocks, so that they can report progress, stop and resume.

A block's random numbers depend only on the seed, the chain's index and the block's first iteration.
So the draws do not depend on the number of cores, nor on where a run was interrupted.
"""

import threading
import time
from collections.abc import Callable
from typing import Protocol

import numpy as np

from bayes_dsge.inference.mode import Modes, feasible
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.inference.workers import in_parallel

Arrays = dict[str, np.ndarray]

_DISPERSION = 2.0  # Starts are this many approximate posterior standard deviations wide.
_SECONDS_BETWEEN_SAVES = 10.0


class Kernel(Protocol):
    """A sampler. Its state, and its draws with their statistics, are arrays by name."""

    def compile(self) -> None: ...

    def start(self, z: np.ndarray, covariance: np.ndarray) -> Arrays: ...

    def advance(self, state: Arrays, done: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """One block of draws, wholly within the warm-up or after it. They include `z` and `lp`."""


class Store(Protocol):
    """Where chains are kept as they grow."""

    def latest(self, chain: int) -> tuple[int, Arrays] | None:
        """The iterations done, and the state after them."""

    def append(self, chain: int, done: int, state: Arrays, blocks: list[Arrays]) -> None: ...

    def blocks(self, chain: int) -> list[Arrays]: ...


class InMemory:
    """A `Store` for a run that need not outlive its process."""

    def __init__(self) -> None:
        self._states: dict[int, tuple[int, Arrays]] = {}
        self._blocks: dict[int, list[Arrays]] = {}

    def latest(self, chain: int) -> tuple[int, Arrays] | None:
        return self._states.get(chain)

    def append(self, chain: int, done: int, state: Arrays, blocks: list[Arrays]) -> None:
        self._states[chain] = done, state
        self._blocks.setdefault(chain, []).extend(blocks)

    def blocks(self, chain: int) -> list[Arrays]:
        return self._blocks[chain]


def make_kernel(objective: Objective, settings: SamplerSettings) -> Kernel:
    from bayes_dsge.inference.nuts import Nuts
    from bayes_dsge.inference.random_walk import RandomWalk

    return (Nuts if settings.method == "nuts" else RandomWalk)(objective, settings)


def joined(blocks: list[Arrays]) -> Arrays:
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def sample(
    objective: Objective,
    modes: Modes,
    settings: SamplerSettings,
    store: Store | None = None,
    on_progress: Callable[[int, int], None] = lambda chain, done: None,
) -> Arrays:
    """The kept draws and their statistics, each with leading axes (chains, draws)."""
    kept = store or InMemory()
    kernel, total = make_kernel(objective, settings), settings.warmup + settings.draws
    kernel.compile()

    def begin(chain: int) -> tuple[int, Arrays]:
        rng = np.random.default_rng([settings.seed, chain, 0, 1])
        centre = modes.centres[chain % len(modes.centres)]
        away = np.linalg.cholesky(modes.preconditioner) @ rng.normal(size=len(centre))
        z = feasible(objective.potential, centre, centre + _DISPERSION * away)
        return 0, kernel.start(z, modes.preconditioner)

    def run(chain: int, stop: threading.Event) -> None:
        done, state = kept.latest(chain) or begin(chain)
        on_progress(chain, min(done, total))
        blocks, saved = [], time.monotonic()
        while done < total:
            rng = np.random.default_rng([settings.seed, chain, done, 2])
            state, block = kernel.advance(state, done, rng)
            if done >= settings.warmup:
                blocks.append(block)
            done += len(block["z"])
            on_progress(chain, min(done, total))
            stopping = stop.is_set()
            if stopping or done >= total or time.monotonic() > saved + _SECONDS_BETWEEN_SAVES:
                kept.append(chain, done, state, blocks)
                blocks, saved = [], time.monotonic()
            if stopping:
                return

    in_parallel(run, range(settings.chains), settings.cores)
    chains = [joined(kept.blocks(chain)) for chain in range(settings.chains)]
    return {name: np.stack([c[name][: settings.draws] for c in chains]) for name in chains[0]}
