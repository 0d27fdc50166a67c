"""Running a sampler's compiled programs on the hardware at hand."""

import threading
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from bayes_dsge._base.compilation import compiled
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.batching import Batcher, Program, Tree
from bayes_dsge.inference.settings import SamplerSettings

if TYPE_CHECKING:
    from bayes_dsge.inference.parallel.hosts import Hosts


class Runner:
    """A posterior, and the cores, devices and hosts that evaluate it.

    Attributes:
        vectorised: Whether rows are batched by `vmap`, as on an accelerator.
        stop: Once this is set, `map` raises `Stopped`.
    """

    def __init__(
        self, objective: Objective, settings: SamplerSettings, hosts: "Hosts | None" = None
    ) -> None:
        self.objective, self._hosts, self.stop = objective, hosts, threading.Event()
        self._compiling = threading.Lock()
        self.batcher = Batcher(settings.cores, settings.batch)
        self.vectorised = self.batcher.vectorised

    def apply(self, program: Program, row: Tree) -> Tree:
        """On one row, in the calling thread."""
        return _compiled(program)(self.objective.densities, {}, row)

    def map(self, program: Program, shared: Tree, rows: Tree) -> Tree:
        """On each row, wherever that is quickest."""
        local = partial(self.map_locally, program)
        return (
            self._hosts.share(local, shared, rows, self.stop)
            if self._hosts
            else local(shared, rows)
        )

    def map_locally(self, program: Program, shared: Tree, rows: Tree) -> Tree:
        return self.batcher.map(program, (self.objective.densities, shared), rows, self.stop)

    def compile_apply(self, program: Program, row: Tree) -> None:
        with self._compiling:  # A second caller waits, and then finds the work done.
            _compiled(program).lower(self.objective.densities, {}, row).compile()

    def compile_map(self, program: Program, shared: Tree, rows: Tree) -> None:
        if not (self._hosts and self.vectorised):  # There the shape is each host's share.
            with self._compiling:
                self.batcher.compile(program, (self.objective.densities, shared), rows)


@cache
def _compiled(program: Program) -> Any:
    return compiled(program)
