"""What the data says happened: smoothed variables and shocks, and who did what."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from bayes_dsge._base.errors import InputError
from bayes_dsge.analysis.ensemble import Ensemble
from bayes_dsge.analysis.moments import labelled, membership
from bayes_dsge.analysis.settings import ERROR, INITIAL, STEADY
from bayes_dsge.filters.kalman.likelihood import KalmanLikelihood
from bayes_dsge.filters.likelihood import LIKELIHOODS, Path


class History:
    """The smoothed paths at each parameter draw, and `paths` simulated ones for each.

    Attributes:
        first: The first period covered. A wide start leaves the sample's first without shocks.
    """

    def __init__(self, ensemble: Ensemble, paths: int, generator: np.random.Generator) -> None:
        self.ensemble, inputs = ensemble, ensemble.inputs
        data = inputs.require_problem("Smoothing").data.to_numpy(float)
        kind = LIKELIHOODS.load(inputs.likelihood.filter)
        self.likelihood = kind(inputs.measurement, ensemble.engine)
        self.mean, self.draws = self.likelihood.smooth(ensemble.solution, data, generator, paths)
        self.first = len(data) - self.mean.innovations.shape[-2]
        self.periods = inputs.periods()[self.first :]

    def smoothed(self, variables: list[str], sample: bool) -> xr.Dataset:
        ensemble, count = self.ensemble, len(self.periods)
        path = self._structural(self.draws if sample else self.mean)
        levels = ensemble.rule(variables).simulate(*path)[0]
        levels += ensemble.means(variables, self.first, count)
        shocks = path.innovations @ ensemble.solution.shock_factor.mT
        levels, shocks = (array.reshape(-1, *array.shape[-2:]).mT for array in (levels, shocks))
        draw = range(len(levels)) if sample else ensemble.draws
        return xr.Dataset(
            {
                "levels": labelled(levels, draw=draw, variable=variables, period=self.periods),
                "shocks": labelled(shocks, draw=draw, shock=ensemble.shocks, period=self.periods),
            }
        )

    def filtered(self, variables: list[str]) -> xr.Dataset:
        """Given the data up to each period: its `updated` values, and the `next` period's."""
        ensemble, count = self.ensemble, len(self.periods)
        if not isinstance(self.likelihood, KalmanLikelihood):
            raise InputError("Filtered variables need the Kalman filter.")
        data = ensemble.inputs.require_problem("Filtering").data.to_numpy(float)
        before, shocks = self._structural(self.likelihood.filtered(ensemble.solution, data))
        T, R, Z, S, _ = ensemble.rule(variables)
        means = ensemble.means(variables, self.first, count + 1)
        found = {
            "updated": means[:, :-1] + before @ Z.mT + shocks @ S.mT,
            "next": means[:, 1:] + (before @ T.mT + shocks @ R.mT) @ Z.mT,
        }
        names = {"draw": ensemble.draws, "variable": variables, "period": self.periods}
        return xr.Dataset({key: labelled(values.mT, **names) for key, values in found.items()})

    def decomposition(
        self,
        variables: list[str],
        groups: Mapping[str, Sequence[str]],
        last: int | None = None,
        ahead: int = 0,
    ) -> xr.DataArray:
        """Over the sample or its `last` periods, and `ahead` more in which no shock comes.

        Correlated shocks count as they are, not orthogonalised, as in Dynare.
        """
        ensemble, inputs = self.ensemble, self.ensemble.inputs
        solution, system = ensemble.solution, ensemble.rule(variables)
        innovations = np.pad(self.mean.innovations, ((0, 0), (0, ahead), (0, 0)))
        path = self._structural(Path(self.mean.start, innovations))
        skipped = 0 if last is None else len(self.periods) - last
        periods = inputs.periods(ahead)[self.first + skipped :]
        count = len(periods)
        shocks = path.innovations @ solution.shock_factor.mT
        impact = solution.H[:, inputs.positions(variables)] / ensemble.units(variables)[..., None]

        # One column of the state for each group, and a last one for the initial conditions.
        members = np.pad(membership(groups, ensemble.shocks), ((0, 0), (0, 1)))
        state = np.zeros((*path.start.shape, members.shape[1]))
        state[..., -1] = path.start
        parts = np.empty((len(state), len(variables), count, members.shape[1]))
        for t in range(skipped + count):
            pushes = shocks[:, t, :, None] * members
            if t >= skipped:
                parts[:, :, t - skipped] = system.Z @ state + impact @ pushes
            state = solution.T @ state + solution.R @ pushes

        rest = {STEADY: ensemble.means(variables, self.first + skipped, count)}
        if inputs.measurement.noisy:
            errors = innovations[:, skipped:, len(ensemble.shocks) :]
            rest[ERROR] = errors @ ensemble.error_loadings(variables).mT
        parts = np.concatenate([parts, *(part.mT[..., None] for part in rest.values())], axis=-1)
        names = [*groups, INITIAL, *rest]
        return labelled(
            parts, draw=ensemble.draws, variable=variables, period=periods, shock=names
        ).rename("contribution")

    def _structural(self, path: Path) -> Path:
        return path._replace(innovations=path.innovations[..., : len(self.ensemble.shocks)])
