"""A posterior as the algorithms see it: one compiled gradient, called from NumPy."""

from collections.abc import Callable

import jax
import numpy as np
from jax.tree_util import Partial

from bayes_dsge._base.compilation import compiled
from bayes_dsge.posterior.priors.joint import Priors

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""A value and its gradient. The value is infinite where there is none."""

_value_and_gradient = compiled(lambda potential, z: jax.value_and_grad(potential)(z))


class Objective:
    """A potential, with the priors that define its coordinates `z`.

    Arguments bound in a `Partial` stay arguments of the compiled programs, so a potential may be
    given other data with no new compilation.

    Attributes:
        start: The initial values.
        scale: A typical move in each coordinate, from the priors.
    """

    def __init__(self, potential: Callable[..., jax.Array], priors: Priors) -> None:
        self.traced = potential if isinstance(potential, Partial) else Partial(potential)
        self.priors = priors
        self.start = priors.unconstrain(priors.inside(priors.initial))
        sd = np.array([prior.sd for prior in priors.values()])
        bounded = np.isfinite(priors.lower) | np.isfinite(priors.upper)
        sd = np.where(np.isfinite(sd), sd, np.maximum(np.abs(priors.initial), 0.1))
        self.scale = np.minimum(
            sd / np.abs(priors.slopes(self.start)), np.where(bounded, 1, np.inf)
        )

    def potential(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = map(np.asarray, _value_and_gradient(self.traced, z))
        return float(value) if np.isfinite(gradient).all() else np.inf, gradient

    def minus_log_posterior(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The potential without its Jacobian. Its minimum is the posterior mode."""
        value, gradient = self.potential(z)
        value += self.priors.log_slopes(z).sum()
        return value, gradient + self.priors.log_jacobian_gradient(z)
