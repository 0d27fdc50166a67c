"""What the data says happened: smoothed variables and shocks, and who did what."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from bayes_dsge.analysis.ensemble import Ensemble
from bayes_dsge.analysis.moments import labelled, membership
from bayes_dsge.analysis.settings import ERROR, INITIAL, STEADY
from bayes_dsge.filters.likelihood import LIKELIHOODS, Path


class History:
    """The smoothed paths at each parameter draw, and `paths` simulated ones for each.

    Attributes:
        first: The first period covered. A wide start leaves the sample's first without shocks.
    """

    def __init__(self, ensemble: Ensemble, paths: int, generator: np.random.Generator) -> None:
        self.ensemble, inputs = ensemble, ensemble.inputs
        data = inputs.require_problem("Smoothing").data.to_numpy(float)
        likelihood = LIKELIHOODS.load(inputs.likelihood.filter)(inputs.measurement, ensemble.engine)
        self.mean, self.draws = likelihood.smooth(ensemble.solution, data, generator, paths)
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

    def decomposition(
        self, variables: list[str], groups: Mapping[str, Sequence[str]]
    ) -> xr.DataArray:
        """Correlated shocks count as they are, not orthogonalised, as in Dynare."""
        ensemble, inputs = self.ensemble, self.ensemble.inputs
        solution, system = ensemble.solution, ensemble.rule(variables)
        path, count = self._structural(self.mean), len(self.periods)
        shocks = path.innovations @ solution.shock_factor.mT
        impact = solution.H[:, inputs.positions(variables)] / ensemble.units(variables)[..., None]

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
        if inputs.measurement.noisy:
            errors = self.mean.innovations[..., len(ensemble.shocks) :]
            rest[ERROR] = errors @ ensemble.error_loadings(variables).mT
        parts = np.concatenate([parts, *(part.mT[..., None] for part in rest.values())], axis=-1)
        names = [*groups, INITIAL, *rest]
        return labelled(
            parts, draw=ensemble.draws, variable=variables, period=self.periods, shock=names
        ).rename("contribution")

    def last_states(self) -> np.ndarray:
        """Draws of the state at the sample's end, (paths, draws, states)."""
        return self.ensemble.measured.simulate(*self.draws)[1]

    def _structural(self, path: Path) -> Path:
        return path._replace(innovations=path.innovations[..., : len(self.ensemble.shocks)])
