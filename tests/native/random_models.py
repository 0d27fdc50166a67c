"""Random nonlinear models with data, in every kind of likelihood that the kernel covers."""

import jax.numpy as jnp
import numpy as np
import pandas as pd

from bayes_dsge import Model
from bayes_dsge.filters.settings import LikelihoodSettings
from bayes_dsge.posterior.problem import Problem

KINDS = {  # The likelihood's settings, and the share of the data that is missing.
    "complete": ({"presample": 2}, 0.0),
    "a few gaps": ({"presample": 3}, 0.06),
    "many gaps, logs and a trend": ({"loglinear": True, "trends": {"x0": "slope"}}, 0.5),
    "diffuse": ({"start": "diffuse"}, 0.15),
    "wide": ({"start": "wide", "loglinear": True, "presample": 1}, 0.0),
}
PRIORS = {
    "back": {"family": "normal", "mean": 1.0, "sd": 0.5},
    "ahead": {"family": "gamma", "mean": 1.0, "sd": 0.5},
    "rho": {"family": "beta", "mean": 0.6, "sd": 0.2},
    "level": {"family": "uniform", "lower": -1.0, "upper": 3.0},
    "slope": {"family": "normal", "mean": 0.0, "sd": 0.01},
    "stderr_e0": {"family": "inv_gamma", "mean": 0.3, "sd": 0.3},
    "stderr_x0": {"family": "gamma", "mean": 0.2, "sd": 0.1},
    "corr_e0_e1": {"family": "normal", "mean": 0.2, "sd": 0.5},
}


def model(rng, size, unit_root):
    """`back` can make it explosive, and `ahead` indeterminate. `level` must be positive."""
    names, processes = [f"x{i}" for i in range(size)], [f"a{i}" for i in range(rng.integers(3))]

    def sparse(columns, total):
        matrix = rng.normal(size=(size, columns)) * (rng.uniform(size=(size, columns)) < 0.4)
        matrix *= rng.uniform(size=columns) < 0.8  # Some have no lag, or no lead.
        return total * matrix / np.maximum(np.abs(matrix).sum(axis=1, keepdims=True), 1e-9)

    lagged, led, now = sparse(size, 0.45), sparse(size, 0.3), sparse(size, 0.2)
    driven, persistence = sparse(len(processes), 1.0), rng.uniform(-1, 1, len(processes))
    lagged[0], led[-1] = 0.45 * np.eye(size)[0], 0.3 * np.eye(size)[-1]

    def equations(x, e, p):
        def mix(weights, values):
            return sum(w * value for w, value in zip(weights, values, strict=True) if w)

        logs = [[jnp.log(x(lag)[name]) for name in names] for lag in (-1, 1, 0)]
        found = {
            name: logs[2][i]
            - p.back * mix(lagged[i], logs[0])
            - p.ahead * mix(led[i], logs[1])
            - mix(now[i], logs[2])
            - mix(driven[i], [x[process] for process in processes])
            - jnp.sqrt(p.level) / x[name] / 10
            - e[f"e{i}"]
            for i, name in enumerate(names)
        }
        for name, share in zip(processes, persistence, strict=True):
            found[name] = x[name] - share * p.rho * x(-1)[name] - e[f"e_{name}"]
        if unit_root:
            found["walk"] = x.walk - x(-1).walk - p.rho * (x.x0 - x(-1).x0) - e.e_walk
        return found

    shocks = [*(f"e{i}" for i in range(size)), *(f"e_{name}" for name in processes)]
    rest = [*processes, *["walk"] * unit_root]
    return Model(
        variables=[*names, *rest],
        shocks=dict.fromkeys([*shocks, *["e_walk"] * unit_root], 0.3),
        parameters={"back": 1.0, "ahead": 1.0, "rho": 0.6, "level": 1.0, "slope": 0.0},
        equations=equations,
        steady_state=lambda x, p: dict.fromkeys(rest, 0.0),
        guess=dict.fromkeys(names, 1.1),
    )


def problem(kind, seed, most_variables=20, most_periods=40):
    (settings, missing), rng = KINDS[kind], np.random.default_rng(seed)
    size, diffuse = rng.integers(2, most_variables + 1), settings.get("start") == "diffuse"
    columns = [f"x{i}" for i in range(rng.integers(1, min(size, 10) + 1))] + ["walk"] * diffuse
    values = rng.normal(size=(rng.integers(5, most_periods + 1), len(columns))) / 3
    values += not settings.get("loglinear")
    values[:-1][rng.uniform(size=values[:-1].shape) < missing] = np.nan
    data, settings = pd.DataFrame(values, columns=columns), LikelihoodSettings(**settings)
    return Problem(model(rng, size, diffuse), data, PRIORS, settings=settings)


def points(problem, seed, count, spread):
    """Unconstrained, around the initial values."""
    start = problem.priors.unconstrain(problem.priors.initial)
    scale = np.where(np.array(problem.names) == "slope", 0.01, 1.0)
    return start + spread * scale * np.random.default_rng(seed).normal(size=(count, len(start)))
