"""Simulation-based calibration of `auto` on the three-equation New Keynesian model.

The prior of the Taylor rule reaches into indeterminacy, so many posteriors lean on that wall.
"""

from functools import cache

import numpy as np
import pandas as pd
from core import hard_posteriors
from core.calibration import RANKS

from bayes_dsge import Model
from bayes_dsge.posterior.problem import Problem

PERIODS, BETA = 40, 0.99
MODEL = Model(
    variables="gap pi rate demand cost",
    shocks={"e_demand": 0.5, "e_cost": 0.3},
    parameters={"kappa": 0.2, "phi": 1.4, "rho_demand": 0.7, "rho_cost": 0.5},
    equations=lambda x, e, p: {
        "euler": x.gap - x(+1).gap + x.rate - x(+1).pi - x.demand,
        "phillips": x.pi - BETA * x(+1).pi - p.kappa * x.gap - x.cost,
        "taylor": x.rate - p.phi * x.pi,
        "demand": x.demand - p.rho_demand * x(-1).demand - e.e_demand,
        "cost": x.cost - p.rho_cost * x(-1).cost - e.e_cost,
    },
)
PRIORS = {
    "kappa": {"family": "gamma", "mean": 0.2, "sd": 0.1},
    "phi": {"family": "normal", "mean": 1.4, "sd": 0.3, "lower": 0},
    "rho_demand": {"family": "beta", "mean": 0.7, "sd": 0.15},
    "rho_cost": {"family": "beta", "mean": 0.5, "sd": 0.15},
    "stderr_e_demand": {"family": "inv_gamma", "mean": 0.5, "sd": 0.3},
    "stderr_e_cost": {"family": "inv_gamma", "mean": 0.3, "sd": 0.2},
}


def simulate(rng, kappa, phi, *shocks):
    """The gap and inflation, by undetermined coefficients."""
    data = np.zeros((PERIODS, 2))
    for rho, size, entry in zip(shocks[:2], shocks[2:], np.eye(2), strict=True):
        path = [size * rng.normal() / np.sqrt(1 - rho**2)]
        for _ in range(PERIODS - 1):
            path.append(rho * path[-1] + size * rng.normal())
        data += np.outer(
            path, np.linalg.solve([[1 - rho, phi - rho], [-kappa, 1 - BETA * rho]], entry)
        )
    return pd.DataFrame(data, columns=["gap", "pi"])


@cache
def _problem():
    return Problem(MODEL, pd.DataFrame(np.zeros((PERIODS, 2)), columns=["gap", "pi"]), PRIORS)


def ranks(seed):
    """For one simulated data set: each true value's rank among the draws, and the verdict."""
    rng = np.random.default_rng(seed)
    truth = next(row for row in _problem().priors.sample(rng, 50) if row[1] > 1)
    problem = _problem().with_data(simulate(rng, *truth))
    record, groups, _ = hard_posteriors.estimate(problem, seed=seed, cores=1)
    draws = groups["posterior"].to_dataframe().to_numpy()
    return (draws[:: len(draws) // (RANKS - 1)][: RANKS - 1] < truth).sum(axis=0), record.converged
