"""The priors as NumPyro distributions, for use inside a NumPyro model."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution, constraints

from bayes_dsge.posterior.priors.joint import Priors
from bayes_dsge.posterior.priors.marginal import Marginal, NumPyroPrior, StatedPrior


class _Stated(Distribution):
    """A stated prior on its bounds. Like Dynare's, its density is not renormalised for them."""

    pytree_aux_fields = ("_prior", "_support")

    def __init__(self, prior: StatedPrior) -> None:
        self._prior = prior
        if math.isfinite(prior.lower) and math.isfinite(prior.upper):
            self._support = constraints.interval(prior.lower, prior.upper)
        elif math.isfinite(prior.lower):
            self._support = constraints.greater_than(prior.lower)
        elif math.isfinite(prior.upper):
            self._support = constraints.less_than(prior.upper)
        else:
            self._support = constraints.real
        super().__init__()

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        return self._support

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        uniform = jax.random.uniform(key, sample_shape, float)
        return jax.pure_callback(self._prior.quantile, uniform, uniform, vmap_method="expand_dims")

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        alone = Priors({"": self._prior})
        density = jnp.vectorize(lambda number: alone.log_density(number[None]))(value)
        return jnp.where(jnp.isnan(density), -jnp.inf, density)


def as_distribution(prior: Marginal) -> Distribution:
    return prior.distribution if isinstance(prior, NumPyroPrior) else _Stated(prior)
