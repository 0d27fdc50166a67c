"""The entry point of every analysis."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.notebook import titled_table
from bayes_dsge.analysis import moments, multipliers, points, sweeps
from bayes_dsge.analysis.determinacy import Grid, determinacy
from bayes_dsge.analysis.ensemble import Ensemble
from bayes_dsge.analysis.forecast import Conditions, forecast
from bayes_dsge.analysis.history import History
from bayes_dsge.analysis.identification import Identification, identify, learning
from bayes_dsge.analysis.settings import LONGEST, known, whole
from bayes_dsge.analysis.subject import Groups, Names, Percent
from bayes_dsge.model.definition import Model
from bayes_dsge.workflows.subjects import open_subject

_PATHS = 1000  # Simulated results take at least this many paths, over all the parameter draws.
_MOST_DRAWS = 1_000_000


class Analysis:
    """Responses, moments, history, forecasts and diagnostics, with posterior uncertainty.

    Results keep a `draw` dimension, so `result.quantile([0.05, 0.95], "draw")` is a band.
    `variables` is a list of names, or "all". It defaults to the observables and the config's
    `report.variables`, or to every variable of a model without data.

    Args:
        source: A run folder, a config, a library model's name, a `Model`, or what `load` returns.
        at: The parameter values: "posterior" (a run's default), its "mean" or "mode", "prior",
            "prior_mean", "initial" (the default otherwise), a DataFrame with a draw in each row, or
            a dict of arrays of draws, or of numbers to hold fixed.
        draws: How many draws to take of the posterior, evenly spaced, or of the prior.
        overrides: Changes to the config by dotted key, as with `--set`.
        seed: Of all simulation.

    Attributes:
        parameters: The parameter values, one draw a row.
    """

    def __init__(
        self,
        source: Any,
        at: points.Where | None = None,
        *,
        draws: int | None = None,
        overrides: Mapping[str, Any] | None = None,
        seed: int = 0,
    ) -> None:
        self._subject = subject = open_subject(source, overrides or {})
        self._seed = whole("seed", seed, 0)
        count = subject.settings.draws if draws is None else draws
        self._count = whole("draws", count, most=_MOST_DRAWS)
        self._choose(points.usual_place(subject) if at is None else at, None)

    def at(self, where: points.Where) -> "Analysis":
        """The same model at "mode", say, or with values such as `{"beta": 0.98}` in every draw."""
        other = copy.copy(self)
        for cached in ("_ensemble", "_history"):
            vars(other).pop(cached, None)
        other._choose(where, self._points)
        return other

    def _choose(self, where: points.Where, before: points.Points | None) -> None:
        generator = self._random("prior")
        self._points = points.choose(self._subject, where, self._count, generator, before)
        self.parameters = self._points.table

    def __repr__(self) -> str:
        notes = [self._points.describe(), *self._subject.cautions]
        return f"Analysis({self._subject.name!r}): {' '.join(notes)}"

    def _repr_html_(self) -> str:
        values = self.parameters
        table = values.T.set_axis(["value"], axis=1) if len(values) == 1 else None
        if table is None:
            table = values.describe([0.05, 0.95]).T[["mean", "5%", "95%"]]
        return titled_table(repr(self), table if len(table) else None)

    @property
    def model(self) -> Model:
        return self._subject.structure.model

    @property
    def status(self) -> pd.Series:
        """Each draw's outcome: "ok", or why it has no solution and is left out of the results."""
        return self._ensemble.status

    def steady_state(self, variables: Names = None) -> xr.DataArray:
        """(draw, variable). A parameter that the steady state sets may be named as a variable."""
        subject, ensemble = self._subject, self._ensemble
        names = subject.variables(variables, also=subject.structure.derived)
        levels = ensemble.at_rest(names)
        return moments.labelled(levels, draw=ensemble.draws, variable=names).rename("steady_state")

    def responses(
        self,
        variables: Names = None,
        shocks: Names = None,
        horizon: int | None = None,
        percent: Percent = None,
    ) -> xr.DataArray:
        """After a shock of one standard deviation: (draw, shock, variable, horizon), impact at 0.

        `percent`, by default the config's, gives variables in percent of their steady state: all
        but the observables, or those that it names. One whose steady state is zero stays in
        levels. The `unit` coordinate says which is which.
        """
        subject = self._subject
        names, chosen = subject.variables(variables), subject.shocks(shocks)
        scaled = subject.in_percent(percent)
        length = _horizon(subject.settings.horizon if horizon is None else horizon)
        return moments.responses(self._ensemble, names, length, scaled).sel(shock=chosen)

    def moments(self, variables: Names = None, lags: int = 4) -> xr.Dataset:
        """Each draw's `mean`, `sd`, `correlation` and `autocorrelation`; NaN with a unit root.

        Observables include their measurement errors, as the data does.
        """
        names, count = self._subject.variables(variables), whole("lags", lags, most=LONGEST)
        return moments.moments(self._ensemble, names, count)

    def data_moments(self, lags: int = 4) -> xr.Dataset:
        """The sample's counterparts of `moments`."""
        return moments.data_moments(self._subject, whole("lags", lags, most=LONGEST))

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
        given = np.ravel(horizons).tolist()
        steps = list(dict.fromkeys(h if h == math.inf else _horizon(h) for h in given))
        if not steps:
            raise InputError("Give at least one horizon.")
        names, grouped = self._subject.variables(variables), self._subject.groups(groups)
        return moments.variance_decomposition(self._ensemble, names, steps, grouped)

    def simulate(self, periods: int, variables: Names = None, paths: int = 1) -> xr.DataArray:
        """(draw, variable, period): `paths` samples for each draw, with measurement errors."""
        names, generator = self._subject.variables(variables), self._random("simulate")
        sizes = whole("periods", periods), whole("paths", paths)
        return moments.simulate(self._ensemble, names, *sizes, generator)

    def predictive_check(self) -> xr.Dataset:
        """Statistics of samples like the data: `simulated`, `observed`, and the upper `p_value`.

        They are each observable's mean, s.d., first autocorrelation and correlation with the first
        observable. `at("prior").predictive_check()` is the prior predictive check.
        """
        self._subject.estimation("A predictive check")
        return moments.predictive_check(
            self._ensemble, self._paths, self._random("check"), lambda: self._history.mean.start
        )

    def smooth(self, variables: Names = None, sample: bool = False) -> xr.Dataset:
        """The variables' `levels` (draw, variable, period) and the `shocks`, given all the data.

        They are means given each draw's parameters. With `sample` they come from the simulation
        smoother, so that their spread also holds the uncertainty about the states.
        """
        names = self._subject.variables(variables)
        return self._history.smoothed(names, sample)

    def shock_decomposition(self, variables: Names = None, groups: Groups = None) -> xr.DataArray:
        """(draw, variable, period, shock). Over `shock` it sums to the data or smoothed level.

        `shock` ends with "initial conditions", "steady state" and any "measurement error".
        """
        names, grouped = self._subject.variables(variables), self._subject.groups(groups)
        return self._history.decomposition(names, grouped)

    def forecast(
        self,
        horizon: int | None = None,
        variables: Names = None,
        conditions: Conditions | None = None,
        shocks: Names = None,
    ) -> xr.DataArray:
        """Simulated paths after the sample, without measurement errors: (draw, variable, period).

        `conditions` gives the path of any variables, with None for a free period. The `shocks` that
        bring it about, all by default, come as surprises. A warning says if they are implausible.
        """
        return self._forecast(horizon, variables, conditions, shocks)["forecast"]

    def _forecast(
        self, horizon: int | None, variables: Names, conditions: Conditions | None, shocks: Names
    ) -> xr.Dataset:
        names, controls = self._subject.variables(variables), self._subject.shocks(shocks)
        if not isinstance(conditions, Mapping | None):
            raise InputError("Give `conditions` as a dict of paths by variable, as {'r': [1, 1]}.")
        known("variable", list(conditions or {}), self._subject.rows)
        if shocks is not None and not conditions:
            raise InputError("`shocks` names those that meet the conditions, but none is given.")
        length = _horizon(self._subject.settings.forecast if horizon is None else horizon)
        generator = self._random("forecast")
        return forecast(self._history, names, length, conditions or {}, controls, generator)

    def determinacy(self, grid: Grid, probability: bool = False) -> xr.Dataset:
        """The `status` at each point of `{name: values, name: values}`, the rest at their mean.

        `probability` adds the share of the draws of the other parameters that make a point
        determinate. It solves the model once for each draw and point.
        """
        draws, chosen = self.parameters if probability else None, self._points
        return determinacy(self._subject, grid, chosen.centre, chosen.fixed, draws)

    def identification(self) -> Identification:
        """Rank conditions and strength at the mean of the draws."""
        initial = self._subject.estimation("Identification").initial
        return identify(self._subject, initial | self._points.centre)

    def learning(self) -> pd.DataFrame:
        """How far the data moved each prior: `shift`, `width_ratio` and `overlap`."""
        draws = points.posterior(self._subject, "A comparison of prior and posterior")
        if not self._subject.sampled:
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
        return Ensemble(self._subject, self.parameters, warn=self._points.place != "prior")

    @cached_property
    def _history(self) -> History:
        self._subject.estimation("Smoothing or forecasting")
        return History(self._ensemble, self._paths, self._random("smooth"))

    @property
    def _paths(self) -> int:
        return math.ceil(_PATHS / len(self._ensemble.draws))

    def _random(self, purpose: str) -> np.random.Generator:
        """A stream for each purpose, so that no result depends on what was asked before it."""
        return np.random.default_rng([self._seed, *purpose.encode()])


def _horizon(value: Any) -> int:
    return whole("horizon", value, most=LONGEST)
