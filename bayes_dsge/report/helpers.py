"""Helper processes, which draw figures on the cores that one Python interpreter cannot use.

They are new interpreters, since forking is unsafe once JAX has threads. Unlike the workers of
`multiprocessing`, they do not run the user's script again, and they end when their parent is
killed. They write no files, and whatever one fails at is done again by its parent.
"""

import importlib
import itertools
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple, TypeVar

from bayes_dsge.inference.parallel.threads import GLANCE, available_cores

Result = TypeVar("Result")

_MOST = 3  # Each holds about 150 MB, and a report has too few figures to keep more busy.
_helpers: list[subprocess.Popen[bytes]] = []


@contextmanager
def helper_processes() -> Iterator[None]:
    """Keep a helper for each spare core. Enter early, so that their imports overlap other work."""
    command = [sys.executable, "-P", "-c", f"import {__name__} as helpers; helpers.serve()"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with ExitStack() as stack:
        stack.callback(_helpers.clear)
        with suppress(OSError):
            for _ in range(min(available_cores() - 1, _MOST)):
                process = subprocess.Popen(
                    command, stderr=subprocess.DEVNULL, env=environment, **pipes
                )
                stack.callback(_stop, process)
                _helpers.append(process)
        yield


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(OSError), process:  # This closes its pipes and waits for it.
        pass


def serve() -> None:
    """A helper's life: call each function that is sent, and send back the result."""
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    importlib.import_module("bayes_dsge.report.plots.warm_up").warm_up()
    while True:
        pickle.dump(pickle.load(sys.stdin.buffer)(), replies)
        replies.flush()


class _Job(NamedTuple):
    work: Callable[[], Any]
    future: Future[Any]

    def run_here(self) -> None:
        try:
            self.future.set_result(self.work())
        except Exception as error:
            self.future.set_exception(error)


class Jobs:
    """Work shared with any running helpers, the largest first. With none it is done at once.

    Args:
        cores: The most processes to use, this one included.
    """

    def __init__(self, cores: int | None = None) -> None:
        self._waiting: queue.PriorityQueue[tuple[float, int, _Job | None]] = queue.PriorityQueue()
        self._given_back: list[_Job] = []
        self._numbers = itertools.count()
        self._threads = [
            threading.Thread(target=self._feed, args=(process,), daemon=True)
            for process in _helpers[: cores - 1 if cores else None]
        ]
        for thread in self._threads:
            thread.start()

    def add(self, work: Callable[[], Result], size: float = 1) -> Future[Result]:
        """The future is certain to be done only after `finish`."""
        job = _Job(work, Future())
        if self._threads:
            self._waiting.put((-size, next(self._numbers), job))
        else:
            job.run_here()
        return job.future

    def finish(self) -> None:
        """Join in the work until it is all done."""
        with suppress(queue.Empty):
            while job := self._waiting.get_nowait()[-1]:
                job.run_here()
        for _ in self._threads:
            self._waiting.put((0, next(self._numbers), None))
        while self._threads:
            self._threads[0].join(GLANCE)
            self._threads = [thread for thread in self._threads if thread.is_alive()]
        while self._given_back:
            self._given_back.pop().run_here()

    def _feed(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin and process.stdout
        while job := self._waiting.get()[-1]:
            try:
                process.stdin.write(pickle.dumps(job.work))
                process.stdin.flush()
                job.future.set_result(pickle.load(process.stdout))
            except Exception:
                self._given_back.append(job)
                return
