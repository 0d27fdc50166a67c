"""Posteriors that are hard to sample and have exact answers, for tests and `scripts/validate-auto`.

Most are a normalised density divided by the prior, so that their log marginal likelihood is zero.
"""

import itertools
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from cluster import tiny
from jax.scipy import stats as jstats
from jax.scipy.special import logsumexp
from scipy import special, stats

from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.report.console import Display
from bayes_dsge.store.record import SamplingRecord
from bayes_dsge.store.results import read_modes
from bayes_dsge.workflows.sampling import Sampling

PRIOR_SD = 3.0


class Case(NamedTuple):
    posterior: tiny.Given
    mean: np.ndarray
    sd: np.ndarray
    weights: np.ndarray = np.ones(1)
    region: Callable = lambda x: np.zeros(len(x), int)  # The mode of each row.
    log_evidence: float = 0.0


def given(log_density, size):
    def likelihood(x):
        return log_density(x) - jstats.norm.logpdf(x, 0, PRIOR_SD).sum()

    return tiny.Given(tiny.normal_priors(size, PRIOR_SD), likelihood)


def covariance(size, seed, narrowest, widest):
    rotation = stats.ortho_group.rvs(size, random_state=seed)
    return rotation * np.geomspace(narrowest, widest, size) ** 2 @ rotation.T


def normal(mean, cov):
    precision, constant = np.linalg.inv(cov), np.linalg.slogdet(2 * np.pi * cov)[1] / 2
    return lambda x: -(x - mean) @ precision @ (x - mean) / 2 - constant


def normal_mixture(weights, means, covs):
    weights, means = np.array(weights) / np.sum(weights), np.array(means, float)
    parts = [normal(mean, cov) for mean, cov in zip(means, covs, strict=True)]
    mean = weights @ means
    variance = weights @ (np.diagonal(covs, axis1=1, axis2=2) + means**2) - mean**2

    def density(x):
        return logsumexp(jnp.stack([part(x) for part in parts]) + np.log(weights))

    def region(x):
        return np.linalg.norm(x[:, None] - means, axis=2).argmin(axis=1)

    return Case(given(density, len(mean)), mean, np.sqrt(variance), weights, region)


def tall_and_light():
    """The higher mode has a tenth of the mass."""
    return normal_mixture(
        [0.1, 0.9], [[2] * 10, [-2] * 10], [np.eye(10) * s**2 for s in (0.2, 0.5)]
    )


def three_shapes():
    means = np.zeros((3, 20))
    means[0, :4], means[1, 2:6], means[2, :3] = 2, -2, -2.5
    covs = [covariance(20, seed, 0.15, widest) for seed, widest in enumerate((0.4, 0.6, 0.8))]
    return normal_mixture([0.2, 0.5, 0.3], means, covs)


def swapped_labels():
    """Three means in any order, of which a prior prefers some orders."""
    orders = np.array(list(itertools.permutations([-2.0, 0.0, 2.5])))
    return normal_mixture(np.exp(0.3 * orders[:, 0]), orders, [np.eye(3) * 0.04] * 6)


def moving_averages(count, others):
    """`y = e + theta e(-1)` on simulated data: `(1 / theta, theta sigma)` fits just as well."""
    periods, rng = 200, np.random.default_rng(1)
    angles = np.pi * np.arange(1, periods + 1) / (periods + 1)
    basis = np.sqrt(2 / (periods + 1)) * np.sin(np.outer(np.arange(1, periods + 1), angles))
    shocks = rng.normal(size=(count, periods + 1))
    squares = ((shocks[:, 1:] + 0.5 * shocks[:, :-1]) @ basis) ** 2  # It makes them independent.

    def log_likelihood(theta, sigma, square, xp):
        variance = sigma**2 * (1 + theta**2 + 2 * theta * np.cos(angles))
        return -xp.sum(xp.log(2 * np.pi * variance) + square / variance, axis=-1) / 2

    theta, sigma = np.meshgrid((np.arange(500) + 0.5) / 100 - 1, (np.arange(150) + 0.5) / 75)
    means, sds, weights, evidence = [], [], np.ones(1), 0.0
    for square in squares:
        logs = log_likelihood(theta[..., None], sigma[..., None], square, np)
        mass, evidence = (
            special.softmax(logs),
            evidence + special.logsumexp(logs) - np.log(logs.size),
        )
        for grid in (theta, sigma):
            means.append((mass * grid).sum())
            sds.append(np.sqrt((mass * (grid - means[-1]) ** 2).sum()))
        weights = np.outer([mass[theta < 1].sum(), mass[theta > 1].sum()], weights).ravel()
    priors = {}
    for i in range(count):
        priors[f"theta{i}"] = {"family": "uniform", "lower": -1, "upper": 4, "initial": 0.3}
        priors[f"sigma{i}"] = {"family": "uniform", "lower": 0, "upper": 2}

    def likelihood(x):
        return sum(log_likelihood(x[2 * i], x[2 * i + 1], squares[i], jnp) for i in range(count))

    posterior = tiny.Given(priors | tiny.normal_priors(others, 1.0), likelihood)
    mean, sd = np.r_[means, np.zeros(others)], np.r_[sds, np.ones(others)]

    def region(x):
        return (x[:, : 2 * count : 2] > 1) @ 2 ** np.arange(count)

    return Case(posterior, mean, sd, weights, region, evidence)


def funnel(size, spread):
    """The first coordinate is the log variance of the others."""

    def density(x):
        rest = jstats.norm.logpdf(x[1:], 0, jnp.exp(x[0] / 2)).sum()
        return jstats.norm.logpdf(x[0], 0, spread) + rest

    sd = np.r_[spread, np.full(size - 1, np.exp(spread**2 / 4))]
    return Case(given(density, size), np.zeros(size), sd)


def curved_ridge(size, width):
    """The second coordinate is the square of the first, give or take `width`."""

    def density(x):
        ridge = jstats.norm.logpdf(x[1], x[0] ** 2, width)
        return jstats.norm.logpdf(x[0]) + ridge + jstats.norm.logpdf(x[2:]).sum()

    mean, sd = np.eye(size)[1], np.ones(size)
    sd[1] = np.sqrt(2 + width**2)
    return Case(given(density, size), mean, sd)


def walls(size, edges):
    """A correlated normal with no density where `u[i] > edges[i]`, for standardised `u`."""
    cov = covariance(size, 3, 0.1, 1.0)
    root, count = np.linalg.cholesky(cov) @ stats.ortho_group.rvs(size, random_state=4), len(edges)
    log_normal, rows = normal(np.ones(size), cov), np.linalg.inv(root)[:count]
    cut = stats.truncnorm(-np.inf, edges)
    mean = 1 + root[:, :count] @ cut.mean()
    sd = np.sqrt(root**2 @ np.r_[cut.var(), np.ones(size - count)])

    def likelihood(x):
        inside = (rows @ (x - 1) < np.array(edges)).all()
        return jnp.where(inside, log_normal(x) - jstats.norm.logpdf(x, 1, 1).sum(), jnp.nan)

    priors = {
        f"x{i}": {"family": "normal", "mean": 1, "sd": 1, "initial": m} for i, m in enumerate(mean)
    }
    return Case(
        tiny.Given(priors, likelihood), mean, sd, log_evidence=stats.norm.logcdf(edges).sum()
    )


def mode_behind_a_wall():
    """Two modes, of which a wall leaves one only its tail."""
    parts, cut = [normal(np.full(4, m), np.eye(4) * 0.25) for m in (-1.5, 1.5)], 1.25
    tail = stats.truncnorm(-np.inf, -0.5, 1.5, 0.5)
    masses = np.array([0.3, 0.7 * stats.norm.cdf(-0.5)])
    weights, means = masses / masses.sum(), np.array([[-1.5] * 4, [tail.mean(), 1.5, 1.5, 1.5]])
    variances = np.array([[0.25] * 4, [tail.var(), 0.25, 0.25, 0.25]])

    def density(x):
        both = jnp.logaddexp(parts[0](x) + np.log(0.3), parts[1](x) + np.log(0.7))
        return jnp.where(x[0] < cut, both, jnp.nan)

    mean = weights @ means
    sd = np.sqrt(weights @ (variances + means**2) - mean**2)
    return Case(
        given(density, 4), mean, sd, weights, lambda x: 1 * (x.sum(1) > 0), np.log(masses.sum())
    )


def heavy_tails():
    """Ten independent Student-t with three degrees of freedom."""
    return Case(given(lambda x: jstats.t.logpdf(x, 3).sum(), 10), np.zeros(10), np.full(10, 3**0.5))


def ill_conditioned():
    cov = covariance(30, 5, 0.002, 2.0)
    return Case(given(normal(np.ones(30), cov), 30), np.ones(30), np.sqrt(np.diag(cov)))


CASES = {
    "tall and light": tall_and_light,
    "three shapes": three_shapes,
    "swapped labels": swapped_labels,
    "moving average": partial(moving_averages, 1, 0),
    "two moving averages": partial(moving_averages, 2, 16),
    "funnel": partial(funnel, 6, 1.5),
    "curved ridge": partial(curved_ridge, 2, 0.2),
    "curved ridge in many": partial(curved_ridge, 20, 0.5),
    "wall": partial(walls, 5, [-1.0]),
    "two walls": partial(walls, 20, [-0.5, 0.5]),
    "mode behind a wall": mode_behind_a_wall,
    "heavy tails": heavy_tails,
    "ill-conditioned": ill_conditioned,
    "deep funnel": partial(funnel, 10, 3.0),
}


class Outcome(NamedTuple):
    record: SamplingRecord
    modes: object
    stats: object
    mean_error: float  # The largest, in posterior standard deviations.
    weight_error: float  # The largest, of the weights that are reported.
    evidence_error: float


@cache
def case_named(name):
    return CASES[name]()


def estimate(posterior, **settings):
    """The sampling of an estimation, with no model or report: its record, draws and modes."""
    record = SamplingRecord(format_version=1)
    with tempfile.TemporaryDirectory() as folder:
        sampling = Sampling(
            Path(folder), record, posterior, SamplerSettings(**settings), Display(True)
        )
        record.draws = sampling.sampler.first_length
        _, groups = sampling.summarise(sampling.sample())
        return record, groups, read_modes(Path(folder))


def sample(name, **settings):
    """Estimate a case, and measure the errors."""
    case = case_named(name)
    record, groups, modes = estimate(case.posterior, **settings)
    means = groups["posterior"].mean().to_dataarray().values
    regions = case.region(np.array([mode.parameters for mode in modes.found]))
    weights = np.bincount(regions, [mode.weight for mode in modes.found], len(case.weights))
    evidence = record.log_marginal_likelihood or {"value": np.nan}
    return Outcome(
        record,
        modes,
        groups["sample_stats"],
        float(np.max(np.abs(means - case.mean) / case.sd)),
        float(np.abs(weights - case.weights).max()),
        evidence["value"] - case.log_evidence,
    )
