"""A config's prior for one panel, and the checks that the data can support it."""

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import InputError, listing
from bayes_dsge.svar.config import PriorConfig
from bayes_dsge.svar.panel import Panel, collinear
from bayes_dsge.svar.reduced_form import Prior, weak_prior


def build_prior(config: PriorConfig, panel: Panel) -> Prior:
    """The prior, provided that the posterior will be proper."""
    (periods, m), n = panel.X.shape, panel.Y.shape[1]
    if config.family == "minnesota":
        return _minnesota(config, panel)
    if periods < m + n:
        raise InputError(
            f"There are {periods} observations for {m} coefficients an equation, and this prior "
            f"needs {m + n}. Use fewer lags or exogenous variables, or svar.prior.family=minnesota."
        )
    if names := collinear(pd.concat([panel.Y, panel.X], axis=1)):
        raise InputError(
            f"These terms are exactly collinear: {listing(names)}. Drop a variable that repeats "
            "another, is constant or is a pure trend."
        )
    return weak_prior(m, n, uhlig=config.family == "uhlig")


def _minnesota(config: PriorConfig, panel: Panel) -> Prior:
    """Lags shrink towards an AR(1), in units of each variable's AR(1) innovation.

    Exogenous variables shrink towards zero, their current values as first lags do. The constants
    are flat. `Sigma` has the fewest degrees of freedom that give it a mean.
    """
    m, variables = panel.X.shape[1], list(panel.Y.columns)
    n, constants = len(variables), m - len(panel.terms)
    sizes = {name: _innovation_size(panel, name) for name, _ in panel.terms}
    spreads = [
        config.tightness / (sizes[name] * max(lag, 1) ** config.decay) for name, lag in panel.terms
    ]
    precision = np.concatenate([np.array(spreads) ** -2, np.zeros(constants)])
    scale = np.diag([sizes[name] ** 2 for name in variables])
    return Prior(config.own_lag * np.eye(m, n), precision, scale, n + 2 - constants)


def _innovation_size(panel: Panel, name: str) -> float:
    pairs = [pd.concat([f[name], f[name].shift()], axis=1).dropna() for f in panel.series.values()]
    now, before = np.vstack([pair - pair.mean() for pair in pairs]).T
    residuals = now - before * (now @ before) / (before @ before or 1.0)
    if not residuals.std() > 1e-9 * max(abs(pair.to_numpy()).max() for pair in pairs):
        raise InputError(f"'{name}' has no random variation, so the prior has no scale for it.")
    return float(residuals.std())
