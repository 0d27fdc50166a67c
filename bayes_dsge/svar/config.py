"""The config of `bayes-dsge svar`."""

from typing import Literal

from pydantic import Field

from bayes_dsge._base.schema import Count, Number, Section, Text
from bayes_dsge.data.spec import DataConfig, NameOrNumber, Series
from bayes_dsge.svar.restrictions import LONGEST_HORIZON, Shock


class Country(Section):
    """Where one country of a panel departs from the `data` block."""

    name: Text | None = Field(default=None, description="What reports call it.")
    start: NameOrNumber = None
    end: NameOrNumber = None
    observables: dict[str, Series] = Field(default={}, description="Replacements, by variable.")


class PriorConfig(Section):
    """A normal-Wishart prior. The three numbers apply to `minnesota`."""

    family: Literal["diffuse", "uhlig", "minnesota"] = "diffuse"
    tightness: Number = Field(
        default=0.2, gt=0, description="The prior s.d. of a variable's own first lag."
    )
    decay: Number = Field(
        default=1.0, ge=0, le=10, description="It falls with this power of the lag."
    )
    own_lag: Number = Field(
        default=1.0, description="The prior mean of a variable's own first lag."
    )


class SvarSection(Section):
    """The VAR and its identification. Observables that are not exogenous are endogenous."""

    lags: Count = Field(default=4, ge=1, le=48)
    exogenous: list[str] = Field(
        default=[], description="The observables that the VAR takes as given."
    )
    exogenous_lags: Count | None = Field(
        default=None, ge=0, le=48, description="By default, `lags`."
    )
    panel: Text | None = Field(
        default=None, description="The column that names each row's country."
    )
    countries: dict[str, Country] = Field(default={}, description="Those to use; by default, all.")
    prior: PriorConfig = Field(default_factory=PriorConfig)
    identification: Literal["weighted", "unweighted", "recursive"] = "weighted"
    order: list[str] | None = Field(
        default=None, description="By default, that of the observables."
    )
    shocks: dict[str, Shock] = Field(default={})
    horizon: Count = Field(
        default=21, ge=1, le=LONGEST_HORIZON, description="Periods of response, impact first."
    )
    band: Number = Field(default=0.68, gt=0, lt=1, description="The probability inside the bands.")
    labels: dict[str, Text] = Field(default={}, description="Long names for figures.")


class DrawsConfig(Section):
    """How many draws to keep, and how many to try for them."""

    draws: Count = Field(default=15_000, ge=2, le=1_000_000)
    max_tries: Count = Field(default=20_000_000, ge=1)
    seed: Count = Field(default=0, ge=0)


class SvarConfig(Section):
    """A whole config."""

    data: DataConfig
    svar: SvarSection
    sampler: DrawsConfig = Field(default_factory=DrawsConfig)
