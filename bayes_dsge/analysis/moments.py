"""Labelled responses, moments, variance decompositions and simulations."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import xarray as xr

from bayes_dsge.analysis import dynamics
from bayes_dsge.analysis.dynamics import Dynamics
from bayes_dsge.analysis.ensemble import ZERO, Ensemble
from bayes_dsge.kalman.smoother import Path, apply, propagate, square_root

STATISTICS = ["mean", "sd", "autocorrelation", "correlation"]


def labelled(values: np.ndarray, **coordinates: Collection) -> xr.DataArray:
    """An array whose dimensions are the keywords, in order."""
    return xr.DataArray(values, {k: list(v) for k, v in coordinates.items()}, list(coordinates))


def responses(
    ensemble: Ensemble, variables: list[str], horizon: int, percent: Collection[str]
) -> xr.DataArray:
    system, logged = ensemble.dynamics(variables), ensemble.logged(variables)
    size = np.where(logged, 1.0, np.abs(system.mean[:, 0]))
    scaled = np.isin(variables, list(percent)) & (size > ZERO).all(axis=0)
    factor = np.where(scaled, 100 / np.maximum(size, ZERO), 1.0)
    values = dynamics.responses(system, horizon).transpose(0, 3, 2, 1) * factor[:, None, :, None]
    result = labelled(
        values,
        draw=ensemble.draws,
        shock=ensemble.shocks,
        variable=variables,
        horizon=range(horizon),
    )
    units = np.where(scaled, "percent", np.where(logged, "log", "level"))
    return result.assign_coords(unit=("variable", units)).rename("response")


def moments(system: Dynamics, draws: Collection, variables: list[str], lags: int) -> xr.Dataset:
    found = dynamics.second_moments(system, lags)
    return _dataset(system.mean.mean(axis=1), *found, variables, draw=draws)


def data_moments(values: np.ndarray, variables: list[str], lags: int) -> xr.Dataset:
    return _dataset(_mean(values), *dynamics.sample_moments(values, lags), variables)


def variance_decomposition(
    ensemble: Ensemble,
    variables: list[str],
    horizons: Sequence[float],
    groups: Mapping[str, Sequence[str]],
) -> xr.DataArray:
    system = ensemble.dynamics(variables)
    longest = int(max((h for h in horizons if np.isfinite(h)), default=1))
    running = np.cumsum(dynamics.responses(system, longest) ** 2, axis=1)
    variances = [
        running[:, int(h) - 1] if np.isfinite(h) else dynamics.variance_by_shock(system)
        for h in horizons
    ]
    values = dynamics.shares(np.stack(variances, axis=1)) @ membership(groups, ensemble.shocks)
    return labelled(
        values,
        draw=ensemble.draws,
        horizon=np.array(horizons, float),
        variable=variables,
        shock=groups,
    ).rename("share")


def membership(groups: Mapping[str, Sequence[str]], shocks: Sequence[str]) -> np.ndarray:
    """Ones and zeros, (shocks, groups)."""
    return np.array([[shock in group for group in groups.values()] for shock in shocks], float)


def simulate(
    system: Dynamics, periods: int, paths: int, generator: np.random.Generator
) -> np.ndarray:
    """Deviations (paths, draws, periods, y) from a stationary start; a unit root starts at zero."""
    draws, states, size = system.R.shape
    spread = square_root(dynamics.state_covariance(system))
    path = Path(
        apply(spread, generator.standard_normal((paths, draws, states))),
        generator.standard_normal((paths, draws, periods, size)),
    )
    return propagate(*system[:4], path)[0]


def predictive_check(ensemble: Ensemble, paths: int, generator: np.random.Generator) -> xr.Dataset:
    """Statistics of simulated samples that have the data's length and gaps."""
    subject, system = ensemble.subject, ensemble.measured
    data = subject.estimation("A predictive check").data.to_numpy(float)
    samples = simulate(system, len(data), paths, generator) + system.mean
    samples = np.where(np.isnan(data), np.nan, samples).reshape(-1, *data.shape)
    names = {"statistic": STATISTICS, "variable": subject.observables}
    simulated = labelled(_statistics(samples), draw=range(len(samples)), **names)
    observed = labelled(_statistics(data), **names)
    defined = observed.notnull()
    if len(subject.observables):
        defined.loc["correlation", subject.observables[0]] = False
    tail = (simulated >= observed).mean("draw").where(defined)
    return xr.Dataset({"simulated": simulated, "observed": observed, "p_value": tail})


def _statistics(series: np.ndarray) -> np.ndarray:
    sd, correlation, own = dynamics.sample_moments(series, 1)
    return np.stack([_mean(series), sd, own[..., 0], correlation[..., 0]], axis=-2)


def _mean(series: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.nansum(series, axis=-2) / np.sum(~np.isnan(series), axis=-2)


def _dataset(
    mean: np.ndarray,
    sd: np.ndarray,
    correlation: np.ndarray,
    own: np.ndarray,
    variables: list[str],
    **leading: Collection,
) -> xr.Dataset:
    names = {**leading, "variable": variables}
    return xr.Dataset(
        {
            "mean": labelled(mean, **names),
            "sd": labelled(sd, **names),
            "correlation": labelled(correlation, **names, other=variables),
            "autocorrelation": labelled(own, **names, lag=range(1, own.shape[-1] + 1)),
        }
    )
