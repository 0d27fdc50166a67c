"""A program under test, kept running in its own process on one core.

It is sent lines such as `value 20`, calls that function so many times, and answers with a line
`@ <seconds for one call> <result>`. Those are CPU seconds, which other work disturbs least.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_TURN_SECONDS = 0.25


class Failed(RuntimeError):
    """The process ended without an answer."""


def cores() -> list[int]:
    return sorted(os.sched_getaffinity(0))


def on_one_core(command: Sequence[object]) -> list[str]:
    return ["taskset", "--cpu-list", str(cores()[-1]), *map(str, command)]


class Contender:
    def __init__(
        self,
        command: Sequence[object],
        folder: Path = ROOT,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        single = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
        self._errors = tempfile.TemporaryFile("w+")  # noqa: SIM115
        self.began = time.perf_counter()
        self._process = subprocess.Popen(
            on_one_core(command),
            cwd=folder,
            env=os.environ | single | {"PYTHONPATH": str(ROOT)} | dict(environment or {}),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            text=True,
        )

    def __enter__(self) -> "Contender":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.communicate()
        self._errors.close()

    def line(self, name: str, calls: int) -> str:
        return f"{name} {calls}"

    def call(self, name: str, calls: int = 1) -> tuple[float, float]:
        """The seconds for one call, and its result."""
        assert self._process.stdin and self._process.stdout
        print(self.line(name, calls), file=self._process.stdin, flush=True)
        for line in self._process.stdout:
            if line.startswith("@ "):
                _, seconds, result = line.split()
                return float(seconds), float(result)
        self._errors.seek(0)
        raise Failed(self._errors.read()[-2000:])

    def first(self, name: str) -> float:
        """The seconds from the process's start to its first answer."""
        self.call(name)
        return time.perf_counter() - self.began


def interleaved(entries: Mapping[str, tuple[Contender, str]], rounds: int) -> dict[str, float]:
    """Each entry's median seconds a call, taking turns so that noise falls on all alike."""
    calls = {}
    for label, (contender, name) in entries.items():
        contender.call(name)
        calls[label] = max(1, round(_TURN_SECONDS / contender.call(name, 3)[0]))
    times: dict[str, list[float]] = {label: [] for label in entries}
    for _ in range(rounds):
        for label, (contender, name) in entries.items():
            times[label].append(contender.call(name, calls[label])[0])
    return {label: statistics.median(seconds) for label, seconds in times.items()}


def require_agreement(label: str, theirs: float, ours: float) -> None:
    if not abs(theirs - ours) < 1e-5:
        raise SystemExit(f"{label} gives a log-likelihood of {theirs!r}, and we give {ours!r}.")


def serve(lookup: Callable[[str], Callable[[], float]]) -> None:
    """The other end, for a contender in Python."""
    for line in sys.stdin:
        name, calls = line.split()
        function, began = lookup(name), time.process_time()
        for _ in range(int(calls)):
            result = function()
        print("@", (time.process_time() - began) / int(calls), repr(float(result)), flush=True)
