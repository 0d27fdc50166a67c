"""Each family's density, from the moments that economists state.

Gamma, Weibull and both inverse gammas are cases of Stacy's generalised gamma, and the uniform is a
beta. So four log densities serve every family, and each takes a whole vector of parameters at once.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayes_dsge._base.errors import InputError


class Density(NamedTuple):
    """`location + scale * u`, where `u` has a standard density of this `kind` and shape `a, b`."""

    kind: str  # normal, lognormal, beta, stacy or flat
    location: float
    scale: float
    a: float = 1.0
    b: float = 1.0

    @property
    def support(self) -> tuple[float, float]:
        if self.kind in ("normal", "flat"):
            return -math.inf, math.inf
        return self.location, self.location + self.scale if self.kind == "beta" else math.inf

    @property
    def log_constant(self) -> float:
        a, b, root = self.a, self.b, 0.5 * math.log(2 * math.pi)
        if self.kind == "flat":
            return 0.0
        if self.kind == "beta":
            constant = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
        elif self.kind == "stacy":
            constant = math.log(abs(b)) - math.lgamma(a)
        else:
            constant = -root - math.log(a)
        return constant - math.log(self.scale)

    def logpdf(self, values: Any) -> np.ndarray:
        """At values within the support."""
        u = np.asarray((np.asarray(values, float) - self.location) / self.scale)
        with np.errstate(all="ignore"):
            kernel = log_kernel(self.kind, u, self.a, self.b)
        # A kernel that is infinity less infinity, at zero, has an exponential that wins.
        return np.where(np.isnan(kernel), -np.inf, kernel + self.log_constant)

    def tail(self, values: Any, upper: bool = False) -> np.ndarray:
        """The probability below each value, or with `upper` above it."""
        special, a, b = self._special_functions(), self.a, self.b
        u = (np.clip(values, *self.support) - self.location) / self.scale
        with np.errstate(divide="ignore", over="ignore"):
            if self.kind == "beta":
                return (special.betaincc if upper else special.betainc)(a, b, np.minimum(u, 1))
            if self.kind == "stacy":
                return (special.gammaincc if upper == (b > 0) else special.gammainc)(a, u**b)
            score = u if self.kind == "normal" else np.log(u) / a
        return special.ndtr(-score if upper else score)

    def inverse_tail(self, probability: Any, upper: bool = False) -> np.ndarray:
        """The values whose `tail` is this."""
        special, a, b = self._special_functions(), self.a, self.b
        with np.errstate(divide="ignore", over="ignore"):
            if self.kind == "beta":
                u = (special.betainccinv if upper else special.betaincinv)(a, b, probability)
            elif self.kind == "stacy":
                inverse = special.gammainccinv if upper == (b > 0) else special.gammaincinv
                u = inverse(a, probability) ** (1 / b)
            else:
                score = special.ndtri(probability) * (-1 if upper else 1)
                u = score if self.kind == "normal" else np.exp(a * score)
        return self.location + self.scale * u

    def _special_functions(self) -> Any:
        from scipy import special

        if self.kind == "flat":
            raise InputError("A flat prior is improper, so it has no draws and no quantiles.")
        return special


def log_kernel(kind: str, u: Any, a: Any, b: Any) -> Any:
    """A standard log density, less its constant, on NumPy or JAX arrays."""
    xp = u.__array_namespace__()

    def log_power(base: Any, power: Any) -> Any:
        return power * xp.log(xp.where(power == 0, 1.0, base))

    if kind == "flat":
        return 0 * u
    if kind == "normal":
        return -0.5 * u * u
    if kind == "lognormal":
        return -xp.log(u) - 0.5 * (xp.log(u) / a) ** 2
    if kind == "beta":
        return log_power(u, a - 1) + log_power(1 - u, b - 1)
    return log_power(u, a * b - 1) - u**b


def density(
    family: str, mean: float | None, sd: float | None, support: tuple[float, float] | None
) -> Density:
    """The member of a family with these moments. `support` shifts it, or stretches a beta."""
    if family == "flat":
        _require((mean, sd, support) == (None,) * 3, "a flat prior has bounds and a start only")
        return Density(family, 0.0, 1.0)
    if family == "uniform" and support:
        if mean is not None or sd is not None:
            raise InputError("give a uniform prior its `support`, or `mean` and `sd`, not both")
        _require(math.isfinite(support[1] - support[0]), "a uniform prior needs a finite range")
        return Density("beta", support[0], support[1] - support[0])
    if mean is None or sd is None:
        other = ", or `lower` and `upper`" if family == "uniform" else ""
        raise InputError(f"a {family} prior needs a `mean` and an `sd`{other}")
    _require(sd > 0, f"the sd must be positive, but it is {sd:g}")
    _require(sd < math.inf or family.startswith("inv_"), f"a {family} prior needs a finite sd")
    if family == "uniform":
        return Density("beta", mean - math.sqrt(3) * sd, 2 * math.sqrt(3) * sd)
    if family == "normal":
        _require(not support, "a normal prior has no `support`; use `lower` and `upper`")
        return Density("normal", mean, sd)

    low, high = support or (0.0, 1.0 if family == "beta" else math.inf)
    _require(
        math.isfinite(low) and math.isfinite(high) == (family == "beta"),
        "the `support` of a beta prior is [a, b], and that of the other families is [a, .inf]",
    )
    _require(
        low < mean < high,
        f"the mean of a {family} prior must lie between {low:g} and {high:g}, but it is {mean:g}",
    )
    if family == "beta":
        most = math.sqrt((mean - low) * (high - mean))
        _require(sd < most, f"a beta prior with mean {mean:g} needs an sd below {most:.4g}")
        size, share = (most / sd) ** 2 - 1, (mean - low) / (high - low)
        return Density("beta", low, high - low, share * size, (1 - share) * size)
    return _positive(family, mean - low, (sd / (mean - low)) ** 2)._replace(location=low)


def _positive(family: str, mean: float, spread: float) -> Density:
    """A density on the positive numbers; `spread` is its variance over its squared mean."""
    if family == "lognormal":
        return Density(family, 0.0, mean / math.sqrt(1 + spread), math.sqrt(math.log1p(spread)))
    if family == "gamma":
        a, b = 1 / spread, 1.0
    elif family == "inv_gamma2":
        a, b = 2 + 1 / spread, -1.0
    elif family == "weibull":
        a, b = 1.0, 1 / _solve_for_spread(lambda x: (1.0, 1 / x), spread)
    else:  # Type 1, on a standard deviation: 2a degrees of freedom.
        a, b = (
            1 + (_solve_for_spread(lambda x: (1 + x, -2.0), spread) if spread < math.inf else 0),
            -2.0,
        )
    return Density("stacy", 0.0, mean / math.exp(_log_moment(a, b, 1)), a, b)


def _log_moment(a: float, b: float, order: int) -> float:
    from scipy.special import poch

    ratio = poch(a, order / b)
    return math.log(ratio) if 0 < ratio < math.inf else math.lgamma(a + order / b) - math.lgamma(a)


def _solve_for_spread(shape: Callable[[float], tuple[float, float]], spread: float) -> float:
    """The positive `x` at which a generalised gamma of `shape(x)` has this spread."""

    def excess(log_x: float) -> float:
        a, b = shape(math.exp(log_x))
        return _log_moment(a, b, 2) - 2 * _log_moment(a, b, 1) - math.log1p(spread)

    low, high = -30.0, 22.0
    sign = excess(low)
    _require(sign * excess(high) < 0, "the sd is too far from the mean for this family")
    for _ in range(56):  # Bisection, to the last digit.
        middle = (low + high) / 2
        low, high = (middle, high) if sign * excess(middle) > 0 else (low, middle)
    return math.exp(low)


def _require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)
