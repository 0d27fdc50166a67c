"""The schema of a config of `bayes-dsge match`. This module does not import JAX."""

from typing import Any, Literal

from pydantic import Field

from bayes_dsge._base.schema import Number, Section
from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.matching.config import MatchingSection
from bayes_dsge.posterior.priors.spec import PriorSpec


class MatchingConfig(Section):
    """The config of `bayes-dsge match`. `priors` and `sampler` are for the Bayesian method."""

    model: str
    options: dict[str, Any] = Field({})
    solver: Literal["auto", "qz", "doubling"] = "auto"
    calibration: dict[str, Number] = Field({})
    matching: MatchingSection
    priors: dict[str, PriorSpec] = Field({})
    sampler: SamplerSettings = SamplerSettings.model_validate({})

    def model_at(self, values: dict[str, float]) -> dict[str, Any]:
        """The config of the model alone, with these values among its calibration."""
        model = self.model_dump(include={"model", "options", "solver", "calibration"})
        return model | {"calibration": model["calibration"] | values}
