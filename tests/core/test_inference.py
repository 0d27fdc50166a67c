"""The mode search, NUTS and the random walk, on posteriors whose answers are known."""

import jax.numpy as jnp
import numpy as np
import pytest
from cluster import tiny
from core import calibration
from scipy import stats

from bayes_dsge.inference import chains
from bayes_dsge.inference.modes.search import find_modes
from bayes_dsge.inference.samplers.adaptation import tuned_covariance
from bayes_dsge.inference.settings import SamplerSettings

WIDE = {"family": "normal", "mean": 0, "sd": 3}


def objective_of(log_likelihood, priors):
    return tiny.objective_of(priors, log_likelihood)


def test_the_mode_is_that_of_the_parameters_and_the_centre_that_of_the_potential():
    objective = objective_of(  # The posterior is a gamma of shape 7 and rate 3.
        lambda t: 3 * jnp.log(t[0]) - t[0], {"a": {"family": "gamma", "mean": 2, "sd": 1}}
    )
    modes = find_modes(objective)
    (mode,) = modes.found
    assert mode.parameters == pytest.approx([2.0], abs=1e-4) and mode.starts == 8
    assert modes.covariance[0, 0] == pytest.approx(4 / 6, rel=1e-3)
    assert np.exp(modes.centres[0, 0]) == pytest.approx(7 / 3, abs=1e-4)


def test_each_distinct_mode_is_reported_best_first():
    def two_peaks(t):
        return jnp.logaddexp(-8 * (t[0] - 2) ** 2, -8 * (t[0] + 2) ** 2 - 1)

    found = find_modes(objective_of(two_peaks, {"a": WIDE | {"initial": -1}})).found
    peak = 32 / (16 + 1 / 9)
    assert [mode.parameters[0] for mode in found] == pytest.approx([peak, -peak], abs=1e-4)
    assert found[0].log_posterior - found[1].log_posterior == pytest.approx(1)


def test_a_flat_direction_is_repaired_and_named():
    box = {"family": "uniform", "lower": -5, "upper": 5}
    priors = {"a": box, "sound": WIDE, "b": box}
    modes = find_modes(objective_of(lambda t: -((t[0] + t[2] - 1) ** 2) - t[1] ** 2, priors), 2)
    assert set(modes.responsible) == {"a", "b"}
    assert np.linalg.eigvalsh(modes.covariance).min() > 0


def test_the_tuned_covariance_nears_a_gaussians_from_few_draws():
    rng = np.random.default_rng(0)
    truth = np.diag(np.linspace(0.5, 2, 20))
    draws = rng.multivariate_normal(np.zeros(20), truth, 100)
    found = tuned_covariance(np.eye(20), draws, draws @ np.linalg.inv(truth))
    assert np.abs(found - truth).max() < np.abs(np.cov(draws.T) - truth).max() / 2


@pytest.mark.parametrize(
    "settings",
    [{"method": "nuts", "draws": 1500}, {"method": "rwmh", "warmup": 2000, "draws": 30_000}],
    ids=str,
)
def test_draws_follow_a_posterior_with_a_forbidden_region(settings):
    def log_likelihood(t):  # 7 successes in 10, and no solution where b is below -1.
        return 7 * jnp.log(t[0]) + 3 * jnp.log1p(-t[0]) + jnp.where(t[1] < -1, jnp.nan, 0)

    priors = {"a": {"family": "uniform", "lower": 0, "upper": 1}, "b": WIDE | {"sd": 1}}
    objective = objective_of(log_likelihood, priors)
    sampled = chains.sample(objective, find_modes(objective, 1), SamplerSettings(**settings))
    draws = objective.priors.constrain(sampled["z"]).reshape(-1, 2)
    thinned = draws[:: len(draws) // 600].T
    for column, exact in zip(thinned, (stats.beta(8, 4), stats.truncnorm(-1, np.inf)), strict=True):
        assert stats.kstest(column, exact.cdf).pvalue > 0.005
    if "accepted" in sampled:
        assert sampled["accepted"].mean() == pytest.approx(0.25, abs=0.05)


@pytest.mark.parametrize(
    "settings",
    [{"warmup": 40, "draws": 76}, {"method": "rwmh", "warmup": 400, "draws": 950}],
    ids=["nuts", "rwmh"],
)
def test_simulation_based_calibration_gives_uniform_ranks(settings):
    assert calibration.p_values(calibration.ranks(100, settings)).min() > 0.005
