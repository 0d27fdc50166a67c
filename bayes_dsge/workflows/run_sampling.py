"""Carrying out a DSGE estimation in its run folder."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from bayes_dsge._base.errors import InputError
from bayes_dsge.inference import chains
from bayes_dsge.inference.modes.search import Modes
from bayes_dsge.store.run import Run
from bayes_dsge.workflows.sampling import Observer, Sampling

if TYPE_CHECKING:
    from bayes_dsge.inference.parallel.hosts import Hosts


class Estimation(Sampling):
    """The `Sampling` of a `Run`."""

    def __init__(self, run: Run, observer: Observer) -> None:
        super().__init__(run.path, run.info, run.problem, run.config.sampler, observer)
        self.problem, self._objects = run.problem, run.objects

    def run(self, hosts: "Hosts | None" = None) -> Run:
        """Find the modes, sample, and write the posterior, its summary and the verdict."""
        return self._results(self.sample(hosts), chains.streams(self.settings))

    def merge(self) -> Run:
        """Summarise the chains that other processes have finished."""
        settings = self.settings
        length, streams = settings.discarded + self.info["draws"], chains.streams(settings)
        whole = [c for c in streams if chains.reached(self.store.peek(c), length) == length]
        if not (self.folder / "mode.json").is_file() or not (whole or settings.method == "mode"):
            raise InputError(
                f"No chain of {self.folder} has finished. `bayes-dsge status` shows each one."
            )
        return self._results(self.modes(), streams if settings.method == "mode" else whole)

    def _results(self, modes: Modes, streams: Sequence[int]) -> Run:
        self.summarise(modes, streams)
        run = Run(self.folder, self._objects)  # A new one, as a `Run` remembers what it has read.
        run.problem, run.info = self.problem, self.info
        return run
