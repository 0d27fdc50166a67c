"""A posterior as the algorithms see it: one compiled gradient, called from NumPy."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jax.tree_util import Partial

from bayes_dsge._base.compilation import compiled
from bayes_dsge.posterior.densities import Posterior, value_and_gradient_of

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""A value and its gradient. The value is infinite where there is none."""

BATCH = 5
"""The points that `Objective.log_kernel` takes in one call."""
_values_of = compiled(jax.lax.map)


class Densities(NamedTuple):
    """JAX functions of the unconstrained `z`, as an argument of a sampler's compiled program."""

    potential: Partial
    log_prior: Partial  # Of the parameters' own priors, with the Jacobian.


class Objective:
    """A posterior in the unconstrained coordinates `z` that its priors define.

    Attributes:
        start: The initial values.
        scale: A typical move in each coordinate, from the priors.
    """

    def __init__(self, posterior: Posterior) -> None:
        self.priors = priors = posterior.priors
        self.why_no_density = posterior.why_no_density
        self.densities = Densities(posterior.density("potential"), Partial(priors.log_density_of_z))
        self.start = priors.unconstrain(priors.inside(priors.initial))
        sd = np.array([prior.sd for prior in priors.values()])
        bounded = np.isfinite(priors.lower) | np.isfinite(priors.upper)
        sd = np.where(np.isfinite(sd), sd, np.maximum(np.abs(priors.initial), 0.1))
        self.scale = np.minimum(
            sd / np.abs(priors.slopes(self.start)), np.where(bounded, 1, np.inf)
        )

    def potential(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = map(np.asarray, value_and_gradient_of(self.densities.potential, z))
        return float(value) if np.isfinite(gradient).all() else np.inf, gradient

    def has_density(self, z: np.ndarray) -> bool:
        return bool(np.isfinite(self.potential(z)[0]))

    def log_kernel(self, points: np.ndarray) -> np.ndarray:
        """Minus the potential at each row, with no gradient. It is another program to compile."""
        padded = np.resize(points, (math.ceil(len(points) / BATCH), BATCH, points.shape[1]))
        values = [_values_of(self.densities.potential, batch) for batch in padded]
        return -np.concatenate(values)[: len(points)]

    def minus_log_posterior(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The potential without its Jacobian. Its minimum is the posterior mode."""
        value, gradient = self.potential(z)
        value += self.priors.log_slopes(z).sum()
        return value, gradient + self.priors.log_jacobian_gradient(z)
