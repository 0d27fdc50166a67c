"""The `sampler` section of a config. This module does not import JAX."""

from typing import Any, Literal

from pydantic import Field, model_validator

from bayes_dsge._base.schema import Count, Number, Section

MOST_R_HAT, LEAST_ESS = 1.01, 400

_BY_METHOD: dict[str, dict[str, Any]] = {
    "rwmh": {"chains": 2, "warmup": 20_000, "draws": 100_000, "target_acceptance": 0.25},
    "chees": {"chains": 16, "draws": 500, "target_acceptance": 0.65},
    "smc": {"draws": 500, "target_acceptance": 0.7},
}


class Target(Section):
    """What every parameter must reach before sampling ends."""

    r_hat: Number = Field(MOST_R_HAT, gt=1)
    ess: Count = Field(LEAST_ESS, ge=1, description="Bulk effective sample size, of all chains.")
    most_draws: Count | None = Field(None, ge=4, description="A chain; 20 times `draws` if unset.")


class SamplerSettings(Section):
    """How the posterior is explored. The defaults shown are those of NUTS."""

    method: Literal["nuts", "rwmh", "chees", "smc", "mode"] = "nuts"
    chains: Count = Field(
        4, ge=1, le=10_000, description="2 for rwmh, 16 for chees. For smc, populations."
    )
    warmup: Count = Field(200, ge=0, description="Discarded draws a chain; 20,000 for rwmh.")
    draws: Count = Field(
        1000, ge=4, description="Kept draws a chain; 100,000 for rwmh, 500 for chees and smc."
    )
    seed: Count = Field(0, ge=0)
    target_acceptance: Number = Field(
        0.8, gt=0, lt=1, description="0.25 for rwmh, 0.65 for chees, 0.7 for smc."
    )
    max_tree_depth: Count = Field(
        10, ge=1, le=20, description="A trajectory takes up to 2^this steps."
    )
    moves: Count = Field(3, ge=1, le=1000, description="Of each SMC particle at each temperature.")
    starts: Count = Field(8, ge=1, le=10_000, description="Starting points of the mode search.")
    until: Target | None = Field(None, description="Go on past `draws` until this is reached.")
    cores: Count | None = Field(None, ge=1, description="Chains at once; by default, every core.")
    batch: Count | None = Field(
        None, ge=1, description="Chains or particles at once on each GPU; by default, all."
    )

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_method(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return _BY_METHOD.get(str(given.get("method")), {}) | given

    @model_validator(mode="after")
    def _suits_the_method(self) -> "SamplerSettings":
        if self.method == "chees" and self.chains < 4:
            raise ValueError("chees tunes itself across chains, and needs at least 4 of them")
        if self.method == "smc" and self.draws < 20:
            raise ValueError("smc needs at least 20 particles: raise `draws`")
        if self.method == "smc" and self.until:
            raise ValueError("smc cannot sample `until` a target. Extend it with more `chains`")
        return self

    @property
    def most_draws(self) -> int:
        return (self.until.most_draws or 20 * self.draws) if self.until else self.draws

    @property
    def discarded(self) -> int:
        """The iterations before the first kept draw. SMC has no warm-up."""
        return 0 if self.method == "smc" else self.warmup
