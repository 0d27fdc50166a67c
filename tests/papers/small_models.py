"""Small models whose responses have closed forms."""

import numpy as np

from bayes_dsge import Model


def new_keynesian():
    """Three equations, with a persistent policy shock `eps` and a cost shock `cost`."""
    return Model(
        variables="y pi r v",
        shocks={"eps": 1.0, "cost": 0.5},
        parameters={"beta": 0.99, "kappa": 0.2, "sigma": 1.0, "phi": 1.5, "rho": 0.7},
        equations=lambda x, e, p: {
            "demand": x.y - x(+1).y + (x.r - x(+1).pi) / p.sigma,
            "supply": x.pi - p.beta * x(+1).pi - p.kappa * x.y - e.cost,
            "rule": x.r - p.phi * x.pi - x.v,
            "policy": x.v - p.rho * x(-1).v - e.eps,
        },
    )


def new_keynesian_responses(horizon, kappa=0.2, sigma=1.0, phi=1.5, rho=0.7, beta=0.99):
    """Of y, pi and r to `eps`, by undetermined coefficients: (3, horizon)."""
    scale = 1 / (sigma * (1 - rho) * (1 - beta * rho) + kappa * (phi - rho))
    impact = [-(1 - beta * rho) * scale, -kappa * scale, 1 - phi * kappa * scale]
    return np.outer(impact, rho ** np.arange(horizon))


def spending():
    """Output is `a` times spending now plus `b` times last period's. In levels, g is 2 and y 10."""
    return Model(
        variables="y g",
        shocks={"eps": 0.1, "news": 0.1, "off": 0.0},
        parameters={"beta": 0.95, "a": 1.2, "b": -0.4, "rho": 0.8},
        equations=lambda x, e, p: {
            "output": x.y - 10 - p.a * (x.g - 2) - p.b * (x(-1).g - 2),
            "spending": x.g - 2 - p.rho * (x(-1).g - 2) - e.eps - e(-2).news - e.off,
        },
        steady_state=lambda x, p: {"y": 10.0, "g": 2.0},
    )
