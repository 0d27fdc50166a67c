"""Independent priors as one density on a vector, and the map from the real line onto its bounds."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayes_dsge._base.arrays import Array
from bayes_dsge.posterior.priors.families import log_kernel
from bayes_dsge.posterior.priors.marginal import Marginal, NumPyroPrior, StatedPrior, as_marginal


class Priors(Mapping[str, Marginal]):
    """Each parameter's prior by name. Vectors are in that order, as NumPy or JAX arrays.

    The map onto the bounds is NumPyro's: logistic between two, exponential beyond one.
    """

    def __init__(self, priors: Mapping[str, Any]) -> None:
        self._marginals = {name: as_marginal(name, prior) for name, prior in priors.items()}
        self.lower, self.upper, self.initial = (
            np.array([getattr(prior, field) for prior in self.values()], dtype=float)
            for field in ("lower", "upper", "initial")
        )
        has_lower, has_upper = np.isfinite(self.lower), np.isfinite(self.upper)
        self._between, self._beyond = has_lower & has_upper, has_lower ^ has_upper
        self._origin = np.where(has_lower, self.lower, np.where(has_upper, self.upper, 0.0))
        self._span = np.where(has_lower, 1.0, np.where(has_upper, -1.0, 1.0))
        self._span[self._between] = (self.upper - self.lower)[self._between]

    def __getitem__(self, name: str) -> Marginal:
        return self._marginals[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._marginals)

    def __len__(self) -> int:
        return len(self._marginals)

    def log_density(self, theta: Array) -> Array:
        """Without a Jacobian, and not renormalised for the bounds. NaN or infinite beyond them."""
        xp = theta.__array_namespace__()
        marginals = list(self.values())
        stated = {i: p.density for i, p in enumerate(marginals) if isinstance(p, StatedPrior)}
        terms = xp.where((self.lower <= theta) & (theta <= self.upper), 0.0, -np.inf)
        for kind in dict.fromkeys(density.kind for density in stated.values()):
            # Every family runs over the whole vector, which XLA fuses, and keeps its own entries.
            own, shape = np.zeros(len(self), bool), np.ones((4, len(self)))
            for index, density in stated.items():
                if density.kind == kind:
                    own[index], shape[:, index] = True, density[1:]
            u = xp.where(own, (theta - shape[0]) / shape[1], 0.5)
            terms = terms + xp.where(own, log_kernel(kind, u, shape[2], shape[3]), 0.0)
        total = xp.sum(terms) + sum(density.log_constant for density in stated.values())
        for index, prior in enumerate(marginals):
            if isinstance(prior, NumPyroPrior):
                inside = xp.clip(theta[index], prior.lower, prior.upper)
                total = total + prior.distribution.log_prob(inside)
        return total

    def log_density_of_z(self, z: Array) -> Array:
        """That of the unconstrained `z`, Jacobian included."""
        return self.log_density(self.constrain(z)) + self.log_slopes(z).sum()

    def constrain(self, z: Array) -> Array:
        xp = z.__array_namespace__()
        bounded = self._between | self._beyond
        growth = xp.exp(xp.where(bounded, xp.minimum(z, 700.0), 0.0))
        unit = xp.where(self._between, growth / (1 + growth), xp.where(self._beyond, growth, z))
        return self._origin + self._span * unit

    def unconstrain(self, theta: Array) -> Array:
        xp = theta.__array_namespace__()
        bounded = self._between | self._beyond
        unit = (theta - self._origin) / self._span
        odds = xp.where(bounded, unit, 1.0) / xp.where(self._between, 1 - unit, 1.0)
        return xp.where(bounded, xp.log(odds), unit)

    def log_slopes(self, z: Array) -> Array:
        """Each parameter's log absolute slope in its own `z`. They sum to the log Jacobian."""
        xp = z.__array_namespace__()
        bend = xp.where(self._between, -2 * xp.log1p(xp.exp(xp.minimum(z, 700.0))), 0.0)
        return xp.where(self._between | self._beyond, z, 0.0) + bend + np.log(np.abs(self._span))

    def log_jacobian_gradient(self, z: np.ndarray) -> np.ndarray:
        return np.where(self._between, -np.tanh(z / 2), 1.0 * self._beyond)

    def slopes(self, z: np.ndarray) -> np.ndarray:
        """Each parameter's slope in its own `z`."""
        return np.sign(self._span) * np.exp(self.log_slopes(z))

    @property
    def proper(self) -> bool:
        """Whether there is a prior to draw from."""
        return all(prior.family != "flat" for prior in self.values())

    def mass_within_bounds(self) -> float:
        """The share of the stated priors that their bounds leave."""
        stated = [prior for prior in self.values() if isinstance(prior, StatedPrior)]
        return float(np.prod([prior.mass_within_bounds for prior in stated]))

    def outside(self, theta: Array) -> str:
        """A sentence on each parameter that is beyond its bounds, in a point or in rows of them."""
        return " ".join(
            f"'{name}' is {beyond[0]:g}, outside its bounds, {prior.lower:g} to {prior.upper:g}."
            for (name, prior), values in zip(self.items(), np.atleast_2d(theta).T, strict=True)
            if len(beyond := values[(values < prior.lower) | (values > prior.upper)])
        )

    def inside(self, theta: np.ndarray) -> np.ndarray:
        """The point, with any entry that sits on a bound moved a little off it."""
        margin = 1e-6 * np.abs(self._span)
        theta = np.where(theta <= self.lower, self.lower + margin, theta)
        return np.where(theta >= self.upper, self.upper - margin, theta)

    def sample(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Draws within the bounds: (size, parameters)."""
        return np.column_stack([prior.sample(rng, size) for prior in self.values()])
