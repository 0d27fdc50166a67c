"""Small posteriors with known answers, for the tests and scripts of samplers, runs and clusters."""

from unittest import mock

import jax.numpy as jnp
import numpy as np
import pandas as pd
import yaml
from scipy import special, stats

from bayes_dsge.inference.modes.search import Mode, Modes
from bayes_dsge.inference.objective import Objective
from bayes_dsge.posterior.densities import Posterior

MODEL = """from bayes_dsge import Model


def equations(x, e, p):
    return {"a": x.a - p.rho * x(-1).a - e.u, "y": x.y - p.mu - x.a}


model = Model(
    variables="y a", shocks={"u": 1.0}, parameters={"rho": 0.5, "mu": 0.0}, equations=equations
)
"""
Y = np.round(1 + np.random.default_rng(0).normal(size=16), 3)
PRIORS = {
    "rho": {"family": "beta", "mean": 0.5, "sd": 0.2},
    "mu": {"family": "normal", "mean": 0.0, "sd": 2.0},
}


def write_project(folder, **sections):
    """An AR(1) around a mean, on simulated data. Returns its config's path."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.py").write_text(MODEL)
    dates = pd.period_range("2001Q1", periods=len(Y), freq="Q")
    pd.DataFrame({"date": dates, "y": Y}).to_csv(folder / "data.csv", index=False)
    config = {
        "model": "model.py",
        "data": {"path": "data.csv", "simulated": True, "observables": {"y": {"column": "y"}}},
        "priors": PRIORS,
        "sampler": {"chains": 2, "warmup": 40, "draws": 60, "starts": 1},
    }
    (folder / "tiny.yaml").write_text(yaml.safe_dump(config | sections, sort_keys=False))
    return folder / "tiny.yaml"


def without_reports():
    """Skip the report, which takes longer than a small run and has tests of its own."""
    return mock.patch.multiple(
        "bayes_dsge.workflows.estimation",
        write_report=mock.DEFAULT,
        store_log_likelihood=mock.DEFAULT,
    )


def log_likelihood(rho, mu, y=Y):
    """Of the AR(1), in closed form. The parameters may be arrays."""
    total = stats.norm.logpdf(y[0], mu, 1 / np.sqrt(1 - rho**2))
    pairs = zip(y[1:], y, strict=False)
    return total + sum(stats.norm.logpdf(now, mu + rho * (before - mu)) for now, before in pairs)


def log_prior(rho, mu):
    return stats.beta.logpdf(rho, 2.625, 2.625) + stats.norm.logpdf(mu, 0, 2)


def by_quadrature(log_prior=log_prior):
    """The AR(1)'s posterior mean and standard deviation, by parameter."""
    rho, mu = np.meshgrid((np.arange(200) + 0.5) / 200, np.linspace(-6, 8, 400))
    weights = special.softmax(log_likelihood(rho, mu) + log_prior(rho, mu))
    means = {"rho": (weights * rho).sum(), "mu": (weights * mu).sum()}
    return {
        name: (means[name], np.sqrt((weights * (grid - means[name]) ** 2).sum()))
        for name, grid in (("rho", rho), ("mu", mu))
    }


class Given(Posterior):
    def __init__(self, priors, likelihood):
        super().__init__(priors)
        self._terms = lambda data, theta: (likelihood(theta), jnp.zeros(()))


def normal_priors(size, sd, **more):
    return {f"x{i}": {"family": "normal", "mean": 0.0, "sd": sd, **more} for i in range(size)}


def objective_of(priors, likelihood):
    posterior = Given(priors, likelihood)
    return Objective(posterior)


def known_modes(*centres):
    """What SMC reads of a mode search."""
    return Modes([], None, [], np.array(centres), None)


PRECISION = np.linalg.inv([[1.0, 0.27, 0.0], [0.27, 0.09, 0.0], [0.0, 0.0, 0.01]])
CENTRE = np.array([1.0, -0.5, 2.0])
COVARIANCE = np.linalg.inv(PRECISION + np.eye(3) / 9)
MEAN = COVARIANCE @ PRECISION @ CENTRE


def gaussian():
    """A correlated normal of `MEAN` and `COVARIANCE`, and a poor guess at it to start from."""
    objective = objective_of(
        normal_priors(3, 3.0), lambda x: -jnp.vdot(x - CENTRE, PRECISION @ (x - CENTRE)) / 2
    )
    guess = 0.5 * COVARIANCE + 0.05 * np.diag(np.diag(COVARIANCE))
    return objective, Modes([Mode(MEAN, 0.0, True, 1)], guess, [], MEAN[None], guess)
