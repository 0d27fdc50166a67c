"""The schema of an evaluation's file. This module does not import JAX."""

from typing import Any, Self

from pydantic import Field, model_validator

from bayes_dsge._base.schema import Count, Section, Text, Texts
from bayes_dsge.config.slurm_settings import SlurmSettings


class Origins(Section):
    """The last periods of the samples from which forecasts are made."""

    first: Text = Field(alias="from")
    last: Text | None = Field(None, alias="to", description="By default, the last but one.")
    every: Count = Field(1, ge=1)


class EvaluationSettings(Section):
    """An out-of-sample evaluation. Paths are relative to its file."""

    source: Any = Field(description="A config, or a run folder, whose draws are not used.")
    data: dict[str, Any] | None = Field(None, description="Merged over the source's data.")
    origins: Origins | None = None
    vintages: Text | None = Field(None, description="A folder with a data file for each origin.")
    window: Count | None = Field(None, ge=8, description="Of a rolling sample, in periods.")
    horizon: Count = Field(8, ge=1, le=200)
    variables: Texts | None = Field(None, description="The observables to score; by default, all.")
    lags: Count = Field(4, ge=1, le=24, description="Of the AR and the BVAR.")
    draws: Count = Field(200, ge=50, le=10_000, description="Of the parameters, at each origin.")
    seed: Count = Field(0, ge=0)
    parts: Count = Field(1, ge=1, description="Blocks of origins, each a job under Slurm.")
    slurm: SlurmSettings = Field(default_factory=SlurmSettings)

    @model_validator(mode="after")
    def _has_origins(self) -> Self:
        if self.origins is None and self.vintages is None:
            raise ValueError("give `origins`, as {from: 1995Q1}, or a folder of `vintages`")
        return self
