"""Spreading one run's particles or chains over processes, through `jax.distributed`.

Process 0 leads: it alone samples, decides and writes. The others move the rows that it sends them.
Rows are small and moves are slow, so they travel through the coordinator's key-value store. That
needs no collective library and no shared disk, and the hosts need not be alike.
"""

import io
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np

from bayes_dsge._base.errors import InputError
from bayes_dsge.inference.parallel.batching import Arrays, Mapper, concatenated, length, select
from bayes_dsge.inference.parallel.threads import Stopped

_VARIABLES = ("JAX_COORDINATOR_ADDRESS", "JAX_NUM_PROCESSES", "JAX_PROCESS_ID")


class Hosts:
    """This process's end of the link.

    Attributes:
        index: Its number among the `count` processes.
    """

    def __init__(self, client: Any, index: int, count: int) -> None:
        self._client, self.index, self.count = client, index, count
        self._sent = dict.fromkeys(range(count), 0)
        self._received = dict.fromkeys(range(count), 0)

    def _send(self, to: int, arrays: Arrays) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)  # type: ignore[arg-type]
        key = f"bayes-dsge/{self.index}-{to}/{self._sent[to]}"
        self._client.key_value_set_bytes(key, buffer.getvalue())
        self._sent[to] += 1

    def _receive(self, sender: int, stop: threading.Event | None = None) -> Arrays:
        key = f"bayes-dsge/{sender}-{self.index}/{self._received[sender]}"
        while not (stop and stop.is_set()):
            try:  # In short waits, between which a signal can be heard.
                message = self._client.blocking_key_value_get_bytes(key, 2000)
            except jax.errors.JaxRuntimeError as error:
                if "DEADLINE_EXCEEDED" not in str(error):
                    raise
                continue
            self._client.key_value_delete(key)
            self._received[sender] += 1
            with np.load(io.BytesIO(message)) as file:
                arrays = dict(file)
            if "failure" in arrays:
                kind = InputError if arrays["input"] else OSError
                raise kind(f"Process {sender}: {arrays['failure']}")
            return arrays
        raise Stopped

    def agree(self, density: float) -> None:
        """Refuse hosts that have not loaded the same posterior, by its value at one point."""
        if self.index:
            return self._send(0, {"density": np.asarray(density)})
        for other in range(1, self.count):
            if not np.isclose(self._receive(other)["density"], density, rtol=1e-8, atol=1e-6):
                raise InputError(
                    f"Process {other} has another model, data or priors than process 0."
                )

    def share(self, mapper: Mapper, shared: Arrays, rows: Arrays, stop: threading.Event) -> Arrays:
        """In the leader: `mapper(shared, rows)`, with an equal part done by each process."""
        parts = [p for p in np.array_split(np.arange(length(rows)), self.count) if len(p)]
        for other, part in enumerate(parts[1:], 1):
            self._send(other, select(rows, part) | {f"shared.{k}": v for k, v in shared.items()})
        own = mapper(shared, select(rows, parts[0]))
        return concatenated([own, *(self._receive(other, stop) for other in range(1, len(parts)))])

    def serve(self, mapper: Mapper) -> None:
        """In the others: answer the leader until it has finished."""
        while rows := self._receive(0):
            names = [name for name in rows if name.startswith("shared.")]
            shared = {name.removeprefix("shared."): rows.pop(name) for name in names}
            self._send(0, mapper(shared, rows))

    def leave(self, error: BaseException | None) -> None:
        if self.index == 0:
            for other in range(1, self.count):
                self._send(other, {})
        elif error:
            reason = np.asarray(str(error) or "it was stopped.")
            self._send(0, {"failure": reason, "input": np.asarray(isinstance(error, InputError))})


@contextmanager
def joined_hosts() -> Iterator[Hosts]:
    """Join the processes that the environment describes. JAX must not have computed yet."""
    try:  # The store has no public name, and JAX's public collectives cannot be interrupted.
        from jax._src.distributed import global_state
    except ImportError:
        raise InputError(
            f"A run cannot span processes with JAX {jax.__version__}. Upgrade bayes-dsge, or "
            "install an earlier JAX."
        ) from None

    jax.config.update("jax_cpu_collectives_implementation", None)
    jax.config.update("jax_enable_preemption_service", False)  # It would swallow SIGTERM.
    jax.distributed.initialize(**_placement())
    hosts = Hosts(global_state.client, global_state.process_id, global_state.num_processes)
    failure = None
    try:
        jax.local_devices()  # Starting JAX waits for every process, so none may fail before it.
        yield hosts
    except BaseException as error:
        failure = error
        raise
    finally:
        hosts.leave(failure)
        jax.distributed.shutdown()


def _placement() -> dict[str, Any]:
    """Stated, or found by JAX from srun. It is never left to search a cloud's services."""
    address, count, index = (os.environ.get(name, "") for name in _VARIABLES)
    if "SLURM_STEP_NODELIST" in os.environ and not (count or index):
        return {"cluster_detection_method": "slurm"}
    numbers = all(text.isdecimal() for text in (address.rpartition(":")[2], count, index))
    if not (numbers and ":" in address and int(index) < int(count)):
        raise InputError(
            "--distributed needs srun, or three variables: JAX_COORDINATOR_ADDRESS (the HOST:PORT "
            "of process 0), JAX_NUM_PROCESSES, and JAX_PROCESS_ID (from 0)."
        )
    return {
        "coordinator_address": address,
        "num_processes": int(count),
        "process_id": int(index),
        "cluster_detection_method": "deactivate",
        # JAX would otherwise listen on every interface.
        "coordinator_bind_address": address if address.startswith(("127.", "localhost:")) else None,
    }
