"""What the data says happened: smoothed variables and shocks, and who did what."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from bayes_dsge.analysis.dynamics import Dynamics, state_covariance
from bayes_dsge.analysis.ensemble import Ensemble
from bayes_dsge.analysis.moments import labelled, membership
from bayes_dsge.analysis.settings import ERROR, INITIAL, STEADY
from bayes_dsge.errors import InputError
from bayes_dsge.kalman.smoother import Path, apply, propagate, smooth
from bayes_dsge.kalman.state_space import StateSpace

_VAGUENESS = 1e7  # The smoother is then within about 1e-6 of its exactly diffuse limit.


class History:
    """The smoothed paths at each parameter draw, and `paths` simulated ones for each.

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
        else:
            start, covariance = np.zeros(system.T.shape[:2]), state_covariance(system, _VAGUENESS)
        still = np.zeros((len(start), len(self.periods), system.R.shape[2]))
        expected = mean[:, self.first :] + propagate(*system[:4], Path(start, still))[0]
        try:
            found = smooth(
                system._replace(mean=expected), data[self.first :], covariance, generator, paths
            )
        except np.linalg.LinAlgError:
            raise InputError(
                "The observables have a singular covariance at these parameter values: too few "
                "shocks move them. Give a shock a size, or add a measurement error."
            ) from None
        self.mean, self.draws = (p._replace(start=p.start + start) for p in found[:2])
        self.log_likelihood = found.log_likelihood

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
        rows = [subject.rows.index(name) for name in variables]
        unit = np.where(ensemble.logged(variables), solution.steady_state[:, rows], 1.0)
        impact = solution.H[:, rows] / unit[..., None]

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
            k = len(ensemble.shocks)
            errors = self.mean.disturbances[..., k:] @ ensemble.measured.S[..., k:].mT
            rest[ERROR] = errors @ np.equal.outer(subject.observables, variables)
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
        if name in subject.rows and ensemble.logged([name])[0]:
            unit[:, position] = ensemble.solution.steady_state[:, subject.rows.index(name)]
    covariance = joint[:, m:, m:] - gain @ joint[:, seen, m:]
    return unit * apply(gain, first[:, seen]), unit[:, :, None] * covariance * unit[:, None, :]
