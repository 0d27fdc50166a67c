"""The `likelihood` section of a config. This module does not import JAX."""

from typing import Annotated, Literal

from pydantic import Field

from bayes_dsge._base.schema import Count, Section
from bayes_dsge.filters.likelihood import LIKELIHOODS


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
