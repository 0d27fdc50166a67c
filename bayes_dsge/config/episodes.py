"""From the episodes, fat tails and volatilities of a config to its model and its sample."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING

from bayes_dsge._base.errors import InputError, require_known, suggestion
from bayes_dsge.config.reading import ReadConfig
from bayes_dsge.filters.settings import LikelihoodSettings
from bayes_dsge.model.structure import Structure
from bayes_dsge.posterior.priors.marginal import as_marginal

if TYPE_CHECKING:
    import pandas as pd

_RANGES = {"dof": (2.0, float("inf")), "vol_rho": (-1.0, 1.0), "vol_sd": (0.0, float("inf"))}


def with_further_parameters(
    structure: Structure, config: ReadConfig, values: Mapping[str, float]
) -> Structure:
    """The model with the parameters that only the likelihood reads."""
    settings, model, added = config.settings.likelihood, structure.model, {}
    for key in ("student_t", "volatility"):
        for shock in getattr(settings, key):
            with config.layers.blame("likelihood", key):
                require_known(shock, model.shocks, f"The model has no shock '{shock}'.")
    for name in settings.further_parameters:
        with config.layers.blame("likelihood", "episodes"):
            if name in (*structure.derived, *model.variables, *model.shocks):
                raise InputError(f"'{name}' must be a parameter that is calibrated or estimated.")
            if name not in structure.calibration and name not in values:
                raise InputError(
                    f"'{name}' has no value. Give it a prior, or a number under `calibration`. "
                    + suggestion(name, [*structure.calibration, *values])
                )
        if name not in structure.calibration:
            added[name] = values[name]
    for name in settings.default_priors:
        _require_range(config, name, values[name])
    if not added:
        return structure
    wider = copy.copy(structure)
    wider.model = dataclasses.replace(model, parameters={**model.parameters, **added})
    return wider


def _require_range(config: ReadConfig, name: str, value: float) -> None:
    low, high = next(ends for kind, ends in _RANGES.items() if name.startswith(kind))
    prior = as_marginal(name, config.priors[name]) if name in config.priors else None
    if not low < value < high or (prior and (prior.lower < low or prior.upper > high)):
        with config.layers.blame("priors" if prior else "calibration", name):
            remedy = " Give its prior such a `support`, or such bounds." * bool(prior)
            raise InputError(f"'{name}' must lie between {low:g} and {high:g}.{remedy}")


def with_plain_dates(config: ReadConfig, periods: "pd.Index") -> LikelihoodSettings:
    """The likelihood's settings, with each date written as `periods` prints it."""
    from bayes_dsge.data.sample import span_of

    settings, data, episodes = config.settings.likelihood, config.settings.data, []
    for number, episode in enumerate(settings.episodes):
        assert data
        span = span_of(episode, data, periods, ("likelihood", "episodes", number))
        first = None if span.start is None else str(span.start)
        episodes.append(episode.model_copy(update={"first": first, "last": str(span.end)}))
    return settings.model_copy(update={"episodes": episodes})
