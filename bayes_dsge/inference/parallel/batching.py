"""One program over many chains or particles, in the way that suits the hardware.

On one CPU device, rows go one at a time to a thread for each core: `vmap` gains nothing there. On
an accelerator, or on several devices, they are batched by `vmap` and sharded.
"""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from bayes_dsge._base.compilation import compiled
from bayes_dsge.inference.parallel.devices import find_devices
from bayes_dsge.inference.parallel.threads import Stopped, available_cores

Arrays = dict[str, np.ndarray]
Mapper = Callable[[Arrays, Arrays], Arrays]
"""Applies a program to what is shared and to each row."""
Tree = Any  # Arrays in tuples and dicts.
Program = Callable[[Any, Tree, Tree], Tree]
"""A pure JAX function of the posterior's `Densities`, of what all rows share, and of one row."""

_CHUNK = 16


@cache
def vectorised(program: Program, devices: tuple[Any, ...]) -> Any:
    """Each device takes its share of the rows. None waits for another's loops to end."""
    batched = jax.vmap(lambda common, row: program(common[0], common[1], row), in_axes=(None, 0))
    if len(devices) > 1:
        batched = jax.shard_map(
            batched,
            mesh=Mesh(np.array(devices), ("rows",)),
            in_specs=(PartitionSpec(), PartitionSpec("rows")),
            out_specs=PartitionSpec("rows"),
            check_vma=False,
        )
    return compiled(batched)


@cache
def _one_by_one(program: Program) -> Any:
    """The count is not part of the program, so results cannot depend on how rows are shared out."""
    traced_once = jax.jit(program)

    def loop(common: Tree, rows: Tree, count: Any) -> Tree:
        def fill(index: Any, results: Tree) -> Tree:
            result = traced_once(*common, select(rows, index))
            return jax.tree.map(lambda stack, value: stack.at[index].set(value), results, result)

        shapes = jax.eval_shape(traced_once, *common, select(rows, 0))
        blank = jax.tree.map(lambda one: jnp.zeros((_CHUNK, *one.shape), one.dtype), shapes)
        return jax.lax.fori_loop(0, count, fill, blank)

    return compiled(loop)


def select(rows: Tree, which: Any) -> Tree:
    return jax.tree.map(lambda array: array[which], rows)


def stacked(rows: Sequence[Tree]) -> Tree:
    return jax.tree.map(lambda *arrays: np.stack(arrays), *rows)


def concatenated(parts: Sequence[Tree]) -> Tree:
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)


def length(rows: Tree) -> int:
    return len(jax.tree.leaves(rows)[0])


class Batcher:
    """Applies programs to each row of some NumPy arrays. `common` is their first two arguments.

    Args:
        batch: The most rows that a device takes at once, where they are vectorised.
    """

    def __init__(self, cores: int | None, batch: int | None) -> None:
        self.devices, self._batch = tuple(find_devices()), batch
        self.vectorised = len(self.devices) > 1 or self.devices[0].platform != "cpu"
        self._cores = 1 if self.vectorised else cores or available_cores()
        self._pool = ThreadPoolExecutor(self._cores)

    def _batched(self, program: Program) -> Any:
        return vectorised(program, self.devices) if self.vectorised else _one_by_one(program)

    def _size(self, count: int) -> int:
        if not self.vectorised:
            return min(math.ceil(count / self._cores), _CHUNK)
        return len(self.devices) * min(math.ceil(count / len(self.devices)), self._batch or count)

    def _arguments(self, common: Tree, rows: Tree, first: int) -> tuple[Any, ...]:
        """One call's rows, with the last repeated to fill a shape that never changes."""
        count = length(rows)
        size = self._size(count)
        width = size if self.vectorised else _CHUNK
        part = select(rows, np.minimum(first + np.arange(width), count - 1))
        return (common, part) if self.vectorised else (common, part, min(size, count - first))

    def compile(self, program: Program, common: Tree, rows: Tree) -> Any:
        return self._batched(program).lower(*self._arguments(common, rows, 0)).compile()

    def map(self, program: Program, common: Tree, rows: Tree, stop: threading.Event) -> Tree:
        count = length(rows)
        size = self._size(count)

        def call(first: int) -> Tree:
            if stop.is_set():
                raise Stopped
            results = self._batched(program)(*self._arguments(common, rows, first))
            return select(jax.device_get(results), slice(min(size, count - first)))

        return concatenated(list(self._pool.map(call, range(0, count, size))))
