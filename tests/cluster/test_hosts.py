"""One run on several processes, all on loopback."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from cluster import tiny

import bayes_dsge
from bayes_dsge import InputError
from bayes_dsge.inference.parallel import hosts
from bayes_dsge.inference.parallel.threads import Stopped

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1]), "JAX_PLATFORMS": "cpu"}
ROWS = {"x": np.arange(7.0)}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def on_two_processes(*commands):
    """Each one's exit status and output."""
    code = "import bayes_dsge.cli as c, cluster.tiny as t; t.without_reports().start(); c.main()"
    shared = ENVIRONMENT | {
        "JAX_COORDINATOR_ADDRESS": f"127.0.0.1:{free_port()}",
        "JAX_NUM_PROCESSES": "2",
    }
    with ExitStack() as stack:
        processes = []
        for index, arguments in enumerate(commands):
            process = subprocess.Popen(
                [sys.executable, "-c", code, "run", "--distributed", *arguments],
                env=shared | {"JAX_PROCESS_ID": str(index)},
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)
        said = [process.communicate(timeout=900)[0] for process in processes]
    return [process.returncode for process in processes], said


def test_two_processes_agree_with_one(tmp_path):
    sampler = {"method": "smc", "chains": 2, "draws": 101, "starts": 1}
    config = tiny.write_project(tmp_path, sampler=sampler)
    with tiny.without_reports():
        one = bayes_dsge.estimate(config, out=tmp_path / "one", quiet=True)
    statuses, said = on_two_processes(*[[config, "--out", tmp_path / "two"]] * 2)
    assert statuses == [0, 0], said
    two = bayes_dsge.Run(tmp_path / "two")
    assert two.info["processes"] == 2 and two.draws.equals(one.draws)
    assert two.info["log_marginal_likelihood"] == one.info["log_marginal_likelihood"]


@pytest.fixture
def start(monkeypatch):
    """`start(index, count, work)` is the future of `work(hosts)`, in a thread of its own."""
    own, port = threading.local(), free_port()
    monkeypatch.setattr(hosts, "_placement", lambda: ("127.0.0.1", port, *own.place, ""))
    monkeypatch.setattr(hosts, "JOIN_SECONDS", 30)

    def process(index, count, work):
        own.place = index, count
        with hosts.joined_hosts() as joined:
            return work(joined)

    with ThreadPoolExecutor(4) as pool:

        def start(index, count, work):
            return pool.submit(process, index, count, work)

        start.port = port
        yield start


def scale(shared, rows):
    return {"y": shared["by"] * rows["x"]}


def lead(joined, rows=ROWS):
    return joined.share(scale, {"by": np.array(2.0)}, rows, threading.Event())["y"]


def serve(joined):
    joined.serve(scale)


def fail(error):
    return mock.Mock(side_effect=error)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
@pytest.mark.parametrize("count", [2, 1_000_001])
def test_rows_come_back_in_order_whichever_process_starts_first(start, order, count):
    x, futures = np.arange(float(count)), {}
    for index in order:
        futures[index] = start(index, 3, serve if index else lambda h: lead(h, {"x": x}))
        time.sleep(0.1)
    np.testing.assert_array_equal(futures[0].result(), 2 * x)
    assert futures[1].result() is futures[2].result() is None


def test_the_leader_hears_of_another_posterior(start):
    start(1, 2, lambda joined: joined.agree(10.001))
    with pytest.raises(InputError, match="Process 1 has another model, data or priors"):
        start(0, 2, lambda joined: joined.agree(10.0)).result()


@pytest.mark.parametrize("failing", [0, 1])
@pytest.mark.parametrize(
    ("error", "kind", "message"),
    [
        (InputError("There is no file data.csv."), InputError, "There is no file"),
        (KeyboardInterrupt(), OSError, "it was stopped"),
    ],
)
def test_a_failure_ends_the_others_with_its_message(start, failing, error, kind, message):
    work = {0: lead, 1: serve, 2: serve, failing: fail(error)}
    futures = [start(index, 3, work[index]) for index in range(3)]
    assert futures.pop(failing).exception() is error
    for future in futures:
        with pytest.raises(kind, match=f"Process {failing}: {message}"):
            future.result()


def test_a_stopped_leader_does_not_wait_for_an_answer(start):
    stop, ended = threading.Event(), threading.Event()
    start(1, 2, lambda joined: (stop.set(), ended.wait(30)))
    leader = start(0, 2, lambda joined: joined.share(scale, {"by": np.array(2.0)}, ROWS, stop))
    assert isinstance(leader.exception(), Stopped)
    ended.set()


@pytest.mark.parametrize(
    ("index", "message"), [(0, "Process 1 did not join"), (1, "Cannot reach process 0 at 127")]
)
def test_nobody_waits_for_ever(start, monkeypatch, index, message):
    monkeypatch.setattr(hosts, "JOIN_SECONDS", 0.3)
    with pytest.raises(OSError, match=message):
        start(index, 2, serve).result()


@pytest.mark.parametrize("others", [[(1, 3), (1, 3)], [(1, 2)]])
def test_a_repeated_index_or_another_count_is_refused(start, others):
    futures = [start(index, count, serve) for index, count in others]
    with pytest.raises(InputError, match=r"Process 1 of . does not fit"):
        start(0, 3, lead).result()
    assert all(future.exception() for future in futures)


def test_a_stray_caller_is_ignored(start):
    leader = start(0, 2, lead)
    with socket.socket() as stray:
        while stray.connect_ex(("127.0.0.1", start.port)) and not leader.done():
            time.sleep(0.05)
        stray.sendall(b"GET / HTTP/1.1\r\n\r\n")
    start(1, 2, serve)
    assert leader.result().tolist() == [0, 2, 4, 6, 8, 10, 12]


@pytest.mark.parametrize(
    ("sent", "message"), [(signal.SIGINT, "it was stopped"), (signal.SIGKILL, "has died")]
)
def test_a_signal_ends_a_waiting_process_and_so_the_leader(start, sent, message):
    code = """if True:
        import signal
        from bayes_dsge.inference.parallel.hosts import joined_hosts
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with joined_hosts() as hosts:
            hosts.agree(1.0)
            hosts.serve(None)"""
    values = f"127.0.0.1:{start.port}", "2", "1"
    environment = ENVIRONMENT | dict(zip(hosts._VARIABLES, values, strict=True))

    def interrupt(joined):
        joined.agree(1.0)
        other.send_signal(sent)
        other.wait(30)
        lead(joined)

    with ExitStack() as stack:
        other = stack.enter_context(subprocess.Popen([sys.executable, "-c", code], env=environment))
        stack.callback(other.kill)
        with pytest.raises(OSError, match=f"Process 1:? {message}"):
            start(0, 2, interrupt).result()


@pytest.mark.parametrize(
    ("host", "named", "bound"),
    [
        ("127.0.0.1", "", {"127.0.0.1"}),
        ("localhost", "", {"localhost"}),
        ("::1", "", {"::1"}),
        ("node0", "", {"", "::"}),
        ("node0", "127.0.0.1:29500", {"127.0.0.1"}),
    ],
)
def test_where_the_leader_listens(monkeypatch, host, named, bound):
    monkeypatch.setenv("JAX_COORDINATOR_BIND_ADDRESS", named)
    with mock.patch.object(socket, "create_server") as create:
        hosts._server(host, 29500)
    assert create.call_args.args[0] in {(address, 29500) for address in bound}


@pytest.fixture
def srun():
    values = {"JOB_ID": 4100, "NTASKS": 8, "PROCID": 5, "LOCALID": 1, "STEP_NUM_NODES": 2}
    variables = {f"SLURM_{name}": str(value) for name, value in values.items()}
    with mock.patch.dict(os.environ, variables, SLURM_STEP_NODELIST="a,b", clear=True):
        yield


def test_a_task_that_srun_has_bound_to_gpus_keeps_them_all(srun):
    assert hosts._placement()[-1] == "1"
    os.environ["SLURM_GPUS_PER_TASK"] = "1"
    assert hosts._placement()[-1] == ""


@pytest.mark.parametrize(
    ("nodes", "first"),
    [("a,b", "a"), ("n[007-015],b", "n007"), ("n[3,7-9]", "n3"), ("r[1-2]n[05,09]-ib", "r1n05-ib")],
)
def test_srun_describes_the_processes(srun, nodes, first):
    os.environ["SLURM_STEP_NODELIST"] = nodes
    assert hosts._placement() == (first, 61444, 5, 8, "1")


def test_a_task_of_srun_gets_one_gpu_and_one_node_stays_on_loopback(srun):
    os.environ["SLURM_STEP_NUM_NODES"] = "1"
    with (
        mock.patch.object(hosts.Hosts, "_connect") as connect,
        mock.patch("jax.config.update") as update,
        hosts.joined_hosts(),
    ):
        connect.assert_called_once_with("127.0.0.1", 61444)
        update.assert_any_call("jax_cuda_visible_devices", "1")


def test_a_submitted_process_keeps_all_its_gpus(srun):
    from bayes_dsge.workflows.cluster.slurm import describe_processes

    describe_processes()
    assert hosts._placement() == ("a", 61444, 5, 8, "")


@pytest.mark.parametrize(
    "values",
    [
        ("", "", ""),
        ("127.0.0.1", "2", "0"),
        ("127.0.0.1:1", "2", "2"),
        ("127.0.0.1:70000", "2", "0"),
    ],
)
def test_processes_must_be_described(values, monkeypatch):
    monkeypatch.delenv("SLURM_STEP_NODELIST", raising=False)
    for name, value in zip(
        ("COORDINATOR_ADDRESS", "NUM_PROCESSES", "PROCESS_ID"), values, strict=True
    ):
        monkeypatch.setenv(f"JAX_{name}", value)
    with pytest.raises(InputError, match="JAX_PROCESS_ID"):
        hosts._placement()
