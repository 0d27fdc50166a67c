"""What the data says happened: smoothed variables and shocks, and who did what."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from bayes_dsge._base.errors import InputError
from bayes_dsge.analysis.dynamics import Dynamics, located_roots, state_covariance
from bayes_dsge.analysis.ensemble import Ensemble
from bayes_dsge.analysis.moments import labelled, membership
from bayes_dsge.analysis.settings import ERROR, INITIAL, STEADY
from bayes_dsge.filters.kalman.smoother import Path, apply, propagate, smooth
from bayes_dsge.filters.kalman.state_space import StateSpace

_MISFIT = 1e-5  # of a series' size; a smoothed path reproduces the data far more closely


class History:
    """The smoothed paths at each parameter draw, and `paths` simulated ones for each.

    Unit roots start diffuse. One whose level the data cannot tell, such as that of prices when
    only inflation is observed, starts at its steady state.

    Attributes:
        first: The first period covered. A wide start leaves the sample's first without shocks.
    """

    def __init__(self, ensemble: Ensemble, paths: int, generator: np.random.Generator) -> None:
        self.ensemble, subject = ensemble, ensemble.subject
        data = subject.estimation("Smoothing").data.to_numpy(float)
        system = ensemble.measured
        self.first = int(subject.likelihood.start == "wide")
        self.periods = subject.periods()[self.first :]
        mean = np.broadcast_to(system.mean, (len(system.T), *data.shape))
        if self.first:
            start, covariance = _after_wide_start(ensemble, data[0] - mean[:, 0])
            diffuse = None
        else:
            start, diffuse = np.zeros(system.T.shape[:2]), located_roots(system, ~np.isnan(data))
            covariance = _stationary_start(system, diffuse)
        still = np.zeros((len(start), len(self.periods), system.R.shape[2]))
        expected = mean[:, self.first :] + propagate(*system[:4], Path(start, still))[0]
        system, data = system._replace(mean=expected), data[self.first :]
        try:
            found = smooth(system, data, covariance, generator, paths, diffuse)
        except np.linalg.LinAlgError:
            found = None
        if found is None or not _reproduces(system, found.mean, data):
            raise InputError(
                "The observables have a singular covariance at these parameter values: too few "
                "shocks move them. Give a shock a size, or add a measurement error."
            )
        self.mean, self.draws = (path._replace(start=path.start + start) for path in found)

    def smoothed(self, variables: list[str], sample: bool) -> xr.Dataset:
        ensemble, count = self.ensemble, len(self.periods)
        path = self._structural(self.draws if sample else self.mean)
        levels = propagate(*ensemble.dynamics(variables)[:4], path)[0]
        levels += ensemble.means(variables, self.first, count)
        shocks = path.disturbances @ ensemble.solution.shock_factor.mT
        levels, shocks = (array.reshape(-1, *array.shape[-2:]).mT for array in (levels, shocks))
        draw = range(len(levels)) if sample else ensemble.draws
        return xr.Dataset(
            {
                "levels": labelled(levels, draw=draw, variable=variables, period=self.periods),
                "shocks": labelled(shocks, draw=draw, shock=ensemble.shocks, period=self.periods),
            }
        )

    def decomposition(
        self, variables: list[str], groups: Mapping[str, Sequence[str]]
    ) -> xr.DataArray:
        """Correlated shocks count as they are, not orthogonalised, as in Dynare."""
        ensemble, subject = self.ensemble, self.ensemble.subject
        solution, system = ensemble.solution, ensemble.dynamics(variables)
        path, count = self._structural(self.mean), len(self.periods)
        shocks = path.disturbances @ solution.shock_factor.mT
        impact = solution.H[:, subject.positions(variables)] / ensemble.units(variables)[..., None]

        # One column of the state for each group, and a last one for the initial conditions.
        members = np.pad(membership(groups, ensemble.shocks), ((0, 0), (0, 1)))
        state = np.zeros((*path.start.shape, members.shape[1]))
        state[..., -1] = path.start
        parts = np.empty((len(state), len(variables), count, members.shape[1]))
        for t in range(count):
            pushes = shocks[:, t, :, None] * members
            parts[:, :, t] = system.Z @ state + impact @ pushes
            state = solution.T @ state + solution.R @ pushes

        rest = {STEADY: ensemble.means(variables, self.first, count)}
        if subject.measurement.noisy:
            errors = self.mean.disturbances[..., len(ensemble.shocks) :]
            rest[ERROR] = errors @ ensemble.error_loadings(variables).mT
        parts = np.concatenate([parts, *(part.mT[..., None] for part in rest.values())], axis=-1)
        names = [*groups, INITIAL, *rest]
        return labelled(
            parts, draw=ensemble.draws, variable=variables, period=self.periods, shock=names
        ).rename("contribution")

    def last_states(self) -> np.ndarray:
        """Draws of the state at the sample's end, (paths, draws, states)."""
        return propagate(*self.ensemble.measured[:4], self.draws)[1]

    def _structural(self, path: Path) -> Path:
        return path._replace(disturbances=path.disturbances[..., : len(self.ensemble.shocks)])


def _stationary_start(system: Dynamics, diffuse: np.ndarray) -> np.ndarray:
    """The state's first covariance, apart from its flat prior along `diffuse`.

    Under that prior any variance along `diffuse` gives the same answer. About one period's keeps
    the first forecast errors from being singular, and costs no digits.
    """
    T, R, P = system.T, system.R, state_covariance(system)
    size = np.sum(diffuse * ((T @ P @ T.mT + R @ R.mT) @ diffuse), axis=1, keepdims=True)
    return P + (diffuse * np.where(size > 0, size, 1.0)) @ diffuse.mT


def _reproduces(system: Dynamics, path: Path, data: np.ndarray) -> bool:
    """Rounding can hide a singular covariance from the filter, but not from this test."""
    centred = np.nan_to_num(data - system.mean)
    misfit = np.where(np.isnan(data), 0.0, propagate(*system[:4], path)[0] - centred)
    size = np.abs(centred).max(axis=1, keepdims=True) + np.linalg.norm(system.S, axis=2)[:, None]
    return bool((np.abs(misfit) <= _MISFIT * size + 1e-12).all())


def _after_wide_start(ensemble: Ensemble, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The state's mean and covariance given the first period's deviations (draws, m)."""
    subject, states, m = ensemble.subject, ensemble.states or [], first.shape[1]
    system: Dynamics = ensemble.measured
    joint = np.stack(
        [
            subject.measurement.wide_start(StateSpace(*fields), states).covariance
            for fields in zip(*system, strict=True)
        ]
    )
    seen = np.flatnonzero(~np.isnan(first[0]))
    gain = np.linalg.solve(joint[:, seen][:, :, seen], joint[:, seen, m:]).mT
    # Under `loglinear` the start is stated in logs, while the states here are in levels.
    unit = np.ones(system.T.shape[:2])
    for position, (name, _) in enumerate(states):
        if subject.likelihood.loglinear and name in subject.rows:
            level = ensemble.steady_state([name])[:, 0]
            unit[:, position] = np.where(level == 0, 1.0, level)
    covariance = joint[:, m:, m:] - gain @ joint[:, seen, m:]
    return unit * apply(gain, first[:, seen]), unit[:, :, None] * covariance * unit[:, None, :]
