"""What can be shown of the path for GPUs without one."""

import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from cluster import tiny

import bayes_dsge
from bayes_dsge import InputError
from bayes_dsge.inference import chains
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.batching import stacked, vectorised
from bayes_dsge.inference.parallel.hosts import Hosts, _placement
from bayes_dsge.inference.samplers import hamiltonian
from bayes_dsge.inference.samplers.interface import sampler_for
from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.workflows.starter import write_starter

# No count is a multiple of four, and `batch` splits the particles into several calls.
SIZES = {
    "nuts": {"chains": 3, "warmup": 10, "draws": 10},
    "rwmh": {"chains": 5, "warmup": 150, "draws": 150},
    "chees": {"chains": 6, "warmup": 10, "draws": 10},
    "smc": {"chains": 1, "draws": 50, "batch": 8},
}
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1]), "JAX_PLATFORMS": "cpu"}


def foreign_calls(function, *arguments):
    """What a program lowered for CUDA calls, other than cuSOLVER, cuBLAS and JAX's CUDA kernels."""
    text = jax.export.export(function, platforms=["cuda"])(*arguments).mlir_module()
    assert not re.search(r"stablehlo\.(send|recv|infeed|outfeed)", text)
    return {name for name in re.findall(r"custom_call @([\w.]+)", text) if name[:2] != "cu"}


def batch_of_eight(objective, method, devices):
    """A sampler's program as an accelerator runs it, with arguments for eight rows."""
    sampler = sampler_for(SamplerSettings(method=method))
    if program := sampler.shared_program():
        shared, rows = hamiltonian.evaluation(np.tile(objective.start, (8, 1)))
    else:
        program, shared, rows = sampler.transition, {}, stacked([sampler.example(objective)] * 8)
    batched = vectorised(program, tuple(devices))
    return (
        jax.jit(lambda *own: batched.__wrapped__((objective.densities, own[0]), own[1])),
        shared,
        rows,
    )


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    folder = tmp_path_factory.mktemp("starter")
    write_starter(folder)
    return folder / "config.yaml"


@pytest.mark.parametrize("config", ["starter", "iran_us_simulated"])
def test_the_potential_its_gradient_and_sampler_steps_lower_for_cuda(config, starter):
    problem = bayes_dsge.load(starter if config == "starter" else config, {"solver": "doubling"})
    objective = Objective(problem)
    for function in (problem.potential, jax.grad(problem.potential)):
        assert not foreign_calls(jax.jit(function), objective.start)
    for method in ("nuts", "rwmh", "smc") if config == "starter" else ("smc",):  # chees is as smc.
        assert not foreign_calls(*batch_of_eight(objective, method, jax.devices()[:1]))


def test_that_check_does_find_the_callback_of_qz(starter):
    problem = bayes_dsge.load(starter, {"solver": "qz"})
    # Lowering a callback needs the CUDA backend. With one, the export itself refuses.
    with pytest.raises((ValueError, RuntimeError), match=r"backend.*cuda|host_callbacks"):
        foreign_calls(jax.jit(problem.potential), problem.unconstrain(problem.initial))


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="This machine has an accelerator.")
def test_an_absent_gpu_is_an_error(tmp_path):
    config = tiny.write_project(tmp_path, device="gpu")
    with pytest.raises(InputError, match=r"finds no GPU.*pip install .*\[cuda\]"):
        bayes_dsge.estimate(config, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def draws(method):
    return chains.sample(*tiny.gaussian(), SamplerSettings(method=method, **SIZES[method]))["z"]


def save_sharded_draws(path):
    program, *arguments = batch_of_eight(tiny.gaussian()[0], "smc", jax.devices())
    assert len(program(*arguments)["z"].addressable_shards) == 4
    np.savez(path, **{method: draws(method) for method in SIZES})


def test_four_devices_agree_with_one(tmp_path):
    code = "import sys, bayes_dsge, cluster.test_devices as t; t.save_sharded_draws(sys.argv[1])"
    environment = ENVIRONMENT | {"JAX_NUM_CPU_DEVICES": "4"}
    subprocess.run([sys.executable, "-c", code, tmp_path / "z.npz"], env=environment, check=True)
    for method, sharded in np.load(tmp_path / "z.npz").items():
        np.testing.assert_allclose(sharded, draws(method), atol=1e-7, err_msg=method)


def on_two_processes(*commands):
    """Each one's exit status and output."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    code = "import bayes_dsge.cli as c, cluster.tiny as t; t.without_reports().start(); c.main()"
    shared = {k: v for k, v in ENVIRONMENT.items() if not k.lower().endswith("_proxy")}
    shared |= {"JAX_COORDINATOR_ADDRESS": address, "JAX_NUM_PROCESSES": "2"}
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


def test_the_leader_hears_of_another_posterior_and_of_a_failure():
    store = {}
    client = SimpleNamespace(
        key_value_set_bytes=store.__setitem__,
        blocking_key_value_get_bytes=lambda key, _: store[key],
        key_value_delete=store.pop,
    )
    leader, other = Hosts(client, 0, 2), Hosts(client, 1, 2)
    other.agree(10.001)
    with pytest.raises(InputError, match="Process 1 has another model, data or priors"):
        leader.agree(10.0)
    other.leave(InputError("There is no file data.csv."))
    with pytest.raises(InputError, match="Process 1: There is no file"):
        leader.agree(10.0)
    assert not store


@pytest.mark.parametrize(
    "values", [("", "", ""), ("127.0.0.1", "2", "0"), ("127.0.0.1:1", "2", "2")]
)
def test_processes_must_be_described(values, monkeypatch):
    monkeypatch.delenv("SLURM_STEP_NODELIST", raising=False)
    for name, value in zip(
        ("COORDINATOR_ADDRESS", "NUM_PROCESSES", "PROCESS_ID"), values, strict=True
    ):
        monkeypatch.setenv(f"JAX_{name}", value)
    with pytest.raises(InputError, match="JAX_PROCESS_ID"):
        _placement()
