import numpy as np
import numpyro.distributions as dist
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from bayes_dsge import InputError
from bayes_dsge.posterior.priors.joint import Priors

FAMILIES = ["beta", "gamma", "normal", "inv_gamma", "inv_gamma2", "uniform", "lognormal", "weibull"]


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=8)
@given(st.floats(0.2, 0.6), st.floats(0.05, 0.3))
def test_each_family_has_the_stated_moments(family, mean, spread):
    priors = Priors({"a": {"family": family, "mean": mean, "sd": spread * mean}})
    low, high = priors["a"].quantile([1e-13, 1 - 1e-13])

    def weighted(x):
        return np.exp(priors.log_density(np.array([x]))) * (x - mean) ** np.arange(3)

    moments = integrate.quad_vec(weighted, low, high, points=[mean])[0]
    np.testing.assert_allclose(moments, [1, 0, (spread * mean) ** 2], atol=1e-7)


def test_inverse_gammas_of_both_types():
    """Type 1 is the square root of an inverse gamma, and type 2 the inverse gamma itself."""
    variance, x = stats.invgamma(3.5, scale=2.0), np.array([0.7])
    mean = variance.expect(np.sqrt)
    first = {"family": "inv_gamma", "mean": mean, "sd": np.sqrt(variance.mean() - mean**2)}
    second = {"family": "inv_gamma2", "mean": variance.mean(), "sd": variance.std()}
    assert Priors({"a": first}).log_density(x) == pytest.approx(np.log(1.4 * variance.pdf(0.49)))
    assert Priors({"a": second}).log_density(x) == pytest.approx(variance.logpdf(0.7))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("lower", [None, 0.3, 0.55])
def test_quantiles_and_densities_are_scipys(family, lower):
    stated = {"family": family, "mean": 0.5, "sd": 0.1, "lower": lower, "initial": 0.6}
    prior, probabilities = Priors({"a": stated})["a"], np.array([1e-6, 0.05, 0.5, 0.99])
    kind, location, scale, a, b = prior.density
    whole = {
        "normal": stats.norm(location, scale),
        "lognormal": stats.lognorm(a, location, scale),
        "beta": stats.beta(a, b, location, scale),
        "stacy": stats.gengamma(a, b, location, scale),
    }[kind]
    mass = whole.sf(prior.lower)
    values = whole.isf(mass * (1 - probabilities))
    assert prior.mass_within_bounds == pytest.approx(mass)
    np.testing.assert_allclose(prior.quantile(probabilities), values, rtol=1e-8)
    np.testing.assert_allclose(prior.logpdf(values), whole.logpdf(values), rtol=1e-10)
    if lower:
        assert prior.logpdf(np.array([-1.0, 0.0])).tolist() == [-np.inf] * 2


MIXED = Priors(
    {
        "free": {"family": "normal", "mean": 1, "sd": 2},
        "above": {"family": "gamma", "mean": 2, "sd": 1, "lower": 0.5},
        "below": {"family": "normal", "mean": 0, "sd": 1, "upper": 3},
        "between": {"family": "beta", "mean": 0, "sd": 0.3, "support": [-1, 1], "lower": -0.9},
        "given": dist.HalfCauchy(2.0),
    }
)


@given(st.lists(st.floats(-12, 12), min_size=5, max_size=5).map(np.array))
def test_the_transform_inverts_and_has_the_stated_slopes(z):
    theta = MIXED.constrain(z)
    assert ((MIXED.lower < theta) & (theta < MIXED.upper)).all()
    np.testing.assert_allclose(MIXED.unconstrain(theta), z, atol=1e-8)
    for function, slope in (
        (MIXED.constrain, MIXED.slopes),
        (MIXED.log_slopes, MIXED.log_jacobian_gradient),
    ):
        difference = (function(z + 1e-4) - function(z - 1e-4)) / 2e-4
        np.testing.assert_allclose(slope(z), difference, rtol=1e-5, atol=1e-9)


def test_draws_follow_the_truncated_prior():
    draws = MIXED["above"].sample(np.random.default_rng(0), 4000)
    whole = stats.gamma(4, scale=0.5)
    assert stats.kstest(draws, lambda x: 1 - whole.sf(x) / whole.sf(0.5)).pvalue > 0.01


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        ({"family": "beta", "mean": 0.5, "sd": 0.6}, "sd below 0.5"),
        ({"family": "beta", "mean": 1.2, "sd": 0.1}, "between 0 and 1"),
        ({"family": "gamma", "mean": -1, "sd": 1}, "between 0 and inf"),
        ({"family": "normal", "mean": 0, "sd": 0}, "must be positive"),
        ({"family": "normal", "mean": 0}, "needs a `mean` and an `sd`"),
        ({"family": "normal", "mean": 0, "sd": 1, "lower": 1}, "outside its bounds"),
        ({"family": "uniform", "lower": 2, "upper": 1}, "below the upper end"),
        (dist.Poisson(2.0), "continuous"),
    ],
)
def test_an_impossible_prior_is_refused(prior, words):
    with pytest.raises(InputError, match=f"'theta'.*{words}"):
        Priors({"theta": prior})
