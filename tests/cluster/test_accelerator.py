"""JAX's default device, which is a GPU where there is one, against the CPU."""

import jax
import numpy as np
import pytest
from cluster import tiny
from cluster.test_devices import SIZES
from native import random_models

from bayes_dsge.inference import chains
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.devices import using
from bayes_dsge.inference.settings import SamplerSettings


@pytest.mark.parametrize("kind", ["complete", "many gaps, logs and a trend", "diffuse"])
def test_a_batch_of_values_and_gradients_equals_the_hosts(kind):
    problem = random_models.problem(kind, 1, most_variables=8)
    points = random_models.points(problem, 1, 16, spread=0.6)
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(problem.potential)))(points)
    assert {device.platform for device in values.devices()} == {jax.default_backend()}
    with using("cpu"):
        on_host = list(map(Objective(problem).potential, points))
    assert np.isfinite(values).sum() > 4
    np.testing.assert_allclose(values, [value for value, _ in on_host], rtol=1e-8)
    for found, (_, gradient) in zip(gradients, on_host, strict=True):
        np.testing.assert_allclose(found, gradient, rtol=0, atol=1e-8 * np.abs(gradient).max())


@pytest.mark.parametrize("method", ["nuts", "chees", "smc"])
def test_a_short_run_gives_the_cpus_draws(method):
    settings, draws = SamplerSettings(method=method, **SIZES[method]), []
    for device in ("auto", "cpu"):
        with using(device):
            draws.append(chains.sample(*tiny.gaussian(), settings)["z"])
    assert np.ptp(draws[0]) > 1
    np.testing.assert_allclose(*draws, atol=1e-7)
