"""The `likelihood` section of a config. This module does not import JAX."""

import math
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from bayes_dsge._base.schema import Count, Section, Span, Texts
from bayes_dsge.filters.likelihood import LIKELIHOODS


def _number_or_name(value: Any) -> float | str:
    if isinstance(value, str) and value.isidentifier():
        return value
    with suppress(TypeError, ValueError):
        if not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    raise ValueError("expected a number, or the name of a parameter")


Value = Annotated[
    Any, PlainValidator(_number_or_name), WithJsonSchema({"type": ["number", "string"]})
]


class Episode(Span):
    """Periods in which shocks or parameters differ. Each value is a number or a parameter."""

    scale: dict[str, Value] = Field({}, description="By shock, a factor on its usual size.")
    stderr: dict[str, Value] = Field({}, description="By shock, its standard deviation.")
    parameters: dict[str, Value] = Field({}, description="Values that replace the model's own.")

    @property
    def subjects(self) -> set[str]:
        return {*self.parameters, *(f"stderr_{name}" for name in (*self.scale, *self.stderr))}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.subjects:
            raise ValueError("give what differs in it: `scale`, `stderr` or `parameters`")
        if len(self.subjects) < len(self.scale) + len(self.stderr) + len(self.parameters):
            raise ValueError("it sets the size of a shock twice")
        sizes = [*self.scale.values(), *self.stderr.values()]
        if any(isinstance(size, float) and size < 0 for size in sizes):
            raise ValueError("a shock's scale or standard deviation cannot be negative")
        if self.parameters and self.last is None:
            raise ValueError(
                "parameters need a `to`. The model's own values hold in the last periods, so for a "
                "lasting change, make the periods before it the episode"
            )
        return self


class LikelihoodSettings(Section):
    """How the likelihood is formed."""

    filter: Annotated[str, LIKELIHOODS] = "kalman"
    presample: Count = Field(0, ge=0, description="First periods that only start the filter.")
    start: Literal["stationary", "diffuse", "wide"] = Field(
        "stationary",
        description="The state's first distribution: unconditional, exactly diffuse in its unit "
        "roots, or with variance 10 (Dynare's lik_init=2).",
    )
    loglinear: bool = Field(False, description="The data are the logs of the observed variables.")
    trends: dict[str, str] = Field(
        {}, description="For an observable with a linear trend, the parameter that is its slope."
    )
    form: Literal["auto", "scan", "blocked", "pairwise", "toeplitz"] = Field(
        "auto", description="The algorithm. All give the same number."
    )
    episodes: list[Episode] = Field([], description="Dated shock sizes and parameter values.")
    student_t: Texts = Field([], description="Shocks with fat tails, each with a `dof_<shock>`.")
    volatility: Texts = Field(
        [], description="Shocks with stochastic volatility: `vol_rho_<shock>`, `vol_sd_<shock>`."
    )

    @property
    def default_priors(self) -> dict[str, dict[str, Any]]:
        """Of the parameters of the fat tails and volatilities."""
        priors: dict[str, dict[str, Any]] = {}
        for shock in self.student_t:
            priors[f"dof_{shock}"] = {
                "family": "gamma",
                "mean": 8,
                "sd": 4,
                "support": (2, math.inf),
            }
        for shock in self.volatility:
            priors[f"vol_rho_{shock}"] = {"family": "beta", "mean": 0.9, "sd": 0.07}
            priors[f"vol_sd_{shock}"] = {"family": "gamma", "mean": 0.4, "sd": 0.25}
        return priors

    @property
    def further_parameters(self) -> list[str]:
        """Those that the likelihood reads by name. The model need not declare them."""
        given = (
            v
            for e in self.episodes
            for part in (e.scale, e.stderr, e.parameters)
            for v in part.values()
        )
        named = [value for value in given if isinstance(value, str)]
        return list(dict.fromkeys([*named, *self.default_priors]))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for shocks in (self.student_t, self.volatility):
            if len(set(shocks)) < len(shocks):
                raise ValueError("a shock is listed twice")
        if self.filter != "kalman" and (self.episodes or self.default_priors):
            raise ValueError("episodes, fat tails and volatility need the Kalman filter")
        return self
