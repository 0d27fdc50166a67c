"""The samplers against posteriors and marginal likelihoods known in closed form."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from cluster import tiny
from pydantic import ValidationError
from scipy import stats

from bayes_dsge import InputError
from bayes_dsge.inference import chains
from bayes_dsge.inference.modes.search import find_modes
from bayes_dsge.inference.samplers.hamiltonian import evaluation
from bayes_dsge.inference.samplers.interface import sampler_for
from bayes_dsge.inference.samplers.jumps import jump
from bayes_dsge.inference.settings import SamplerSettings

evidence = sampler_for(SamplerSettings(method="smc")).evidence
SIZES = {
    "nuts": {"chains": 2, "warmup": 100, "draws": 600},
    "rwmh": {"chains": 2, "warmup": 2000, "draws": 10_000},
    "chees": {"chains": 8, "warmup": 100, "draws": 250},
    "smc": {"chains": 2, "draws": 600},
}


@pytest.mark.parametrize("method", SIZES)
def test_a_correlated_normal_is_recovered(method):
    settings = SamplerSettings(method=method, **SIZES[method])
    sampled = chains.sample(*tiny.gaussian(), settings)
    assert sampled["z"].shape == (settings.chains, settings.draws, 3)
    whitening = np.linalg.inv(np.linalg.cholesky(tiny.COVARIANCE))
    white = (sampled["z"].reshape(-1, 3) - tiny.MEAN) @ whitening.T
    np.testing.assert_allclose(white.mean(axis=0), 0, atol=0.12)
    np.testing.assert_allclose(np.cov(white.T), np.eye(3), atol=0.2)
    # lp is the log density at the draw beside it, up to a constant.
    assert np.ptp(sampled["lp"].ravel() + (white**2).sum(axis=1) / 2) < 1e-6
    if method == "chees":
        assert (sampled["n_steps"] == sampled["n_steps"][0]).all()
        assert 1 < sampled["n_steps"].mean() < 10


@pytest.mark.parametrize(("widths", "searched"), [([0.4, 0.2], True), ([0.3, 0.3], False)])
def test_smc_weighs_two_modes_and_finds_their_marginal_likelihood(widths, searched):
    """The modes are over 20 standard deviations apart.

    A narrow one holds 2% of the particles for most of the tempering, and needs the jumps. Modes of
    one width are weighed by tempering alone, even if the search has missed them.
    """
    shares, centres, widths = np.array([0.7, 0.3]), np.array([-2.0, 3.0]), np.array(widths)

    def likelihood(x):
        distances = (((x[:, None] - centres) / widths) ** 2).sum(axis=0)
        logs = np.log(shares / (2 * np.pi * widths**2) ** 2) - distances / 2
        return jnp.logaddexp(*logs)

    masses = shares * stats.norm.pdf(centres, 0, np.hypot(3, widths)) ** 4
    objective = tiny.objective_of(tiny.normal_priors(4, 3.0), likelihood)
    modes = find_modes(objective, 16) if searched else tiny.known_modes()
    sampled = chains.sample(objective, modes, SamplerSettings(method="smc"))
    found, first = evidence(sampled), sampled["z"][..., 0] < 0.5
    print(f"weight {first.mean():.3f} for {masses[0] / masses.sum():.3f}")
    print(f"log marginal likelihood {found} for {np.log(masses.sum()):.3f}")
    assert first.mean() == pytest.approx(masses[0] / masses.sum(), abs=0.03 if searched else 0.08)
    assert found["value"] == pytest.approx(np.log(masses.sum()), abs=0.15)
    assert 0 < found["standard_error"] < 0.15
    for inside, width in zip((first, ~first), widths, strict=True):
        assert sampled["z"][inside].std(axis=0) == pytest.approx([width] * 4, rel=0.15)


def test_jumps_keep_a_distribution_even_if_the_modes_are_wrong():
    def mapper(_, rows):
        return rows | {"prior": -(rows["z"] ** 2).sum(1) / 2, "likelihood": 2 * rows["z"][:, 0]}

    rng = np.random.default_rng(0)
    start = rng.normal([1, 0], size=(40_000, 2))  # The prior times the root of the likelihood.
    state = mapper(*evaluation(start)) | {
        "centres": np.array([[0.0, 0.0], [2.0, 1.0], [1.0, -1.0]]),
        "factors": np.array([[[1, 0], [0.5, 1]], [[0.5, 0], [0, 0.7]], [[0.8, 0], [-0.3, 0.4]]]),
    }
    for _ in range(4):
        state |= jump(state, 0.5, mapper, rng)
    assert (state["z"] != start).any(axis=1).mean() > 0.3
    for column in (state["z"] - [1, 0]).T:
        assert stats.kstest(column, "norm").pvalue > 0.01


def test_smc_counts_the_prior_mass_lost_to_bounds_and_to_failures():
    """A bound takes half of one prior, and the model fails on half of the other."""
    priors = tiny.normal_priors(2, 1.0)
    priors["x0"] |= {"lower": 0.0, "initial": 1.0}
    objective = tiny.objective_of(priors, lambda x: jnp.where(x[1] < 0, jnp.nan, -4 * x @ x))
    sampled = chains.sample(
        objective, tiny.known_modes(), SamplerSettings(method="smc", chains=2, draws=600)
    )
    assert evidence(sampled)["value"] == pytest.approx(np.log(1 / 36), abs=0.15)
    theta = objective.priors.constrain(sampled["z"])
    assert theta.min() >= 0
    assert theta.mean(axis=(0, 1)) == pytest.approx([np.sqrt(2 / np.pi) / 3] * 2, abs=0.025)


def test_smc_keeps_the_likelihood_through_a_tiny_temperature():
    """Half the prior is hopeless but finite, so the first temperature is near 1e-22."""
    objective = tiny.objective_of(
        tiny.normal_priors(2, 1.0), lambda x: jnp.where(x[1] < 0, -1e22, -100 - 4 * x @ x)
    )
    settings = SamplerSettings(method="smc", chains=2, draws=300)
    sampled = chains.sample(objective, tiny.known_modes(), settings)
    assert evidence(sampled)["value"] == pytest.approx(-100 - np.log(18), abs=0.3)
    assert sampled["z"][..., 0].std() == pytest.approx(1 / 3, rel=0.15)


def test_smc_refuses_a_prior_that_it_cannot_start_from():
    settings = SamplerSettings(method="smc", chains=1, draws=20)
    flat = tiny.objective_of({"x": {"family": "flat", "initial": 0.0}}, lambda x: -x @ x)
    with pytest.raises(InputError, match="that of x is flat"):
        chains.sample(flat, tiny.known_modes(), settings)
    rare = tiny.objective_of(tiny.normal_priors(1, 1.0), lambda x: jnp.log(x[0] - 9))
    with pytest.raises(InputError, match="only 0 of 4,000 draws"):
        chains.sample(rare, tiny.known_modes(), settings)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"method": "chees", "chains": 2}, "at least 4"),
        ({"method": "smc", "draws": 10}, "20 particles"),
        ({"method": "smc", "until": {}}, "more `chains`"),
        ({"until": {"r_hat": 1}}, "greater than 1"),
    ],
)
def test_impossible_settings_are_refused(given, message):
    with pytest.raises(ValidationError, match=message):
        SamplerSettings(**given)


def verdict(r_hat=1.0, ess=1000, stats=None, **settings):
    table = pd.DataFrame({"r_hat": [1.0, r_hat], "ess_bulk": [2000, ess]}, ["good", "other"])
    calm = {"lp": np.zeros((2, 100)), "diverging": np.zeros((2, 100), bool)}
    calm["tree_depth"] = np.ones((2, 100))
    sampler = sampler_for(SamplerSettings(**{"method": "nuts"} | settings))
    return sampler.verdict(None, None, calm | (stats or {}), table).model_dump()


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ({"r_hat": 1.02}, "disagree (R-hat above 1.01) on other."),
        ({"r_hat": np.nan}, "disagree"),
        ({"r_hat": 1.7, "stats": {"lp": np.zeros((2, 500))}}, "sampler.method=auto"),
        ({"ess": 399}, "--set sampler.draws=200."),
        ({"until": {"ess": 1500}}, "Fewer than 1500 draws are effective for other."),
        ({"ess": 100, "until": {"ess": 50}}, "Fewer than 400"),
        ({"stats": {"diverging": np.eye(2, 100, dtype=bool)}}, "1.0% of the trajectories"),
        (
            {"method": "smc", "stats": {"log_marginal_likelihood": np.array([[0.0], [2.0]])}},
            "populations disagree",
        ),
    ],
)
def test_each_fault_spoils_the_verdict(given, advice):
    assert verdict()["converged"]
    found = verdict(**given)
    assert not found["converged"] and advice in " ".join(found["advice"])
