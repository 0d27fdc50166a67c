"""A forward-looking model with a closed form, and its samples as one joint normal distribution.

x(t) = mu + rho (x(t-1) - mu) + e(t) and y(t) = beta E y(t+1) + x(t) + v(t); y is seen with error.
"""

import numpy as np
import pandas as pd
from scipy import stats

import bayes_dsge

USUAL = {"mu": 1.0, "rho": 0.6, "beta": 0.5, "stderr_e": 0.5, "stderr_v": 0.3, "stderr_y": 0.2}


def equations(x, e, p):
    return {
        "x": x.x - p.mu - p.rho * (x(-1).x - p.mu) - e.e,
        "y": x.y - p.beta * x(1).y - x.x - e.v,
    }


MODEL = bayes_dsge.Model(
    variables="x y",
    shocks={"e": 0.5, "v": 0.3},
    parameters={"mu": 1.0, "rho": 0.6, "beta": 0.5, "stderr_y": 0.2},
    equations=equations,
)
RHO = {"family": "beta", "mean": 0.6, "sd": 0.15}


def config(values, **sections):
    index = pd.period_range("2000Q1", periods=len(values), freq="Q")
    frame = pd.DataFrame(values, index, ["x", "y"])
    data = {"path": frame, "observables": {"x": {}, "y": {}}, "simulated": True}
    data |= sections.pop("data", {})
    return {"model": MODEL, "data": data, "priors": {"rho": RHO}, **sections}


class Stacked:
    """Each period's parameters are a dict. The start is stationary under `start`."""

    def __init__(self, periods, start):
        size = 1 + 3 * len(periods)
        unit = np.eye(size)
        mean, x = start["mu"], unit[0] * start["stderr_e"] / np.sqrt(1 - start["rho"] ** 2)
        means, levels, errors, shocks = [], [], [], []
        for t, p in enumerate(periods):
            first, second, third = unit[1 + 3 * t : 4 + 3 * t]
            corr = p.get("corr_e_v", 0.0)
            e = p["stderr_e"] * first
            v = p["stderr_v"] * (corr * first + np.sqrt(1 - corr**2) * second)
            mean, x = p["mu"] + p["rho"] * (mean - p["mu"]), p["rho"] * x + e
            slope = 1 / (1 - p["beta"] * p["rho"])
            means.append([mean, p["mu"] / (1 - p["beta"]) + slope * (mean - p["mu"])])
            levels.append([x, slope * x + v])
            errors.append([0 * x, p["stderr_y"] * third])
            shocks.append([e, v])
        self.mean, self.levels, self.shocks = np.array(means), np.array(levels), np.array(shocks)
        self.observed = self.levels + errors

    def _seen(self, data):
        seen = ~np.isnan(data)
        return (data - self.mean[: len(data)])[seen], self.observed[: len(data)][seen]

    def log_likelihood(self, data):
        deviations, loadings = self._seen(data)
        return stats.multivariate_normal(cov=loadings @ loadings.T).logpdf(deviations)

    def given(self, data):
        """The levels' means and standard deviations, and the shocks' means."""
        deviations, loadings = self._seen(data)
        inverse = np.linalg.pinv(loadings)
        noise, left = inverse @ deviations, np.eye(len(inverse)) - inverse @ loadings
        spread = np.linalg.norm(self.levels @ left, axis=-1)
        return self.mean + self.levels @ noise, spread, self.shocks @ noise

    def sample(self, rng):
        return self.mean + self.observed @ rng.normal(size=self.observed.shape[-1])
