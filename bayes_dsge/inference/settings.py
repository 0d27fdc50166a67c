"""The `sampler` section of a config. This module does not import JAX."""

from typing import Any, Literal

from pydantic import Field, model_validator

from bayes_dsge.schema import Count, Number, Section

_BY_METHOD: dict[str, dict[str, Any]] = {
    "rwmh": {"chains": 2, "warmup": 20_000, "draws": 100_000, "target_acceptance": 0.25},
}


class SamplerSettings(Section):
    """How the posterior is explored. The defaults shown are those of NUTS."""

    method: Literal["nuts", "rwmh", "mode"] = "nuts"
    chains: Count = Field(4, ge=1, le=10_000, description="2 for rwmh.")
    warmup: Count = Field(200, ge=0, description="Discarded draws a chain; 20,000 for rwmh.")
    draws: Count = Field(1000, ge=4, description="Kept draws a chain; 100,000 for rwmh.")
    seed: Count = Field(0, ge=0)
    target_acceptance: Number = Field(0.8, gt=0, lt=1, description="0.25 for rwmh.")
    max_tree_depth: Count = Field(10, ge=1, le=20, description="NUTS takes up to 2^this steps.")
    starts: Count = Field(8, ge=1, le=10_000, description="Starting points of the mode search.")
    cores: Count | None = Field(None, ge=1, description="Chains at once; by default, every core.")

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_method(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return _BY_METHOD.get(str(given.get("method")), {}) | given
