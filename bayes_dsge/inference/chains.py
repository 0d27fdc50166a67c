"""Running a sampler's streams in short blocks, so that they report progress, stop and resume.

A block's random numbers depend only on the seed, the stream's index and the block's first
iteration. So the draws do not depend on the number of cores, nor on where a run stopped.
"""

import math
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Protocol

import numpy as np

from bayes_dsge.inference.modes.search import Modes
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.batching import Arrays
from bayes_dsge.inference.parallel.runner import Runner
from bayes_dsge.inference.parallel.threads import Stopped, in_parallel
from bayes_dsge.inference.samplers.interface import Head, Sampler, sampler_for
from bayes_dsge.inference.settings import SamplerSettings

# Saves are a twentieth of the time so far apart, within these seconds: little is lost to a kill,
# and a long run makes few files.
_SAVE_EVERY = (5.0, 300.0)


class ChainStore(Protocol):
    """Where streams are kept as they grow."""

    def latest(self, stream: int) -> Head | None: ...

    def append(self, stream: int, done: int, state: Arrays, blocks: list[Arrays]) -> None: ...

    def blocks(self, stream: int) -> Iterable[Arrays]: ...


class InMemory:
    """A `ChainStore` for a run that need not outlive its process."""

    def __init__(self) -> None:
        self._heads: dict[int, Head] = {}
        self._blocks: dict[int, list[Arrays]] = {}

    def latest(self, stream: int) -> Head | None:
        return self._heads.get(stream)

    def append(self, stream: int, done: int, state: Arrays, blocks: list[Arrays]) -> None:
        self._heads[stream] = done, state
        self._blocks.setdefault(stream, []).extend(blocks)

    def blocks(self, stream: int) -> list[Arrays]:
        return self._blocks[stream]


def sample(objective: Objective, modes: Modes, settings: SamplerSettings) -> Arrays:
    """The kept draws and their statistics, each with leading axes (chains, draws)."""
    store, sampler = InMemory(), sampler_for(settings)
    extend(sampler, Runner(objective, settings), modes, store, settings.draws)
    return kept_draws(sampler, store, sampler.streams, settings.draws)


def extend(
    sampler: Sampler,
    runner: Runner,
    modes: Modes,
    store: ChainStore,
    draws: int,
    on_progress: Callable[[int, int], None] = lambda stream, done: None,
    only: Sequence[int] | None = None,
) -> int:
    """Go on with the stored streams, or `only` some of them, until each has kept `draws`.

    Returns the iterations that this took, of all streams.
    """
    length = sampler.discarded + draws
    stored = {stream: store.latest(stream) for stream in only or sampler.streams}
    for stream, head in stored.items():
        on_progress(stream, sampler.reached(head, length))

    def advance(group: list[int], stop: threading.Event) -> None:
        """Hold only the blocks that are not yet saved."""
        heads = {s: stored[s] or (0, sampler.init(runner, modes, s)) for s in group}
        unsaved: dict[int, list[Arrays]] = {}
        began = saved = time.monotonic()

        def save() -> None:
            for stream in list(unsaved):
                store.append(stream, *heads[stream], unsaved.pop(stream))

        try:
            while active := [s for s in heads if sampler.reached(heads[s], length) < length]:
                seed = sampler.settings.seed
                rngs = {s: np.random.default_rng([seed, s, heads[s][0], 2]) for s in heads}
                for stream, (state, block) in sampler.step_group(
                    runner, heads, rngs, active
                ).items():
                    done, blocks = heads[stream][0], unsaved.setdefault(stream, [])
                    if block and done >= sampler.discarded:
                        blocks.append(block)
                    heads[stream] = done + (len(block["z"]) if block else 1), state
                    on_progress(stream, sampler.reached(heads[stream], length))
                if stop.is_set():
                    break
                if time.monotonic() - saved >= np.clip((saved - began) / 20, *_SAVE_EVERY):
                    save()
                    saved = time.monotonic()
        finally:
            save()

    def until_stopped(group: list[int], stop: threading.Event) -> None:
        runner.stop = stop
        with suppress(Stopped):
            advance(group, stop)

    in_parallel(until_stopped, *sampler.schedule(runner, list(stored)))
    return sum(length - sampler.reached(head, length) for head in stored.values())


def kept_draws(
    sampler: Sampler, store: ChainStore, streams: Sequence[int], draws: int, every: int = 1
) -> Arrays:
    """The first draws of stored streams and their statistics, with leading axes (chains, draws).

    Blocks are read one at a time, so thinning by `every` bounds the memory.
    """
    kept: Arrays = {}
    shape = len(streams), math.ceil(draws / every)
    for row, stream in enumerate(streams):
        seen = 0
        for block in store.blocks(stream):
            first = math.ceil(seen / every)
            for name, values in block.items():
                if name not in kept:
                    kept[name] = np.empty((*shape, *values.shape[1:]), values.dtype)
                chosen = values[-seen % every : draws - seen : every]
                kept[name][row, first : first + len(chosen)] = chosen
            if (seen := seen + len(block["z"])) >= draws:
                break
        else:
            raise OSError(f"Only {seen:,} of the {draws:,} draws of chain {stream} can be read.")
    return sampler.by_chain(kept)
