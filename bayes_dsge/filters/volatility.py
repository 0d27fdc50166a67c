"""Student-t shocks and stochastic volatility, as scales that follow from latent variables.

Each latent variable `u` is close to standard normal under its prior, whatever the parameters, which
suits Hamiltonian samplers. Every scale has a mean square of one, so that `stderr_<shock>` stays the
shock's standard deviation, and the model's second moments stay as they are.

- Student-t with `nu` degrees of freedom: the scale is `sqrt((nu - 2) / (nu w))`, where `w` is
  Gamma(nu / 2, rate nu / 2) and `log w = u sqrt(2 / nu)`.
- Stochastic volatility: the scale is `exp(h - sd^2)`, where `h` is a stationary AR(1) with
  persistence `rho`, standard deviation `sd`, and the innovations `u`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_dsge._base.arrays import Array, namespace

_LEAPS, _SHORTEST, _LONGEST = 8, 0.01, 0.3


class Volatility:
    """Latent variables are (..., periods, names), and parameters have the shape of those dots.

    Attributes:
        names: Of the latent series.
    """

    def __init__(self, student_t: Sequence[str], stochastic: Sequence[str]) -> None:
        self._tails = list(enumerate(student_t))
        self._walks = list(enumerate(stochastic, len(student_t)))
        self.shocks = list(dict.fromkeys([*student_t, *stochastic]))
        self.names = [*(f"tail_{s}" for s in student_t), *(f"volatility_{s}" for s in stochastic)]

    def scales(self, values: Mapping[str, Any], latent: Array) -> dict[str, Array]:
        """By shock: (..., periods)."""
        xp, logs = namespace(latent), dict.fromkeys(self.shocks, 0.0)
        for column, shock in self._tails:
            nu = xp.asarray(values[f"dof_{shock}"])[..., None]
            logs[shock] += (xp.log(1 - 2 / nu) - latent[..., column] * xp.sqrt(2 / nu)) / 2
        for column, shock in self._walks:
            rho, sd, weights = _autoregression(values, shock, latent)
            logs[shock] += _accumulated(rho, weights * latent[..., column]) - sd**2
        return {shock: xp.exp(log) for shock, log in logs.items()}

    def log_prior(self, values: Mapping[str, Any], latent: Array) -> Array:
        """Of one draw, in JAX."""
        from jax.scipy.special import gammaln

        xp, normal = namespace(latent), latent[:, len(self._tails) :]
        total = -(normal**2 + np.log(2 * np.pi)).sum() / 2
        for column, shock in self._tails:
            a = values[f"dof_{shock}"] / 2
            log_w = latent[:, column] / xp.sqrt(a)
            total += xp.sum((a - 0.5) * xp.log(a) - gammaln(a) + a * (log_w - xp.exp(log_w)))
        return total

    def from_prior(
        self, values: Mapping[str, Any], shape: tuple[int, ...], generator: np.random.Generator
    ) -> np.ndarray:
        """`shape` is (..., periods)."""
        latent = generator.standard_normal((*shape, len(self.names)))
        for column, shock in self._tails:
            a = np.asarray(values[f"dof_{shock}"])[..., None] / 2
            latent[..., column] = np.log(generator.gamma(a, 1 / a, shape)) * np.sqrt(a)
        return latent

    def neutral(self, values: Mapping[str, Any], shape: tuple[int, ...]) -> np.ndarray:
        """Those that give a Student-t a scale of one, and a volatility no innovation."""
        latent = np.zeros((*shape, len(self.names)))
        for column, shock in self._tails:
            nu = np.asarray(values[f"dof_{shock}"])[..., None]
            latent[..., column] = np.log(1 - 2 / nu) * np.sqrt(nu / 2)
        return latent

    def redrawn(
        self,
        values: Mapping[str, Any],
        latent: np.ndarray,
        standardised: Mapping[str, np.ndarray],
        generator: np.random.Generator,
    ) -> np.ndarray:
        """A Gibbs sweep, given each shock in its present standard deviations; NaN if it has none.

        The weights of a Student-t are conjugate, and a volatility takes a Hamiltonian step.
        """
        latent, squares = latent.copy(), {shock: x**2 for shock, x in standardised.items()}
        for column, shock in self._tails:
            a = np.asarray(values[f"dof_{shock}"])[..., None] / 2
            unweighted = squares[shock] / np.exp(latent[..., column] / np.sqrt(a))
            shape, rate = a + np.isfinite(unweighted) / 2, a + np.nan_to_num(unweighted) / 2
            weight = generator.gamma(shape, 1 / rate)
            latent[..., column], squares[shock] = np.log(weight) * np.sqrt(a), unweighted * weight
        for column, shock in self._walks:
            rho, _, weights = _autoregression(values, shock, latent)
            latent[..., column] = _moved(
                latent[..., column], rho, weights, squares[shock], generator
            )
        return latent


def _autoregression(values: Mapping[str, Any], shock: str, latent: Array) -> tuple[Array, ...]:
    """`rho`, `sd`, and what multiplies each period's innovation."""
    xp = namespace(latent)
    rho, sd = (xp.asarray(values[f"vol_{part}_{shock}"])[..., None] for part in ("rho", "sd"))
    return rho, sd, sd * xp.where(np.arange(latent.shape[-2]) > 0, xp.sqrt(1 - rho**2), 1.0)


def _accumulated(rho: Array, x: Array) -> Array:
    """`h(t) = rho h(t-1) + x(t)` along the last axis, in as many steps as its length has bits."""
    xp, lag = namespace(x), 1
    while lag < x.shape[-1]:
        x = x + rho * xp.concat([xp.zeros_like(x[..., :lag]), x[..., :-lag]], axis=-1)
        rho, lag = rho * rho, 2 * lag
    return x


def _moved(
    u: np.ndarray,
    rho: np.ndarray,
    weights: np.ndarray,
    squares: np.ndarray,
    generator: np.random.Generator,
) -> np.ndarray:
    """Each row of innovations after a trajectory. Steps vary widely, since outliers need short."""
    seen, squares = np.isfinite(squares), np.nan_to_num(squares)

    def potential(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        change = _accumulated(rho, weights * (point - u))
        now = squares * np.exp(-2 * change)
        slope = weights * _accumulated(rho, (seen - now)[..., ::-1])[..., ::-1]
        return (point**2 / 2 + seen * change + now / 2).sum(axis=-1), point + slope

    step = np.exp(generator.uniform(np.log(_SHORTEST), np.log(_LONGEST), (*u.shape[:-1], 1)))
    point, momentum = u, generator.standard_normal(u.shape)
    value, gradient = potential(point)
    allowed = value + (momentum**2).sum(axis=-1) / 2 + generator.exponential(size=value.shape)
    with np.errstate(all="ignore"):
        for _ in range(_LEAPS):
            momentum = momentum - step / 2 * gradient
            point = point + step * momentum
            value, gradient = potential(point)
            momentum = momentum - step / 2 * gradient
        accepted = value + (momentum**2).sum(axis=-1) / 2 < allowed
    return np.where(accepted[..., None], point, u)
