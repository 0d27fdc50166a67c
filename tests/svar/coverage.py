"""How often 68% bands hold the true responses, over many simulated panels."""

import numpy as np
from svar import worlds

from bayes_dsge.config.layers import Layers
from bayes_dsge.svar.config import SvarConfig
from bayes_dsge.svar.draws import Sampler, resample
from bayes_dsge.svar.reduced_form import update, weak_prior
from bayes_dsge.svar.restrictions import identify

HORIZON = 9


def admissible_impact(rng):
    """A true policy shock, drawn uniformly from those that meet the paper's restrictions."""
    A0, money = worlds.A0, worlds.A0[3] / np.linalg.norm(worlds.A0[3])
    while True:
        q = rng.standard_normal(5)
        q -= money * (money @ q)
        q /= np.linalg.norm(q)
        a, impact = A0 @ q, worlds.IMPACT @ q
        rule = a[0] < 0 < a[4] and a[1] < 0 < worlds.ON_COMMODITIES @ a < -a[2]
        if rule and (impact[1:4] < 0).all() and impact[4] > 0:
            return impact


def coverage(panels, rng, recursive, periods=120):
    """By kind of truth, the share of responses inside the bands in each panel."""
    identification = None
    if not recursive:
        shocks = Layers("panel_svar").validate(SvarConfig).svar.shocks
        lags = [f"{name}(-{lag})" for lag in (1, 2) for name in worlds.VARIABLES]
        identification = identify(shocks, worlds.VARIABLES, [*lags, "commodities"], 2)
    sampler, shares = Sampler(identification, 2, HORIZON), {}
    for _ in range(panels):
        Y, X = worlds.regression(*worlds.simulate_panel(rng, periods=periods))
        posterior = update(weak_prior(X.shape[1], 5, uhlig=False), Y, X)
        draws, _ = sampler.sample(posterior, 250, 10**6, rng)
        paths = draws.responses[resample(draws.log_weight, rng)[0], ..., 0]
        low, high = np.quantile(paths, [0.16, 0.84], axis=0)
        if recursive:
            truths = {"recursive": np.linalg.cholesky(worlds.IMPACT @ worlds.IMPACT.T)[:, 0]}
        else:
            truths = {"drawn": admissible_impact(rng), "fixed": worlds.IMPACT[:, 4]}
        for kind, impact in truths.items():
            truth = worlds.true_responses(HORIZON, impact)
            shares.setdefault(kind, []).append(np.mean((low < truth) & (truth < high)))
    return {kind: np.array(values) for kind, values in shares.items()}
