"""Proper scores of a forecast whose density is an equal mixture of normal distributions."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_dsge.analysis.outlook import Outlook

_PAIRINGS = 16  # Of the components, for the expected distance between two draws.


class Predictive(NamedTuple):
    """Each component's mean and standard deviation: (components, horizon, variables)."""

    means: np.ndarray
    sds: np.ndarray


def predictive_of(outlook: Outlook) -> Predictive:
    """Of the observables, with their measurement errors. A component is one draw of the parameters
    and of the state, and the future shocks are integrated out, at their usual sizes."""
    ensemble = outlook.ensemble
    responses = ensemble.rule(outlook.variables).responses(outlook.horizon)
    errors = np.sum(ensemble.error_loadings(outlook.variables) ** 2, axis=2)
    variances = errors[:, None] + np.cumsum(np.sum(responses**2, axis=-1), axis=1)
    means = outlook.levels[1:]
    sds = np.broadcast_to(np.sqrt(variances), means.shape)
    return Predictive(*(part.reshape(-1, *means.shape[2:]) for part in (means, sds)))


def scores(forecast: Predictive, outturn: np.ndarray) -> dict[str, np.ndarray]:
    """Each is (horizon, variables), and NaN without an outturn. `pit` is the probability below it.

    A variable that no shock moves within the horizon has components of no width. They are widened
    to a fifth of their spread, as a kernel density estimate would.
    """
    means, count = forecast.means, len(forecast.means)
    sds = np.maximum(forecast.sds, 0.2 * means.std(axis=0))
    with np.errstate(all="ignore"):
        z = (outturn - means) / sds
        logs = -(z**2) / 2 - np.log(sds * np.sqrt(2 * np.pi))
        shifts = np.unique(np.linspace(0.03, 0.47, _PAIRINGS) * count // 1 + 1).astype(int)
        apart = [
            _mean_distance(means - np.roll(means, k, 0), np.hypot(sds, np.roll(sds, k, 0)))
            for k in shifts
        ]
        return {
            "mean": means.mean(axis=0),
            "sd": np.sqrt(means.var(axis=0) + np.mean(forecast.sds**2, axis=0)),
            "outturn": outturn,
            "log_score": special.logsumexp(logs, axis=0) - np.log(count),
            "crps": _mean_distance(outturn - means, sds) - np.mean(apart, axis=0) / 2,
            "pit": special.ndtr(z).mean(axis=0),
        }


def _mean_distance(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """The expected absolute value of a normal variable, averaged over the components."""
    z = mean / sd
    return np.mean(
        mean * special.erf(z / np.sqrt(2)) + sd * np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2), axis=0
    )
