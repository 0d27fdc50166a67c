"""One program over many chains or particles, in the way that suits the hardware.

On one CPU device, rows go one at a time to a thread for each core: `vmap` gains nothing there. On
an accelerator, or on several devices, they are batched by `vmap` and sharded.
"""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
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
Program = Callable[[Tree, Tree], Tree]
"""A pure function of what all rows share, and of one row."""

_CHUNK = 16


def is_vectorised(devices: Sequence[Any]) -> bool:
    return len(devices) > 1 or devices[0].platform != "cpu"


def vectorised(program: Program, devices: Sequence[Any]) -> Any:
    """Each device takes its share of the rows. None waits for another's loops to end."""
    batched, rows = jax.vmap(program, in_axes=(None, 0)), PartitionSpec("rows")
    if len(devices) > 1:
        batched = jax.shard_map(
            batched,
            mesh=Mesh(np.array(devices), ("rows",)),
            in_specs=(PartitionSpec(), rows),
            out_specs=rows,
            check_vma=False,
        )
    return compiled(batched)


def _one_by_one(program: Program, shared: Tree, rows: Tree, count: Any) -> Tree:
    """The count is not part of the program, so results cannot depend on how rows are shared out."""

    def fill(index: Any, results: Tree) -> Tree:
        result = program(shared, select(rows, index))
        return jax.tree.map(lambda stack, value: stack.at[index].set(value), results, result)

    shapes = jax.eval_shape(program, shared, select(rows, 0))
    blank = jax.tree.map(lambda one: jnp.zeros((_CHUNK, *one.shape), one.dtype), shapes)
    return jax.lax.fori_loop(0, count, fill, blank)


def select(rows: Tree, which: Any) -> Tree:
    return jax.tree.map(lambda array: array[which], rows)


def stacked(rows: Sequence[Tree]) -> Tree:
    return jax.tree.map(lambda *arrays: np.stack(arrays), *rows)


def concatenated(parts: Sequence[Tree]) -> Tree:
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)


def length(rows: Tree) -> int:
    return len(jax.tree.leaves(rows)[0])


class Batcher:
    """Applies a program to each row of some NumPy arrays.

    Args:
        batch: The most rows that a device takes at once, where they are vectorised.

    Attributes:
        stop: Once this is set, a call raises `Stopped`.
    """

    def __init__(self, program: Program, cores: int | None, batch: int | None) -> None:
        self.devices, self.stop, self._batch = find_devices(), threading.Event(), batch
        self._vectorised = is_vectorised(self.devices)
        self._cores = 1 if self._vectorised else cores or available_cores()
        self._pool = ThreadPoolExecutor(self._cores)
        if self._vectorised:
            self.program = vectorised(program, self.devices)
        else:
            self.program = compiled(partial(_one_by_one, jax.jit(program)))

    def _size(self, count: int) -> int:
        if not self._vectorised:
            return min(math.ceil(count / self._cores), _CHUNK)
        return len(self.devices) * min(math.ceil(count / len(self.devices)), self._batch or count)

    def _arguments(self, shared: Tree, rows: Tree, first: int) -> tuple[Any, ...]:
        """One call's rows, with the last repeated to fill a shape that never changes."""
        count = length(rows)
        size = self._size(count)
        width = size if self._vectorised else _CHUNK
        part = select(rows, np.minimum(first + np.arange(width), count - 1))
        return (shared, part) if self._vectorised else (shared, part, min(size, count - first))

    def compile(self, shared: Tree, rows: Tree) -> Any:
        return self.program.lower(*self._arguments(shared, rows, 0)).compile()

    def __call__(self, shared: Tree, rows: Tree) -> Tree:
        count = length(rows)
        size = self._size(count)

        def call(first: int) -> Tree:
            if self.stop.is_set():
                raise Stopped
            results = self.program(*self._arguments(shared, rows, first))
            return select(jax.device_get(results), slice(min(size, count - first)))

        return concatenated(list(self._pool.map(call, range(0, count, size))))
