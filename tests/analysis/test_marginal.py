import numpy as np
import pytest
from scipy import special, stats

from bayes_dsge.inference.marginal_likelihood import bridge_sampling, harmonic_mean, laplace

SHAPES = np.array([3.0, 5.0, 8.0, 20.0])
TRUTH = special.gammaln(SHAPES).sum() - 1000


def log_kernel(z):
    """The logs of gamma variables: skewed, with a known integral."""
    return np.sum(SHAPES * z - np.exp(z), axis=-1) - 1000


def chains(generator, persistence, length=1500):
    noise = generator.standard_normal((2, length, len(SHAPES)))
    for t in range(1, length):
        noise[:, t] = persistence * noise[:, t - 1] + np.sqrt(1 - persistence**2) * noise[:, t]
    return np.log(special.gammaincinv(SHAPES, special.ndtr(noise)))


@pytest.mark.parametrize("persistence", [0.0, 0.8])
def test_errors_have_the_stated_size(persistence):
    generator = np.random.default_rng(0)
    scores = []
    for _ in range(40):
        z = chains(generator, persistence)
        both = (
            harmonic_mean(z, log_kernel(z)),
            bridge_sampling(z, log_kernel(z), log_kernel, generator, 1000),
        )
        scores.append([(each.value - TRUTH) / each.standard_error for each in both])
    assert np.all(np.abs(np.mean(scores, axis=0)) < 0.5)
    assert np.all(np.abs(np.std(scores, axis=0) - 1) < 0.35)


def test_bridge_allows_for_a_region_with_no_solution():
    generator = np.random.default_rng(1)
    z = np.abs(generator.standard_normal((2, 2000, 1)))

    def kernel(x):
        return np.where(x[..., 0] > 0, stats.norm.logpdf(x[..., 0]), -np.inf)

    found = bridge_sampling(z, kernel(z), kernel, generator)
    assert abs(found.value - np.log(0.5)) < 3 * found.standard_error < 0.06


def test_laplace_is_exact_for_a_normal_and_refuses_a_saddle():
    covariance = np.array([[2.0, 0.6], [0.6, 0.5]])
    peak = stats.multivariate_normal(cov=covariance).logpdf([0, 0]) + 7
    assert laplace(peak, np.linalg.inv(covariance)) == pytest.approx(7)
    assert np.isnan(laplace(0.0, np.diag([1.0, -1.0])))


def test_stuck_chains_give_no_estimate():
    z = np.ones((2, 100, 4))
    assert np.isnan(harmonic_mean(z, log_kernel(z)).value)
    assert np.isnan(bridge_sampling(z, log_kernel(z), log_kernel, np.random.default_rng(0)).value)
