"""An ensemble over the periods of its sample: its regimes, and the scales of its shocks."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayes_dsge._base.errors import InputError
from bayes_dsge.analysis.ensemble import Ensemble
from bayes_dsge.analysis.points import posterior
from bayes_dsge.filters.kalman.likelihood import KalmanLikelihood
from bayes_dsge.filters.likelihood import Path, Smoothed
from bayes_dsge.solve import Solution
from bayes_dsge.solve.linear.piecewise import Piecewise, by_regime
from bayes_dsge.solve.linear.state_space import StateSpace, times

_MOST_CHAINS = 64  # Of latent variables, for each draw of the parameters.
_WARM_SWEEPS, _COLD_SWEEPS = 30, 150


class DatedDraws:
    """Rules here take the shocks themselves, and then the measurement errors' innovations.

    Attributes:
        first: The ensemble in the regime of the first period.
        latent: (chains, draws, periods, names). Until `smooth` has drawn them, they are zero.
    """

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble, inputs = ensemble, ensemble.inputs
        self.schedule = schedule = inputs.require_problem("Smoothing").schedule
        points = ensemble.points.loc[ensemble.draws]
        self._values = inputs.structure.calibration | {n: points[n].to_numpy() for n in points}
        self._regimes = [ensemble]
        for regime in range(1, len(schedule.changes)):
            changed = points.assign(**schedule.in_regime(regime, self._values))
            self._regimes.append(Ensemble(inputs, changed, quiet=True))
            if len(self._regimes[-1].draws) < len(points):
                raise InputError("At some of these values an episode has no unique solution.")
        self.first = self._regimes[schedule.regimes()[0]]
        self.latent = np.zeros((1, len(points), schedule.periods, len(schedule.volatility.names)))

    def rule(self, variables: Sequence[str], ahead: int = 0) -> Piecewise:
        """Without measurement errors. Its mean is the path that no shock disturbs."""
        count = self.schedule.periods + ahead
        return self._joined(
            lambda own: own.rule(variables, by_shocks=True)._replace(
                mean=own.means(variables, 0, count)
            ),
            ahead,
        )

    @cached_property
    def measured(self) -> Piecewise:
        """The observables, as the likelihood sees them."""
        measurement = self.ensemble.inputs.measurement
        return self._joined(lambda own: measurement.state_space(own.solution.by_shocks), 0)

    def _joined(self, space_of: Callable[[Ensemble], StateSpace], ahead: int) -> Piecewise:
        """At a break the state keeps its level, and then drifts to the new steady state."""
        spaces, regime = [space_of(own) for own in self._regimes], self.schedule.regimes(ahead)
        shape = len(spaces[0].Z), len(regime), spaces[0].Z.shape[1]
        means = [np.broadcast_to(space.mean, shape) for space in spaces]
        if len(spaces) == 1:
            return Piecewise(spaces, regime, means[0])
        measurement, states = self.ensemble.inputs.measurement, self.ensemble.engine.states or []
        levels = [measurement.state_levels(own.solution, states) for own in self._regimes]
        mean, state = np.empty(shape), np.zeros_like(levels[0])
        for t, (before, now) in enumerate(zip(np.r_[regime[0], regime], regime, strict=False)):
            state = state + levels[before] - levels[now]
            mean[:, t] = means[now][:, t] + times(spaces[now].Z, state)
            state = times(spaces[now].T, state)
        return Piecewise(spaces, regime, mean)

    def scaled(self, latent: np.ndarray, draws: np.ndarray) -> tuple[Solution, Piecewise]:
        """For the filter, at some draws: the first period's solution, and `measured` with
        standard normal innovations."""
        measured, errors = self.measured, len(self.ensemble.inputs.measurement.noisy)
        values = self._values_at(draws)
        return Solution(*(part[draws] for part in self.first.solution)), measured.select(
            draws
        )._replace(
            factors=[
                self.schedule.factor(r.solution.shock_factor[draws], errors) for r in self._regimes
            ],
            scales=self.schedule.of_all(self.schedule.scales(values, latent), errors),
        )

    def scales(self, latent: np.ndarray) -> np.ndarray:
        """Of every shock, for latent variables (..., draws, periods, names)."""
        return self.schedule.of_all(self.schedule.scales(self._values, latent))

    def shocks(self, innovations: np.ndarray, latent: np.ndarray) -> np.ndarray:
        """From standard normal numbers, (..., draws, periods, shocks and measurement errors)."""
        schedule, errors = self.schedule, len(self.ensemble.inputs.measurement.noisy)
        factors = [schedule.factor(own.solution.shock_factor, errors) for own in self._regimes]
        shocks = by_regime(factors, schedule.regimes()[-innovations.shape[-2] :], innovations)
        if schedule.scaled:
            shocks[..., : len(schedule.shocks)] *= self.scales(latent)
        return shocks

    def errors(self, variables: Sequence[str], innovations: np.ndarray, ahead: int) -> np.ndarray:
        """Measurement errors from their innovations, which end `ahead` periods after the sample."""
        loadings = [own.error_loadings(variables) for own in self._regimes]
        regime = self.schedule.regimes(ahead)[-innovations.shape[-2] :]
        return by_regime(loadings, regime, innovations)

    def from_prior(self, paths: int, periods: int, generator: np.random.Generator) -> np.ndarray:
        shape = paths, len(self.ensemble.draws), periods
        return self.schedule.volatility.from_prior(self._values, shape, generator)

    def future_scales(
        self, paths: int, horizon: int, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Random ones (paths, draws, horizon, shocks), and their typical values by draw."""
        random = self.from_prior(paths, horizon, generator)
        past = np.resize(self.latent, (paths, *self.latent.shape[1:]))
        drawn, typical = (
            self.scales(np.concatenate([past, future], axis=2))[:, :, self.schedule.periods :]
            for future in (random, self.schedule.volatility.neutral(self._values, random.shape[:3]))
        )
        return drawn, typical.mean(axis=0)

    def smooth(
        self, likelihood: KalmanLikelihood, paths: int, generator: np.random.Generator
    ) -> Smoothed:
        """As `Likelihood.smooth`, with the latent variables drawn too, and shocks in the paths."""
        data, count = self._data, len(self.ensemble.draws)
        chains = min(paths, _MOST_CHAINS) if self.latent.size else 1
        draws = np.tile(np.arange(count), chains)
        latent, sweeps = self._first_latent(chains, generator)
        latent = latent.reshape(len(draws), *latent.shape[2:])
        values = self._values_at(draws)
        for _ in range(sweeps):
            solutions, system = self.scaled(latent, draws)
            drawn = likelihood.smooth(solutions, data, generator, 1, system).draws.innovations[0]
            # These shocks have no correlation, so each has an innovation of its own.
            spent = (0, 0), (len(data) - drawn.shape[1], 0), (0, 0)
            drawn = np.where(
                system.scales > 0, np.pad(drawn, spent, constant_values=np.nan), np.nan
            )
            by_shock = dict(zip(self.ensemble.shocks, np.moveaxis(drawn, -1, 0), strict=False))
            latent = self.schedule.volatility.redrawn(values, latent, by_shock, generator)
        self.latent = latent.reshape(chains, count, *latent.shape[1:])
        solutions, system = self.scaled(latent, draws)
        mean, random = likelihood.smooth(
            solutions, data, generator, math.ceil(paths / chains), system
        )
        system = system.after(len(data) - mean.innovations.shape[1])
        mean, random = (Path(p.start, system.shocks(p.innovations)) for p in (mean, random))
        return Smoothed(
            Path(*(x.reshape(chains, count, *x.shape[1:]).mean(axis=0) for x in mean)),
            Path(*(x.reshape(len(x) * chains, count, *x.shape[2:])[:paths] for x in random)),
        )

    def _values_at(self, draws: np.ndarray) -> dict[str, Any]:
        return {name: np.take(x, draws) if np.ndim(x) else x for name, x in self._values.items()}

    @property
    def _data(self) -> np.ndarray:
        return self.ensemble.inputs.require_problem("Smoothing").data.to_numpy(float)

    def _first_latent(self, chains: int, generator: np.random.Generator) -> tuple[np.ndarray, int]:
        """Where the Gibbs sampler starts, and its sweeps. A run's own draws need none."""
        ensemble, inputs = self.ensemble, self.ensemble.inputs
        latent = self.from_prior(chains, self.schedule.periods, generator)
        stored = inputs.run.latent if inputs.run and latent.size else None
        if stored is None or list(stored["name"].values) != self.schedule.volatility.names:
            return latent, _COLD_SWEEPS * bool(latent.size)
        drawn, points = posterior(inputs, "Smoothing"), ensemble.points.loc[ensemble.draws]
        rows = points.index.to_numpy() % len(drawn)
        kept = inputs.structure.calibration | {name: drawn[name].to_numpy()[rows] for name in drawn}
        own = all(np.all(points[name].to_numpy() == kept.get(name)) for name in points)
        if not own:
            rows = generator.integers(len(drawn), size=latent.shape[:2])
        known = stored.reindex(period=inputs.periods()).to_numpy().reshape(-1, *latent.shape[2:])
        assert inputs.run
        same = np.array_equal(inputs.run.data.to_numpy(float), self._data, equal_nan=True)
        sweeps = 0 if own and same else _WARM_SWEEPS
        return np.where(np.isnan(known[rows]), latent, known[rows]), sweeps
