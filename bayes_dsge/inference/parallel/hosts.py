"""Spreading one run's particles or chains over processes.

Process 0 leads: it alone samples, decides and writes. Each other process connects to it by TCP and
moves the rows that it is sent. A message is an npz file, so nothing is unpickled. There is no need
for a collective library or a shared disk, and the hosts need not be alike.
"""

import io
import os
import re
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection

import jax
import numpy as np

from bayes_dsge._base.errors import InputError
from bayes_dsge.inference.parallel.batching import Arrays, Mapper, concatenated, length, select
from bayes_dsge.inference.parallel.threads import Stopped

JOIN_SECONDS = 300
_VARIABLES = ("JAX_COORDINATOR_ADDRESS", "JAX_NUM_PROCESSES", "JAX_PROCESS_ID")
# A host that vanishes closes no connection. These notice it within 100 seconds.
_TCP_OPTIONS = {"TCP_KEEPIDLE": 40, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 6, "TCP_NODELAY": 1}


class Hosts:
    """The connections of process number `index`, of `count`."""

    def __init__(self, index: int, count: int) -> None:
        self.index, self.count = index, count
        self._links: dict[int, Connection] = {}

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

    def _send(self, to: int, arrays: Arrays) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)  # type: ignore[arg-type]
        with suppress(OSError):  # The other has gone, and the next `_receive` says why.
            self._links[to].send_bytes(buffer.getvalue())

    def _receive(self, sender: int, stop: threading.Event | None = None) -> Arrays:
        try:
            while not self._links[sender].poll(0.2):
                if stop and stop.is_set():
                    raise Stopped
            arrays = dict(np.load(io.BytesIO(self._links[sender].recv_bytes())))
        except (EOFError, OSError):
            raise OSError(f"Process {sender} has died, or cannot be reached.") from None
        if "failure" in arrays:
            kind = InputError if arrays["input"] else OSError
            raise kind(f"Process {sender}: {arrays['failure']}")
        return arrays

    def _accept(self, host: str, port: int) -> None:
        """In the leader: wait for all the others."""
        deadline = time.monotonic() + JOIN_SECONDS
        with _server(host, port) as server:
            while missing := [i for i in range(1, self.count) if i not in self._links]:
                server.settimeout(max(deadline - time.monotonic(), 1e-3))
                try:
                    peer = server.accept()[0]
                except TimeoutError:
                    raise OSError(f"Process {missing[0]} did not join in time.") from None
                with peer, suppress(OSError):  # A caller that does not greet us is dropped.
                    peer.settimeout(10)
                    if greeting := re.fullmatch(rb"bayes-dsge (\d+)/(\d+) *", peer.recv(32)):
                        index, count = map(int, greeting.groups())
                        if index not in missing or count != self.count:
                            raise InputError(
                                f"Process {index} of {count} does not fit. Each needs its own "
                                f"JAX_PROCESS_ID, and JAX_NUM_PROCESSES={self.count}."
                            )
                        self._links[index] = _connection(peer)

    def _connect(self, host: str, port: int) -> None:
        """In the others: call until the leader listens."""
        deadline = time.monotonic() + JOIN_SECONDS
        while not self._links:
            try:
                with socket.create_connection((host, port), timeout=10) as peer:
                    peer.sendall(f"bayes-dsge {self.index}/{self.count}".ljust(32).encode())
                    self._links[0] = _connection(peer)
            except OSError as error:
                if time.monotonic() > deadline:
                    raise OSError(f"Cannot reach process 0 at {host}:{port}: {error}.") from None
                time.sleep(0.2)


@contextmanager
def joined_hosts() -> Iterator[Hosts]:
    """Join the processes that the environment describes. JAX must not have computed yet."""
    host, port, index, count, gpus = _placement()
    for kind in ("cuda", "rocm") if gpus else ():
        jax.config.update(f"jax_{kind}_visible_devices", gpus)
    hosts, farewell = Hosts(index, count), {}
    try:
        (hosts._connect if index else hosts._accept)(host, port)
        yield hosts
    except BaseException as error:
        reason = (isinstance(error, Exception) and str(error)) or "it was stopped."
        farewell = {"failure": np.array(reason), "input": np.array(isinstance(error, InputError))}
        raise
    finally:
        for other, link in hosts._links.items():
            with link:
                hosts._send(other, farewell)


def srun_variables() -> dict[str, str]:
    """The three variables that describe this task of srun."""
    first = re.sub(r"\[(\d+).*?]", r"\1", os.environ["SLURM_STEP_NODELIST"]).split(",")[0]
    host = "127.0.0.1" if os.environ.get("SLURM_STEP_NUM_NODES") == "1" else first
    port = os.environ.get("JAX_COORDINATOR_PORT") or 61440 + int(os.environ["SLURM_JOB_ID"]) % 4096
    values = f"{host}:{port}", os.environ["SLURM_NTASKS"], os.environ["SLURM_PROCID"]
    return dict(zip(_VARIABLES, values, strict=True))


def _placement() -> tuple[str, int, int, int, str]:
    """The leader's host and port, this process's index, the count, and its GPUs if not all."""
    address, count, index = (os.environ.get(name, "") for name in _VARIABLES)
    gpus = os.environ.get("JAX_LOCAL_DEVICE_IDS", "")
    if "SLURM_STEP_NODELIST" in os.environ and not (count or index):
        first, count, index = srun_variables().values()
        # `--gpus-per-task` binds each task to GPUs of its own, which it numbers from 0.
        bound = "SLURM_GPUS_PER_TASK" in os.environ
        address, gpus = address or first, gpus or ("" if bound else os.environ["SLURM_LOCALID"])
    host, _, port = address.rpartition(":")
    numbers = all(text.isdecimal() for text in (port, count, index))
    if not (host and numbers and int(index) < int(count) and 0 < int(port) < 2**16):
        raise InputError(
            "--distributed needs srun, or three variables: JAX_COORDINATOR_ADDRESS (the HOST:PORT "
            "of process 0), JAX_NUM_PROCESSES, and JAX_PROCESS_ID (from 0)."
        )
    return host.strip("[]"), int(port), int(index), int(count), gpus


def _server(host: str, port: int) -> socket.socket:
    """Listen on every interface, unless the host is loopback or the user has named one."""
    if named := os.environ.get("JAX_COORDINATOR_BIND_ADDRESS"):
        host, port = named.rpartition(":")[0].strip("[]"), int(named.rpartition(":")[2])
    elif not re.fullmatch(r"localhost|127\.[\d.]+|::1", host):
        host = "::" if socket.has_dualstack_ipv6() else ""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server((host, port), family=family, dualstack_ipv6=host == "::")


def _connection(peer: socket.socket) -> Connection:
    peer.setblocking(True)
    peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _TCP_OPTIONS.items():
        if hasattr(socket, name):
            peer.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
    return Connection(peer.detach())
