"""A posterior as plain NumPy functions, which can be pickled into worker processes."""

import os
import pickle
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from bayes_dsge._base.compilation import configure_jax
from bayes_dsge._base.errors import InputError, listing
from bayes_dsge.posterior import pickling
from bayes_dsge.posterior.densities import OnHost, Posterior
from bayes_dsge.posterior.priors.marginal import Marginal, NumPyroPrior

_IMPORTED_BY = os.getpid()


class NumpyPosterior:
    """`problem.numpy`. Points are vectors in the order of `names`; results are floats and arrays.

    Where the model has no solution, a log density is minus infinity and a gradient is zero. The
    object and its methods can be pickled. A worker compiles once, however often it is sent them.

    Attributes:
        initial: The starting values.
        bounds: Each parameter's lower and upper bound.
    """

    def __init__(
        self, posterior: Posterior, rebuild: Callable[[], Posterior], has_system_priors: bool
    ) -> None:
        self.names, self.initial = posterior.names, posterior.priors.initial.copy()
        self.bounds = np.column_stack([posterior.priors.lower, posterior.priors.upper])
        self._posterior, self._rebuild = posterior, rebuild
        self._has_system_priors = has_system_priors

    @cached_property
    def _recipe(self) -> bytes:
        return pickling.dumps(self._rebuild)

    @cached_property
    def _posterior(self) -> Posterior:
        return _rebuilt(self._recipe)

    def __getstate__(self) -> dict[str, Any]:
        kept = ("names", "initial", "bounds", "_has_system_priors", "_recipe")
        return {name: getattr(self, name) for name in kept}

    def _point(self, values: Any, rows: bool = False) -> np.ndarray:
        if os.getpid() != _IMPORTED_BY:
            raise RuntimeError(
                "JAX can hang in a forked process. Make the pool with "
                'multiprocessing.get_context("spawn").'
            )
        point = np.asarray(values, float)
        if point.shape[-1 if rows else 0 :] != (len(self.names),):
            raise InputError(f"Give a vector of {len(self.names)} numbers, not {point.shape}.")
        return point

    @cached_property
    def _on_host(self) -> Callable[[str], OnHost]:
        return cache(self._posterior.on_host)

    def _value(self, name: str, values: Any) -> float:
        point = self._point(values)
        return float(self._on_host(name).values(point))

    def _value_and_gradient(self, name: str, values: Any) -> tuple[float, np.ndarray]:
        point = self._point(values)
        return self._on_host(name).with_gradient(point)

    def log_likelihood(self, theta: Any) -> float:
        return self._value("log_likelihood", theta)

    def log_prior(self, theta: Any) -> float:
        return self._value("log_prior", theta)

    def log_posterior(self, theta: Any) -> float:
        return self._value("log_posterior", theta)

    def log_likelihood_and_gradient(self, theta: Any) -> tuple[float, np.ndarray]:
        return self._value_and_gradient("log_likelihood", theta)

    def log_posterior_and_gradient(self, theta: Any) -> tuple[float, np.ndarray]:
        return self._value_and_gradient("log_posterior", theta)

    def potential_and_gradient(self, z: Any) -> tuple[float, np.ndarray]:
        """Minus the log density of the unconstrained `z`, Jacobian included."""
        return self._value_and_gradient("potential", z)

    def constrain(self, z: Any) -> np.ndarray:
        """The parameters at `z`, or at each row of several."""
        return self._posterior.priors.constrain(self._point(z, rows=True))

    def unconstrain(self, theta: Any) -> np.ndarray:
        return self._posterior.priors.unconstrain(self._point(theta, rows=True))

    def prior_transform(self, unit: Any) -> np.ndarray:
        """A point of the unit cube, or each row of several, as a draw from the bounded prior."""
        unit = self._point(unit, rows=True)
        if not ((unit >= 0) & (unit <= 1)).all():
            raise InputError("A prior transform takes numbers from 0 to 1.")
        columns = [quantile(unit[..., i]) for i, quantile in enumerate(self._quantiles)]
        return np.stack(columns, axis=-1)

    @cached_property
    def _quantiles(self) -> list[Callable[[np.ndarray], np.ndarray]]:
        priors = self._posterior.priors
        if flat := [name for name, prior in priors.items() if prior.family == "flat"]:
            raise InputError(f"There is no prior transform: the prior of {listing(flat)} is flat.")
        if self._has_system_priors:
            raise InputError("There is no prior transform for a problem with system priors.")
        return [_quantile(name, prior) for name, prior in priors.items()]


def _quantile(name: str, prior: Marginal) -> Callable[[np.ndarray], np.ndarray]:
    if not isinstance(prior, NumPyroPrior):
        return prior.quantile
    try:
        prior.distribution.icdf(0.5)
    except (NotImplementedError, ImportError):
        raise InputError(
            f"There is no prior transform: NumPyro has no inverse CDF for the prior of '{name}'. "
            "State it by a family, as in a config."
        ) from None
    return lambda unit: np.asarray(prior.distribution.icdf(unit))


@lru_cache(maxsize=8)
def _rebuilt(recipe: bytes) -> Posterior:
    configure_jax()
    return pickle.loads(recipe)()
