"""One parameter's prior, whether it is stated by moments or is a NumPyro distribution."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import ValidationError

from bayes_dsge._base.errors import InputError
from bayes_dsge.posterior.priors.spec import PriorSpec


class StatedPrior:
    """A prior of a named family. Its methods run in SciPy, with nothing to compile."""

    def __init__(self, spec: PriorSpec) -> None:
        self.density = spec.density
        self.family: str = spec.family
        self.mean, self.sd = spec.moments
        self.lower, self.upper = spec.bounds
        self.initial = spec.start

    def logpdf(self, values: Any) -> np.ndarray:
        """Not renormalised for the bounds, and minus infinity beyond them."""
        inside = (self.lower <= values) & (values <= self.upper)
        return np.where(inside, self.density.logpdf(values), -np.inf)

    def quantile(self, probability: Any) -> np.ndarray:
        """Of the prior truncated to its bounds."""
        upper, first, last = self._truncation
        return self.density.inverse_tail(first + np.asarray(probability) * (last - first), upper)

    @property
    def mass_within_bounds(self) -> float:
        _, first, last = self._truncation
        return abs(last - first)

    @cached_property
    def _truncation(self) -> tuple[bool, float, float]:
        """Whether the upper tail is used, which keeps its digits so, and the bounds' tails."""
        upper = bool(self.density.tail(self.lower) > 0.5)
        first, last = self.density.tail([self.lower, self.upper], upper)
        return upper, first, last

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return self.quantile(rng.uniform(size=size))


class NumPyroPrior:
    """Any continuous NumPyro distribution of one number. It starts at its mean, or its median."""

    def __init__(self, name: str, distribution: Any) -> None:
        from numpyro.distributions import biject_to

        if isinstance(distribution, type):
            raise InputError(f"The prior of '{name}' is a class. Call it with its parameters.")
        if distribution.shape() != () or distribution.support.is_discrete:
            raise InputError(f"The prior of '{name}' must be continuous, and of one number.")
        self.distribution = distribution
        self.family = type(distribution).__name__
        support = distribution.support
        self.lower = float(getattr(support, "lower_bound", -math.inf))
        self.upper = float(getattr(support, "upper_bound", math.inf))
        self.mean, self.sd = self._moment("mean"), math.sqrt(self._moment("variance"))
        self.initial = self.mean
        if not self.lower < self.mean < self.upper:
            try:
                self.initial = float(self.quantile(0.5))
            except NotImplementedError:
                self.initial = float(biject_to(support)(0.0))

    def _moment(self, name: str) -> float:
        try:
            return float(getattr(self.distribution, name))
        except NotImplementedError:
            return math.nan

    def logpdf(self, values: Any) -> np.ndarray:
        inside = (self.lower <= values) & (values <= self.upper)
        return np.where(
            inside, self.distribution.log_prob(np.where(inside, values, self.initial)), -np.inf
        )

    def quantile(self, probability: Any) -> np.ndarray:
        """Estimated from draws, since few distributions have an inverse CDF."""
        return np.quantile(self.sample(np.random.default_rng(0), 100_000), probability)

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        import jax

        return np.asarray(self.distribution.sample(jax.random.key(rng.integers(1 << 31)), (size,)))


Marginal = StatedPrior | NumPyroPrior


def as_marginal(name: str, prior: Any) -> Marginal:
    """A prior from a `PriorSpec`, a mapping of its fields, or a NumPyro distribution."""
    if isinstance(prior, StatedPrior | NumPyroPrior):
        return prior
    if isinstance(prior, Mapping):
        try:
            prior = PriorSpec(**prior)
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(f"The prior of '{name}' is impossible: {reason}.") from None
    if isinstance(prior, PriorSpec):
        return StatedPrior(prior)
    if hasattr(prior, "log_prob") and hasattr(prior, "support"):
        return NumPyroPrior(name, prior)
    raise InputError(f"The prior of '{name}' must be a mapping or a NumPyro distribution.")
