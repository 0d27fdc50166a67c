"""Pieces of equations that several models share."""

from typing import Any, NamedTuple

import jax.numpy as jnp

Scalar = Any
Equations = dict[str, Scalar]


def log_ar1(x: Any, e: Any, p: Any, names: str) -> Equations:
    """For each name, an AR(1) in logs around one, with `rho_<name>` and `eps_<name>` in percent."""
    return {
        f"{name} process": jnp.log(x[name])
        - (p[f"rho_{name}"] * jnp.log(x(-1)[name]) + e[f"eps_{name}"] / 100)
        for name in names.split()
    }


def growth(x: Any, name: str) -> Scalar:
    """A variable's growth since the last period, in percent."""
    return 100 * jnp.log(x[name] / x(-1)[name])


def calvo(
    x: Any,
    suffix: str,
    *,
    stickiness: Scalar,
    elasticity: Scalar,
    cost: Scalar,
    revenue: Scalar,
    discount: Scalar,
    surprise: Scalar,
    next_surprise: Scalar,
) -> Equations:
    """Calvo pricing in the variables `JJ`, `J` and `Delta`, each followed by `suffix`.

    `JJ / J` is the reset price over the index, and `Delta` is price dispersion. A `surprise` is
    gross inflation over what indexation grants.
    """
    xi, zeta = stickiness, elasticity
    JJ, J, Delta = (name + suffix for name in ("JJ", "J", "Delta"))
    reset = x[JJ] / x[J]
    return {
        f"discounted cost {JJ}": x[JJ]
        - (zeta / (zeta - 1) * cost + xi * discount * next_surprise**zeta * x(+1)[JJ]),
        f"discounted revenue {J}": x[J]
        - (revenue + xi * discount * next_surprise ** (zeta - 1) * x(+1)[J]),
        f"reset price {JJ}/{J}": xi * surprise ** (zeta - 1) + (1 - xi) * reset ** (1 - zeta) - 1,
        f"dispersion {Delta}": x[Delta]
        - (xi * surprise**zeta * x(-1)[Delta] + (1 - xi) * reset ** (-zeta)),
    }


class CalvoAtRest(NamedTuple):
    """The steady state of `calvo`."""

    reset: Scalar
    marginal_cost: Scalar
    dispersion: Scalar
    annuity: Scalar  # J is revenue times this.


def calvo_at_rest(xi: Scalar, zeta: Scalar, beta: Scalar, surprise: Scalar) -> CalvoAtRest:
    """The steady state of `calvo` where indexation is partial, so that `surprise` is not one."""
    reset = ((1 - xi * surprise ** (zeta - 1)) / (1 - xi)) ** (1 / (1 - zeta))
    annuity = 1 / (1 - xi * beta * surprise ** (zeta - 1))
    marginal_cost = reset * (1 - 1 / zeta) * (1 - xi * beta * surprise**zeta) * annuity
    dispersion = (1 - xi) * reset ** (-zeta) / (1 - xi * surprise**zeta)
    return CalvoAtRest(reset, marginal_cost, dispersion, annuity)


def capital_producers(
    x: Any, suffix: str, *, depreciation: Scalar, adjustment: Scalar, discount: Scalar
) -> Equations:
    """Capital `K` from investment `I`, at a cost quadratic in its growth `X`, under the shock `IS`.

    `Q` is the price of capital and `rK` its rental rate. Every name is followed by `suffix`.
    """
    K, I, X, Q, rK, IS = (name + suffix for name in ("K", "I", "X", "Q", "rK", "IS"))
    installed = 1 - adjustment * (x[X] - 1) ** 2
    now = x[IS] * x[Q] * (installed - 2 * adjustment * (x[X] - 1) * x[X])
    later = x(+1)[IS] * x(+1)[Q] * 2 * adjustment * (x(+1)[X] - 1) * x(+1)[X] ** 2
    return {
        f"investment growth {X}": x[X] - x[I] / x(-1)[I],
        f"accumulation {K}": x[K] - ((1 - depreciation) * x(-1)[K] + installed * x[IS] * x[I]),
        f"investment {I}": now + discount * later - 1,
        f"price of capital {Q}": x[Q] - discount * (x(+1)[rK] + (1 - depreciation) * x(+1)[Q]),
    }


def marginal_utility(
    consumption: Scalar, leisure: Scalar, weight: Scalar, risk_aversion: Scalar
) -> Scalar:
    """Of consumption, for a CRRA utility of a Cobb-Douglas bundle with `weight` on leisure."""
    curvature = 1 - risk_aversion
    return (
        (1 - weight)
        * consumption ** ((1 - weight) * curvature - 1)
        * leisure ** (weight * curvature)
    )
