"""Priors and any log-likelihood as the densities that samplers need."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_dsge._base.errors import InputError, listing, suggestion
from bayes_dsge.posterior.priors.joint import Priors

Params = Mapping[str, Any]


def guarded(density: Callable[..., Array], failure: float = -np.inf) -> Callable[..., Array]:
    """A scalar function of a vector, with `failure` and a zero gradient where it is not finite.

    Further arguments are data, and are not differentiated.
    """

    @jax.custom_jvp
    def safe(point: Array, *data: Any) -> Array:
        value = density(point, *data)
        return jnp.where(jnp.isfinite(value), value, failure)

    @safe.defjvp
    def _(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        value, gradient = jax.value_and_grad(density)(*primals)
        finite = jnp.isfinite(value)
        return jnp.where(finite, value, failure), jnp.where(finite, gradient, 0.0) @ tangents[0]

    return safe


class Posterior:
    """The densities of a posterior. They work under `jit`, `vmap`, `grad` and `hessian`.

    A subclass gives `_log_likelihood`, of a vector in the order of `names`. It may return NaN:
    every density here is minus infinity wherever it is not finite.

    Attributes:
        priors: Each parameter's prior, by name.
        names: The estimated parameters, in the order of `z`.
        initial: Their starting values.
    """

    def __init__(self, priors: Mapping[str, Any]) -> None:
        self.priors = Priors(priors)
        self.names = tuple(self.priors)
        self.initial = dict(zip(self.names, self.priors.initial.tolist(), strict=True))

    def _log_likelihood(self, theta: Array) -> Array:
        raise NotImplementedError

    def _terms(self, theta: Array) -> tuple[Array, Array]:
        """The log-likelihood, and any part of the log prior that `priors` does not hold."""
        return self._log_likelihood(theta), jnp.zeros(())

    def log_likelihood(self, params: Params) -> Array:
        return self._compiled["likelihood"](self.vector(params))

    def log_prior(self, params: Params) -> Array:
        """The density of the parameters themselves, not renormalised for their bounds."""
        return self._compiled["prior"](self.vector(params))

    def log_posterior(self, params: Params) -> Array:
        return self._compiled["posterior"](self.vector(params))

    def potential(self, z: Any) -> Array:
        """Minus the log posterior density of `z`, Jacobian included: NumPyro's `potential_fn`."""
        return self._compiled["potential"](self._point(z))

    def constrain(self, z: Any) -> dict[str, Array]:
        """The parameters at a point of the unconstrained space, or at each row of several."""
        theta = self.priors.constrain(self._point(z, rows=True))
        return {name: theta[..., index] for index, name in enumerate(self.names)}

    def unconstrain(self, params: Params) -> Array:
        """The flat vector `z` that `constrain` maps to these parameters."""
        theta = self.vector(params)
        if not isinstance(theta, jax.core.Tracer) and (fault := self.priors.outside(theta)):
            raise InputError(fault)
        return self.priors.unconstrain(theta)

    def numpyro_model(self) -> None:
        """The same posterior as a NumPyro model, with one sample site for each parameter."""
        import numpyro

        from bayes_dsge.posterior.priors.numpyro_sites import as_distribution

        params = {n: numpyro.sample(n, as_distribution(prior)) for n, prior in self.priors.items()}
        numpyro.factor("log_likelihood", self._compiled["evidence"](self.vector(params)))

    def vector(self, params: Params) -> Array:
        """The parameters in the order of `names`, as float64."""
        if not isinstance(params, Mapping):
            raise InputError("Give the parameters as a dict by name; `constrain(z)` makes one.")
        for name in params:
            if name not in self.priors:
                raise InputError(f"'{name}' is not estimated. {suggestion(name, self.names)}")
        if missing := [name for name in self.names if name not in params]:
            raise InputError(f"No value is given for {listing(missing)}.")
        values = [params[name] for name in self.names]
        if any(isinstance(value, jax.core.Tracer) for value in values):
            return jnp.stack([jnp.asarray(value, float) for value in values], axis=-1)
        return jax.device_put(np.array(values, dtype=float).T)

    def _point(self, z: Any, rows: bool = False) -> Array:
        if isinstance(z, Mapping):
            raise InputError("z is a flat vector, not a dict; `unconstrain(params)` makes one.")
        z = jnp.asarray(z, float)
        if z.shape[-1 if rows else 0 :] != (len(self.names),):
            raise InputError(f"z must be a vector of {len(self.names)} numbers, not {z.shape}.")
        return z

    @cached_property
    def _compiled(self) -> dict[str, Callable[[Array], Array]]:
        def log_posterior(theta: Array) -> Array:
            return self.priors.log_density(theta) + sum(self._terms(theta))

        def potential(z: Array) -> Array:
            return -log_posterior(self.priors.constrain(z)) - self.priors.log_slopes(z).sum()

        densities = {
            "likelihood": guarded(lambda theta: self._terms(theta)[0]),
            "prior": guarded(lambda theta: self.priors.log_density(theta) + self._terms(theta)[1]),
            "evidence": guarded(lambda theta: jnp.add(*self._terms(theta))),
            "posterior": guarded(log_posterior),
            "potential": guarded(potential, np.inf),
        }
        return {name: jax.jit(density) for name, density in densities.items()}
