"""One prior as a config states it. This module does not import JAX."""

import math
from functools import cached_property
from typing import Any, Literal

from pydantic import Field, model_validator

from bayes_dsge._base.schema import Extended, Number, Section
from bayes_dsge.posterior.priors.families import Density, density

Family = Literal[
    "beta", "gamma", "normal", "inv_gamma", "inv_gamma2", "uniform", "lognormal", "weibull", "flat"
]


class PriorSpec(Section):
    """A prior, by the mean and standard deviation of the parameter itself."""

    family: Family = Field(description="inv_gamma is type 1, for a standard deviation.")
    mean: Number | None = None
    sd: Extended | None = None
    lower: Extended | None = Field(None, description="Truncates, without renormalising.")
    upper: Extended | None = Field(None, description="Truncates, without renormalising.")
    support: tuple[Extended, Extended] | None = Field(
        None, description="The range of a beta or uniform, or [shift, .inf] for a positive family."
    )
    initial: Number | None = Field(None, description="The starting value; the mean by default.")

    @cached_property
    def density(self) -> Density:
        support = self.support
        bounded = self.lower is not None and self.upper is not None
        if self.family == "uniform" and bounded and (support, self.mean, self.sd) == (None,) * 3:
            support = (self.lower, self.upper)  # type: ignore[assignment]
        return density(self.family, self.mean, self.sd, support)

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.density.support
        low = low if self.lower is None else max(low, self.lower)
        return low, high if self.upper is None else min(high, self.upper)

    @property
    def narrower_than_its_bounds(self) -> bool:
        """As when a uniform replaces another prior, and keeps its moments by mistake."""
        if self.family != "uniform" or self.sd is None or self.lower is None or self.upper is None:
            return False
        return self.bounds[1] - self.bounds[0] < 0.99 * (self.upper - self.lower)

    @property
    def moments(self) -> tuple[float, float]:
        """The mean and standard deviation before truncation."""
        if self.mean is not None and self.sd is not None:
            return self.mean, self.sd
        if self.family == "flat":
            return math.nan, math.nan
        low, high = self.density.support
        return (low + high) / 2, (high - low) / math.sqrt(12)

    @property
    def start(self) -> float:
        if self.initial is not None:
            return self.initial
        return sum(self.bounds) / 2 if self.mean is None else self.mean

    @model_validator(mode="before")
    @classmethod
    def _is_given_by_moments(cls, given: Any) -> Any:
        if isinstance(given, dict) and str(given.get("family")).startswith("inv"):
            for keys in (("shape", "scale"), ("alpha", "beta"), ("a", "b")):
                numbers: list[Any] = [given.get(key) for key in keys]
                if all(isinstance(x, int | float) and 0 < x < 1e6 for x in numbers):
                    raise ValueError(_as_moments(*numbers))
        return given

    @model_validator(mode="after")
    def _is_possible(self) -> "PriorSpec":
        given: list[Any] = [self.sd, self.lower, self.upper, *(self.support or ())]
        if any(value is not None and math.isnan(value) for value in given):
            raise ValueError("a prior cannot hold NaN")
        for low, high in ((self.lower, self.upper), self.support or (None, None)):
            if low is not None and high is not None and low >= high:
                raise ValueError(f"the lower end, {low:g}, must be below the upper end, {high:g}")
        if self.family == "flat" and self.initial is None:
            raise ValueError("a flat prior needs an `initial` value")
        low, high = self.bounds
        if low >= high:
            raise ValueError(f"a {self.family} prior has no mass between `lower` and `upper`")
        if not low <= self.start <= high:
            what = "mean, which is its starting value," if self.initial is None else "initial value"
            raise ValueError(
                f"its {what} {self.start:g} lies outside its bounds, {low:g} to {high:g}. "
                "Set `initial` inside them"
            )
        return self


def _as_moments(shape: float, scale: float) -> str:
    """What to write for the density that is proportional to `x^(-shape - 1) exp(-scale / x)`."""
    start = "a prior is given by its `mean` and `sd`"
    if shape < 1:
        return f"{start}, and an inverse gamma of shape {shape:g} has none. Choose a shape from 1"
    root = math.sqrt(scale) * math.exp(math.lgamma(shape - 0.5) - math.lgamma(shape))
    mean = scale / (shape - 1) if shape > 1 else math.inf
    on_variance = _written("inv_gamma", root, math.sqrt(max(mean - root**2, 0)))
    text = f"{start}. If that inverse gamma is of the parameter's square, write {on_variance}"
    if shape < 2:
        return text
    sd = mean / math.sqrt(shape - 2) if shape > 2 else math.inf
    return f"{text}. If it is of the parameter itself, write {_written('inv_gamma2', mean, sd)}"


def _written(family: str, mean: float, sd: float) -> str:
    spread = ".inf" if math.isinf(sd) else f"{sd:.8g}"
    return f"{{family: {family}, mean: {mean:.8g}, sd: {spread}}}"
