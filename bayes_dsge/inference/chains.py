"""Running chains in short blocks, so that they can report progress, stop and resume.

A block's random numbers depend only on the seed, the chain's index and the block's first iteration.
So the draws do not depend on the number of cores, nor on where a run was interrupted.
"""

import math
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from bayes_dsge.inference.modes.search import Modes, feasible
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.batching import Arrays, Batcher, is_vectorised, select, stacked
from bayes_dsge.inference.parallel.devices import find_devices
from bayes_dsge.inference.parallel.threads import Stopped, in_parallel
from bayes_dsge.inference.settings import SamplerSettings

if TYPE_CHECKING:
    from bayes_dsge.inference.parallel.hosts import Hosts

Head = tuple[int, Arrays]
"""The iterations that a chain has done, and its state after them."""

_DISPERSION = 2.0  # Starts are this many approximate posterior standard deviations wide.
_LEAST_RISE = 10.0
# Saves are a twentieth of the time so far apart, within these seconds: little is lost to a kill,
# and a long run makes few files.
_SAVE_EVERY = (5.0, 300.0)


class Kernel(Protocol):
    """A chain's sampler. Its state, and its draws with their statistics, are arrays by name.

    Checkpoints hold those names, so a later release must still read the state of an earlier one.
    """

    def compile(self) -> None: ...

    def start(self, z: np.ndarray, covariance: np.ndarray) -> Arrays: ...

    def advance(self, state: Arrays, done: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        """One block of draws, wholly within the warm-up or after it. They include `z` and `lp`.

        It is `inputs`, `step` and `absorb` in turn.
        """

    def inputs(self, state: Arrays, rng: np.random.Generator) -> tuple[Any, ...]: ...

    def step(self, potential: Any, *inputs: Any) -> Any:
        """The part that runs on the device: a pure JAX function."""

    def absorb(self, state: Arrays, done: int, outputs: Any) -> tuple[Arrays, Arrays]: ...


class Store(Protocol):
    """Where chains are kept as they grow."""

    def latest(self, chain: int) -> Head | None: ...

    def append(self, chain: int, done: int, state: Arrays, blocks: list[Arrays]) -> None: ...

    def blocks(self, chain: int) -> Iterable[Arrays]: ...


class InMemory:
    """A `Store` for a run that need not outlive its process."""

    def __init__(self) -> None:
        self._states: dict[int, Head] = {}
        self._blocks: dict[int, list[Arrays]] = {}

    def latest(self, chain: int) -> Head | None:
        return self._states.get(chain)

    def append(self, chain: int, done: int, state: Arrays, blocks: list[Arrays]) -> None:
        self._states[chain] = done, state
        self._blocks.setdefault(chain, []).extend(blocks)

    def blocks(self, chain: int) -> list[Arrays]:
        return self._blocks[chain]


def reached(head: Head | None, length: int) -> int:
    """How much of a chain's length is done. SMC has no set length, and estimates its progress."""
    if head is None:
        return 0
    done, state = head
    return int(state["progress"] * length) if "progress" in state else min(done, length)


def streams(settings: SamplerSettings) -> range:
    """The chains as they are stored. Those of ChEES move together, and are stored as one."""
    return range(1 if settings.method == "chees" else settings.chains)


def kept_draws(
    store: Store, settings: SamplerSettings, chains: Sequence[int], draws: int, every: int = 1
) -> Arrays:
    """The first draws of stored chains and their statistics, with leading axes (chains, draws).

    Blocks are read one at a time, so thinning by `every` bounds the memory.
    """
    kept: Arrays = {}
    shape = len(chains), math.ceil(draws / every)
    for row, chain in enumerate(chains):
        seen = 0
        for block in store.blocks(chain):
            first = math.ceil(seen / every)
            for name, values in block.items():
                if name not in kept:
                    kept[name] = np.empty((*shape, *values.shape[1:]), values.dtype)
                chosen = values[-seen % every : draws - seen : every]
                kept[name][row, first : first + len(chosen)] = chosen
            if (seen := seen + len(block["z"])) >= draws:
                break
        else:
            raise OSError(f"Only {seen:,} of the {draws:,} draws of chain {chain} can be read.")
    if settings.method == "chees":
        return {name: np.ascontiguousarray(one[0].swapaxes(0, 1)) for name, one in kept.items()}
    return kept


class Sampler:
    """The chosen method on the hardware at hand.

    Attributes:
        batcher: Runs the method's program over many rows, unless each chain has a thread.
    """

    def __init__(
        self, objective: Objective, settings: SamplerSettings, hosts: "Hosts | None" = None
    ) -> None:
        self.objective, self.settings, self._hosts = objective, settings, hosts
        self.batcher: Batcher | None = None
        self.kernel: Any
        if settings.method in ("smc", "chees"):
            from bayes_dsge.inference.samplers import chees, smc

            self.batcher = Batcher(self.program, settings.cores, settings.batch)
            if settings.method == "smc":
                self.kernel = smc.Smc(objective, settings, self._map)
            else:
                self.kernel = chees.Chees(settings, self._map)
        else:
            from bayes_dsge.inference.samplers import nuts, random_walk

            kind = nuts.Nuts if settings.method == "nuts" else random_walk.RandomWalk
            self.kernel = kind(objective, settings)
            if is_vectorised(find_devices()):
                self.batcher = Batcher(self.program, settings.cores, settings.batch)
        self._lockstep = self.batcher is not None and settings.method in ("nuts", "rwmh")

    def program(self, shared: Any, row: Any) -> Any:
        """One step of one chain or particle, as a pure JAX function."""
        if self.settings.method in ("nuts", "rwmh"):
            return self.kernel.step(self.objective.traced, *row)
        from bayes_dsge.inference.samplers.hamiltonian import transition

        return transition(self.objective, shared, row)

    def example(self, count: int) -> tuple[Any, Any]:
        """Arguments of `program` for some rows at the initial values."""
        z = self.objective.start
        if self.settings.method in ("nuts", "rwmh"):
            state = self.kernel.start(z, np.diag(self.objective.scale**2))
            return (), stacked([self.kernel.inputs(state, np.random.default_rng(0))] * count)
        from bayes_dsge.inference.samplers.hamiltonian import evaluation

        return evaluation(np.tile(z, (count, 1)))

    def compile(self) -> None:
        if self.batcher is None:
            self.kernel.compile()
        elif not (self._hosts and is_vectorised(self.batcher.devices)):
            settings = self.settings
            count = settings.draws if settings.method == "smc" else settings.chains
            self.batcher.compile(*self.example(count))

    def _map(self, shared: Arrays, rows: Arrays) -> Arrays:
        assert self.batcher is not None
        if self._hosts:
            return self._hosts.share(self.batcher, shared, rows, self.batcher.stop)
        return self.batcher(shared, rows)

    def extend(
        self,
        modes: Modes,
        store: Store,
        draws: int,
        on_progress: Callable[[int, int], None] = lambda chain, done: None,
        only: Sequence[int] | None = None,
    ) -> None:
        """Go on with the stored chains, or `only` some of them, until each has kept `draws`."""
        length = self.settings.discarded + draws
        heads = {chain: store.latest(chain) for chain in only or streams(self.settings)}
        for chain, head in heads.items():
            on_progress(chain, reached(head, length))

        def run(group: list[int], stop: threading.Event) -> None:
            if self.batcher:
                self.batcher.stop = stop
            with suppress(Stopped):
                begun = {chain: heads[chain] or self._begin(modes, chain) for chain in group}
                self._drive(begun, store, length, on_progress, stop)

        groups = [list(heads)] if self._lockstep else [[chain] for chain in heads]
        in_parallel(run, groups, 1 if self.batcher else self.settings.cores)

    def _begin(self, modes: Modes, chain: int) -> Head:
        def generator(chain: int) -> np.random.Generator:
            return np.random.default_rng([self.settings.seed, chain, 0, 1])

        def point(chain: int) -> np.ndarray:
            centre = modes.centres[chain % len(modes.centres)]
            normal = generator(chain).normal(size=len(centre))
            away = _DISPERSION * np.linalg.cholesky(modes.preconditioner) @ normal
            # A typical draw lies half as high. From far higher, a chain may fall into a minor mode.
            ceiling = self.objective.potential(centre)[0] + max(len(centre), _LEAST_RISE)
            return feasible(self.objective.potential, centre, centre + away, ceiling)

        if self.settings.method == "smc":
            return 0, self.kernel.start(modes.centres, generator(chain))
        if self.settings.method == "chees":
            points = np.array([point(chain) for chain in range(self.settings.chains)])
            return 0, self.kernel.start(points, modes.preconditioner)
        return 0, self.kernel.start(point(chain), modes.preconditioner)

    def _drive(
        self,
        heads: dict[int, Head],
        store: Store,
        length: int,
        on_progress: Callable[[int, int], None],
        stop: threading.Event,
    ) -> None:
        """Advance a group of chains, holding only the blocks that are not yet saved."""
        unsaved: dict[int, list[Arrays]] = {}
        began = saved = time.monotonic()

        def save() -> None:
            for chain in list(unsaved):
                store.append(chain, *heads[chain], unsaved.pop(chain))

        try:
            while active := [c for c, head in heads.items() if reached(head, length) < length]:
                for chain, (state, block) in self._advance(heads, active).items():
                    done, blocks = heads[chain][0], unsaved.setdefault(chain, [])
                    if block and done >= self.settings.discarded:
                        blocks.append(block)
                    heads[chain] = done + (len(block["z"]) if block else 1), state
                    on_progress(chain, reached(heads[chain], length))
                if stop.is_set():
                    break
                if time.monotonic() - saved >= np.clip((saved - began) / 20, *_SAVE_EVERY):
                    save()
                    saved = time.monotonic()
        finally:
            save()

    def _advance(
        self, heads: dict[int, Head], active: list[int]
    ) -> dict[int, tuple[Arrays, Arrays]]:
        """The next state and block of each active chain."""
        kernel, seed = self.kernel, self.settings.seed
        rngs = {c: np.random.default_rng([seed, c, done, 2]) for c, (done, _) in heads.items()}
        if not (self._lockstep and self.batcher):
            return {c: kernel.advance(heads[c][1], heads[c][0], rngs[c]) for c in active}
        # Finished chains stay in the batch, so that its shape and its rounding never change.
        outputs = self.batcher((), stacked([kernel.inputs(heads[c][1], rngs[c]) for c in heads]))
        rows = {chain: row for row, chain in enumerate(heads)}
        return {
            c: kernel.absorb(heads[c][1], heads[c][0], select(outputs, rows[c])) for c in active
        }


def sample(
    objective: Objective,
    modes: Modes,
    settings: SamplerSettings,
    store: Store | None = None,
    on_progress: Callable[[int, int], None] = lambda chain, done: None,
) -> Arrays:
    """The kept draws and their statistics, each with leading axes (chains, draws)."""
    kept, sampler = store or InMemory(), Sampler(objective, settings)
    sampler.compile()
    sampler.extend(modes, kept, settings.draws, on_progress)
    return kept_draws(kept, settings, streams(settings), settings.draws)
