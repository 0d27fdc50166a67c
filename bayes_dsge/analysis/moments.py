"""Labelled responses, moments, variance decompositions and simulations."""

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import xarray as xr

from bayes_dsge._base.errors import InputError
from bayes_dsge.analysis import dynamics
from bayes_dsge.analysis.dynamics import Dynamics
from bayes_dsge.analysis.ensemble import ZERO, Ensemble
from bayes_dsge.analysis.subject import Subject
from bayes_dsge.filters.kalman.smoother import Path, apply, propagate, square_root

STATISTICS = ["mean", "sd", "autocorrelation", "correlation"]
_MOST_NUMBERS = 5e8  # in one simulation; 4 GB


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


def moments(ensemble: Ensemble, variables: list[str], lags: int) -> xr.Dataset:
    """With a trend, the mean is over the sample's periods, and the rest are about the trend."""
    problem = ensemble.subject.problem
    means = ensemble.means(variables, 0, len(problem.data) if problem else 1).mean(axis=1)
    found = dynamics.second_moments(ensemble.with_errors(variables), lags)
    return _dataset(means, *found, variables, draw=ensemble.draws)


def data_moments(subject: Subject, lags: int) -> xr.Dataset:
    """A series to which the model gives a trend is taken about its least-squares line."""
    data = subject.estimation("A sample moment").data
    values, time = data.to_numpy(float, copy=True), np.arange(len(data))
    mean = _mean(values)
    for name, series in zip(data, values.T, strict=True):
        seen = ~np.isnan(series)
        if name in subject.likelihood.trends and seen.sum() > 1:
            series -= np.polyval(np.polyfit(time[seen], series[seen], 1), time)
    return _dataset(mean, *dynamics.sample_moments(values, lags), subject.observables)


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
    ensemble: Ensemble,
    variables: list[str],
    periods: int,
    paths: int,
    generator: np.random.Generator,
) -> xr.DataArray:
    """With measurement errors, from a stationary start. A unit root starts at its steady state."""
    system = ensemble.with_errors(variables)
    samples = paths * len(ensemble.draws)
    if samples * periods * (len(variables) + sum(system.R.shape[1:])) > _MOST_NUMBERS:
        raise InputError(
            f"{samples:,} samples of {periods:,} periods would not fit in memory. Ask for fewer "
            "periods, paths or draws."
        )
    values = _deviations(system, periods, paths, generator) + ensemble.means(variables, 0, periods)
    values = values.reshape(samples, periods, len(variables)).mT
    names = {"draw": range(samples), "variable": variables, "period": range(1, periods + 1)}
    return labelled(values, **names).rename("simulated")


def _deviations(
    system: Dynamics,
    periods: int,
    paths: int,
    generator: np.random.Generator,
    level: np.ndarray | float = 0.0,
) -> np.ndarray:
    """(paths, draws, periods, y), from a start that is stationary about the state `level`."""
    draws, states, size = system.R.shape
    spread = square_root(dynamics.state_covariance(system))
    path = Path(
        level + apply(spread, generator.standard_normal((paths, draws, states))),
        generator.standard_normal((paths, draws, periods, size)),
    )
    return propagate(*system[:4], path)[0]


def predictive_check(
    ensemble: Ensemble,
    paths: int,
    generator: np.random.Generator,
    smoothed_start: Callable[[], np.ndarray],
) -> xr.Dataset:
    """Statistics of simulated samples that have the data's length and gaps.

    The model says nothing of where a unit root starts, so that is taken from `smoothed_start`.
    """
    subject, system = ensemble.subject, ensemble.measured
    data = subject.estimation("A predictive check").data.to_numpy(float)
    roots = dynamics.unit_roots(system.T)
    level = apply(roots, smoothed_start()) if dynamics.drifting(system.Z, roots).any() else 0.0
    samples = _deviations(system, len(data), paths, generator, level) + system.mean
    samples = np.where(np.isnan(data), np.nan, samples).reshape(-1, *data.shape)
    names = {"statistic": STATISTICS, "variable": subject.observables}
    simulated = labelled(_statistics(samples), draw=range(len(samples)), **names)
    observed = labelled(_statistics(data), **names)
    defined = observed.notnull()
    defined.loc["correlation", subject.observables[0]] = False  # With itself.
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
