"""What can be shown of the path for GPUs without one."""

import os
import re
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from cluster import tiny

import bayes_dsge
from bayes_dsge import InputError
from bayes_dsge.inference import chains
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.batching import stacked, vectorised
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
