"""Simulation-based calibration (Talts and others 2018) of the whole sampler on a small model.

If parameters come from the prior and data from them, each true value's rank among the posterior
draws is uniform.
"""

import numpy as np
import pandas as pd
from scipy import stats

from bayes_dsge import Model
from bayes_dsge.inference import chains
from bayes_dsge.inference.modes.search import find_modes
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.posterior.problem import Problem

PERIODS, RANKS = 16, 20
MODEL = Model(
    variables="pi gap",
    shocks={"demand": 1.0, "cost": 0.5},
    parameters={"kappa": 0.3, "rho": 0.6},
    equations=lambda x, e, p: {
        "prices": x.pi - 0.9 * x(+1).pi - p.kappa * x.gap - e.cost,
        "gap": x.gap - p.rho * x(-1).gap - e.demand,
    },
)
PRIORS = {
    "kappa": {"family": "gamma", "mean": 0.3, "sd": 0.2},
    "rho": {"family": "beta", "mean": 0.6, "sd": 0.2},
    "stderr_cost": {"family": "inv_gamma", "mean": 0.5, "sd": 0.4},
}


def simulate(rng, kappa, rho, cost):
    """From the closed-form solution."""
    gap = [rng.normal() / np.sqrt(1 - rho**2)]
    for _ in range(PERIODS - 1):
        gap.append(rho * gap[-1] + rng.normal())
    gap = np.array(gap)
    return np.c_[kappa / (1 - 0.9 * rho) * gap + cost * rng.normal(size=PERIODS), gap]


def ranks(count, settings):
    zeros = np.zeros((PERIODS, 2))
    problem = Problem(MODEL, pd.DataFrame(zeros, columns=["pi", "gap"]), PRIORS)
    priors = problem.priors

    rng, found = np.random.default_rng(0), []
    for seed, truth in enumerate(priors.sample(rng, count)):
        data = pd.DataFrame(simulate(rng, *truth), columns=["pi", "gap"])
        objective = Objective(problem.with_data(data))  # One compiled program serves every sample.
        own = SamplerSettings(**{"method": "nuts"} | settings, chains=1, cores=1, seed=seed)
        z = chains.sample(objective, find_modes(objective, 1, cores=1), own)["z"][0]
        kept = priors.constrain(z[:: len(z) // (RANKS - 1)][: RANKS - 1])
        found.append((kept < truth).sum(axis=0))
    return np.array(found)


def p_values(found):
    """Of a chi-squared test on five bins, for each parameter."""
    counts = [np.bincount(column * 5 // RANKS, minlength=5) for column in found.T]
    return np.array([stats.chisquare(count).pvalue for count in counts])
