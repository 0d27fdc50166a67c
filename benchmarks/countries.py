"""A generated model of any size: New Keynesian countries in a ring, five variables each."""

from typing import Any

import numpy as np
import pandas as pd

import bayes_dsge
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.solve import solve

_PARAMETERS = {"habit": 0.4, "kappa": 0.1, "phi": 1.8, "rho_r": 0.7, "rho": 0.8, "trade": 0.1}
_OBSERVED = [f"{name}{country}" for country in range(2) for name in ("y", "pi", "r")]


def model(countries: int) -> bayes_dsge.Model:
    def equations(x: Any, e: Any, p: Any) -> dict[str, Any]:
        found, lag, lead = {}, x(-1), x(+1)
        for i in range(countries):
            y, pi, r, d, u = (f"{name}{i}" for name in ("y", "pi", "r", "d", "u"))
            abroad = (x[f"y{(i - 1) % countries}"] + x[f"y{(i + 1) % countries}"]) / 2
            demand = p.habit * lag[y] + (1 - p.habit) * lead[y] - 0.5 * (x[r] - lead[pi]) + x[d]
            slope = p.kappa * (1 + 0.5 * np.sin(i))
            found |= {
                y: x[y] - demand - p.trade * (abroad - x[y]),
                pi: x[pi] - 0.99 * lead[pi] - slope * x[y] - x[u],
                r: x[r] - p.rho_r * lag[r] - (1 - p.rho_r) * p.phi * x[pi] - e[f"e_{r}"],
                d: x[d] - p.rho * lag[d] - e[f"e_{d}"],
                u: x[u] - 0.5 * p.rho * lag[u] - e[f"e_{u}"],
            }
        return found

    return bayes_dsge.Model(
        variables=[f"{name}{i}" for i in range(countries) for name in ("y", "pi", "r", "d", "u")],
        shocks={f"e_{name}{i}": 0.3 for i in range(countries) for name in "rdu"},
        parameters=_PARAMETERS,
        equations=equations,
    )


def problem(variables: int, periods: int) -> Problem:
    """Six series simulated from the model, and a prior on each common parameter."""
    economy, rng = model(variables // 5), np.random.default_rng(0)
    rule, shocks = solve(economy, _OBSERVED).rule, rng.normal(size=(periods, len(economy.shocks)))
    rows = rule.simulate(np.zeros(len(rule.T)), shocks)[0]
    priors = {n: {"family": "normal", "mean": v, "sd": v / 10} for n, v in _PARAMETERS.items()}
    return Problem(economy, pd.DataFrame(rows, columns=_OBSERVED), priors)
