"""The entry point of every analysis."""

import copy
import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_dsge.analysis import moments, multipliers, points, sweeps
from bayes_dsge.analysis.determinacy import Grid, determinacy
from bayes_dsge.analysis.dynamics import Dynamics
from bayes_dsge.analysis.ensemble import Ensemble
from bayes_dsge.analysis.forecast import Conditions, forecast
from bayes_dsge.analysis.history import History
from bayes_dsge.analysis.identification import Identification, identify, learning
from bayes_dsge.analysis.settings import grouping, known
from bayes_dsge.errors import InputError
from bayes_dsge.model.definition import Model
from bayes_dsge.runs.subjects import open_subject

Names = str | Sequence[str] | None
Groups = Mapping[str, Sequence[str]] | None
_PATHS = 1000  # Simulated results take at least this many paths, over all the parameter draws.


class Analysis:
    """Responses, moments, history, forecasts and diagnostics, with posterior uncertainty.

    Results keep a `draw` dimension, so `result.quantile([0.05, 0.95], "draw")` is a band.
    `variables` is a list of names, or "all". It defaults to the observables and the config's
    `report.variables`, or to every variable of a model without data.

    Args:
        source: A run folder, a config, a library model's name, a `Model`, or what `load` returns.
        at: The parameter values: "posterior" (a run's default), its "mean" or "mode", "prior",
            "prior_mean", "initial" (the default otherwise), or a DataFrame with a draw in each row.
        draws: How many draws to take of the posterior, evenly spaced, or of the prior.
        overrides: Changes to the config by dotted key, as with `--set`.
        seed: Of all simulation.

    Attributes:
        parameters: The parameter values, one draw a row.
    """

    def __init__(
        self,
        source: Any,
        at: str | pd.DataFrame | None = None,
        *,
        draws: int | None = None,
        overrides: Mapping[str, Any] | None = None,
        seed: int = 0,
    ) -> None:
        self._subject, self._seed = open_subject(source, overrides or {}), _count("seed", seed, 0)
        self._count = _count("draws", self._subject.settings.draws if draws is None else draws)
        self._fixed: dict[str, float] = {}
        self._choose(at)

    def at(self, where: str | pd.DataFrame | Mapping[str, float]) -> "Analysis":
        """The same model at "mode", say, or with values such as `{"beta": 0.98}` in every draw."""
        other = copy.copy(self)
        for cached in ("_ensemble", "_history"):
            vars(other).pop(cached, None)
        if isinstance(where, Mapping):
            other._fixed = {**self._fixed, **points.checked(self._subject, where)}
            other.parameters = self.parameters.assign(**other._fixed)
        else:
            other._choose(where)
        return other

    def _choose(self, at: str | pd.DataFrame | None) -> None:
        self._where = at if isinstance(at, str) else "given" if at is not None else ""
        self._where = self._where or ("posterior" if self._subject.run else "initial")
        where = at if isinstance(at, pd.DataFrame) else self._where
        chosen = points.choose(self._subject, where, self._count, self._random("prior"))
        self.parameters = chosen.assign(**self._fixed).rename_axis("draw")

    @property
    def model(self) -> Model:
        return self._subject.structure.model

    @property
    def status(self) -> pd.Series:
        """Each draw's outcome: "ok", or why it has no solution and is left out of the results."""
        return self._ensemble.status

    def steady_state(self, variables: Names = None) -> xr.DataArray:
        """(draw, variable)."""
        names, ensemble = self._variables(variables), self._ensemble
        rows = [self._subject.rows.index(name) for name in names]
        levels = ensemble.solution.steady_state[:, rows]
        return moments.labelled(levels, draw=ensemble.draws, variable=names).rename("steady_state")

    def responses(
        self,
        variables: Names = None,
        shocks: Names = None,
        horizon: int | None = None,
        percent: bool | Collection[str] = False,
    ) -> xr.DataArray:
        """After a shock of one standard deviation: (draw, shock, variable, horizon), impact at 0.

        `percent` gives all the variables, or those that it names, in percent of their steady
        state. One whose steady state is zero stays in levels; the `unit` coordinate says which.
        """
        names, chosen = self._variables(variables), self._shocks(shocks)
        scaled = (
            (names if percent else [])
            if isinstance(percent, bool)
            else self._variables(list(percent), [])
        )
        length = _count("horizon", self._subject.settings.horizon if horizon is None else horizon)
        return moments.responses(self._ensemble, names, length, scaled).sel(shock=chosen)

    def moments(self, variables: Names = None, lags: int = 4) -> xr.Dataset:
        """Each draw's `mean`, `sd`, `correlation` and `autocorrelation`; NaN with a unit root.

        Observables include their measurement errors, as the data does.
        """
        names = self._variables(variables)
        system = self._with_errors(names)
        return moments.moments(system, self._ensemble.draws, names, _count("lags", lags))

    def data_moments(self, lags: int = 4) -> xr.Dataset:
        """The sample's counterparts of `moments`."""
        data = self._subject.estimation("A sample moment").data
        return moments.data_moments(data.to_numpy(float), list(data), _count("lags", lags))

    def variance_decomposition(
        self,
        variables: Names = None,
        horizons: Sequence[float] = (math.inf,),
        groups: Groups = None,
    ) -> xr.DataArray:
        """Percent of the forecast error's variance: (draw, horizon, variable, shock).

        Horizon 1 is the impact, and infinity is the unconditional variance. `groups` sums shocks by
        name; it defaults to the config's `report.groups`, and `{}` keeps every shock apart.
        """
        steps = list(dict.fromkeys(h if h == math.inf else _count("horizon", h) for h in horizons))
        if not steps:
            raise InputError("Give at least one horizon.")
        names, grouped = self._variables(variables), self._groups(groups)
        return moments.variance_decomposition(self._ensemble, names, steps, grouped)

    def simulate(self, periods: int, variables: Names = None, paths: int = 1) -> xr.DataArray:
        """(draw, variable, period): `paths` samples for each draw, with measurement errors."""
        names, length = self._variables(variables), _count("periods", periods)
        system, generator = self._with_errors(names), self._random("simulate")
        values = moments.simulate(system, length, _count("paths", paths), generator)
        values = (values + self._ensemble.means(names, 0, length)).reshape(-1, length, len(names))
        return moments.labelled(
            values.mT, draw=range(len(values)), variable=names, period=range(1, length + 1)
        ).rename("simulated")

    def predictive_check(self) -> xr.Dataset:
        """Statistics of samples like the data: `simulated`, `observed`, and the upper `p_value`.

        They are each observable's mean, s.d., first autocorrelation and correlation with the first
        observable. `at("prior").predictive_check()` is the prior predictive check.
        """
        self._subject.estimation("A predictive check")
        return moments.predictive_check(self._ensemble, self._paths, self._random("check"))

    def smooth(self, variables: Names = None, sample: bool = False) -> xr.Dataset:
        """The variables' `levels` (draw, variable, period) and the `shocks`, given all the data.

        They are means given each draw's parameters. With `sample` they come from the simulation
        smoother, so that their spread also holds the uncertainty about the states.
        """
        names = self._variables(variables)
        return self._history.smoothed(names, sample)

    def shock_decomposition(self, variables: Names = None, groups: Groups = None) -> xr.DataArray:
        """(draw, variable, period, shock). Over `shock` it sums to the data or smoothed level.

        `shock` ends with "initial conditions", "steady state" and any "measurement error".
        """
        names, grouped = self._variables(variables), self._groups(groups)
        return self._history.decomposition(names, grouped)

    def forecast(
        self,
        horizon: int | None = None,
        variables: Names = None,
        conditions: Conditions | None = None,
        shocks: Names = None,
    ) -> xr.DataArray:
        """Simulated paths after the sample: (draw, variable, period).

        `conditions` gives the path of any variables, with None for a free period. The `shocks` that
        bring it about, all by default, come as surprises.
        """
        names, controls = self._variables(variables), self._shocks(shocks)
        known("variable", list(conditions or {}), self._subject.rows)
        if shocks is not None and not conditions:
            raise InputError("`shocks` names those that meet the conditions, but none is given.")
        length = _count("horizon", self._subject.settings.forecast if horizon is None else horizon)
        generator = self._random("forecast")
        return forecast(self._history, names, length, conditions or {}, controls, generator)

    def determinacy(self, grid: Grid, probability: bool = False) -> xr.Dataset:
        """The `status` at each point of `{name: values, name: values}`, the rest at their mean.

        `probability` adds the share of the draws of the other parameters that make a point
        determinate. It solves the model once for each draw and point.
        """
        draws = self.parameters if probability else None
        return determinacy(self._subject, grid, self._centre, self._fixed, draws)

    def identification(self) -> Identification:
        """Rank conditions and strength at the mean of the draws."""
        initial = self._subject.estimation("Identification").initial
        return identify(self._subject, {**initial, **self._centre})

    def learning(self) -> pd.DataFrame:
        """How far the data moved each prior: `shift`, `width_ratio` and `overlap`."""
        draws = points.posterior(self._subject, "A comparison of prior and posterior")
        if len(draws) == 1:
            raise InputError("This run found the mode only. Sample the posterior to compare it.")
        return learning(self._subject.estimation("This").priors, dict(draws.items()))

    def multipliers(
        self, shock: str, instrument: str, variables: str | Sequence[str], **options: Any
    ) -> xr.Dataset:
        """Impact, cumulative, present-value and long-run multipliers; see docs/fiscal.md."""
        return multipliers.multipliers(self._ensemble, shock, instrument, variables, **options)

    def sweep(
        self, parameter: str, values: Sequence[float], measure: sweeps.Measure | None = None
    ) -> xr.Dataset:
        """`measure(analysis)`, by default the responses, with a parameter fixed at each value."""
        return sweeps.sweep(self, parameter, values, measure)

    @cached_property
    def _ensemble(self) -> Ensemble:
        return Ensemble(self._subject, self.parameters, warn=self._where != "prior")

    @cached_property
    def _history(self) -> History:
        self._subject.estimation("Smoothing or forecasting")
        return History(self._ensemble, self._paths, self._random("smooth"))

    @property
    def _paths(self) -> int:
        return math.ceil(_PATHS / len(self._ensemble.draws))

    @property
    def _centre(self) -> dict[str, float]:
        if self._where == "posterior":  # of all the draws, not only the thinned ones
            return {**points.posterior(self._subject, "This").mean().to_dict(), **self._fixed}
        return {**self.parameters.mean().to_dict(), **self._fixed}

    def _with_errors(self, names: list[str]) -> Dynamics:
        system, subject = self._ensemble.dynamics(names), self._subject
        if not subject.measurement.noisy:
            return system
        measured, k = self._ensemble.measured, system.S.shape[2]
        errors = np.equal.outer(names, subject.observables) @ measured.S[..., k:]
        return system._replace(R=measured.R, S=np.concatenate([system.S, errors], axis=2))

    def _variables(self, names: Names, empty: list[str] | None = None) -> list[str]:
        subject = self._subject
        every = list(subject.structure.model.variables)
        if names is None:
            return (
                known("variable", [*subject.observables, *subject.settings.variables], every)
                or every
            )
        if isinstance(names, str) and names == "all" and "all" not in every:
            return every
        if not (chosen := known("variable", names, every)) and empty is None:
            raise InputError("Name at least one variable.")
        return chosen

    def _shocks(self, names: Names) -> list[str]:
        every = list(self._subject.structure.model.shocks)
        if not (chosen := every if names is None else known("shock", names, every)):
            raise InputError("This needs at least one shock.")
        return chosen

    def _groups(self, groups: Groups) -> dict[str, list[str]]:
        return grouping(
            self._subject.settings.groups if groups is None else groups, self._shocks(None)
        )

    def _random(self, purpose: str) -> np.random.Generator:
        """A stream for each purpose, so that no result depends on what was asked before it."""
        return np.random.default_rng([self._seed, *purpose.encode()])


def _count(name: str, value: Any, least: int = 1) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float | np.integer | np.floating)
        or value % 1
        or value < least
    ):
        raise InputError(f"`{name}` must be a whole number, {least} or more, not {value!r}.")
    return int(value)
