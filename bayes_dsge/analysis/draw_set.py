"""A model at some parameter values: what an analysis and a report's sections compute from."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayes_dsge._base.errors import InputError
from bayes_dsge.analysis import points
from bayes_dsge.analysis.ensemble import Ensemble
from bayes_dsge.analysis.forecast import Conditions, forecast
from bayes_dsge.analysis.history import History
from bayes_dsge.analysis.inputs import AnalysisInputs, Names
from bayes_dsge.analysis.settings import LONGEST, known, whole

_PATHS = 1000  # Simulated results take at least this many paths, over all the parameter draws.
_MOST_DRAWS = 1_000_000


class DrawSet:
    """The draws are solved, and smoothed, when that is first needed.

    Args:
        before: Points to keep, if `where` only fixes some values.
    """

    def __init__(
        self,
        inputs: AnalysisInputs,
        where: points.Where | None,
        count: int | None,
        seed: int,
        before: points.Points | None = None,
    ) -> None:
        self.inputs, self._seed = inputs, whole("seed", seed, 0)
        count = inputs.settings.draws if count is None else count
        self._count = whole("draws", count, most=_MOST_DRAWS)
        where = points.usual_place(inputs) if where is None else where
        self.points = points.choose(inputs, where, self._count, self.random("prior"), before)

    def at(self, where: points.Where) -> "DrawSet":
        return DrawSet(self.inputs, where, self._count, self._seed, self.points)

    @cached_property
    def ensemble(self) -> Ensemble:
        return Ensemble(self.inputs, self.points.table, quiet=self.points.place == "prior")

    @cached_property
    def history(self) -> History:
        self.inputs.require_problem("Smoothing or forecasting")
        return History(self.ensemble, self.paths, self.random("smooth"))

    @property
    def paths(self) -> int:
        """How many to simulate for each draw."""
        return math.ceil(_PATHS / len(self.ensemble.draws))

    def random(self, purpose: str) -> np.random.Generator:
        """A stream for each purpose, so that no result depends on what was asked before it."""
        return np.random.default_rng([self._seed, *purpose.encode()])

    def forecast(
        self, horizon: int | None, variables: Names, conditions: Conditions | None, shocks: Names
    ) -> xr.Dataset:
        """The `forecast` of `Analysis`, and the `shocks` behind it."""
        inputs = self.inputs
        names, controls = inputs.variables(variables), inputs.shocks(shocks)
        if not isinstance(conditions, Mapping | None):
            raise InputError("Give `conditions` as a dict of paths by variable, as {'r': [1, 1]}.")
        known("variable", list(conditions or {}), inputs.rows)
        if shocks is not None and not conditions:
            raise InputError("`shocks` names those that meet the conditions, but none is given.")
        length = checked_horizon(inputs.settings.forecast if horizon is None else horizon)
        generator = self.random("forecast")
        return forecast(self.history, names, length, conditions or {}, controls, generator)


def checked_horizon(value: Any) -> int:
    return whole("horizon", value, most=LONGEST)
