"""The equilibrium conditions, one function a block. All six variants share them."""

from functools import partial
from typing import Any

import jax.numpy as jnp

from bayes_dsge.model.definition import Block
from bayes_dsge.models.blocks import Equations
from bayes_dsge.models.shadow_economy.calibration import SECTOR_NAMES, Variant


def blocks(variant: Variant) -> list[Block]:
    """The variant's blocks, each a function of `(x, e, p)`."""
    return [
        partial(households, variant),
        *([partial(rule_of_thumb_households, variant)] if variant.rule_of_thumb else []),
        partial(two_goods if variant.shadow else one_good, variant),
        *(partial(sector, variant, s) for s in variant.sectors),
        monetary_policy,
        *([fiscal_policy] if variant.fiscal else []),
        driving_forces,
    ]


def net_wage(variant: Variant, x: Any) -> Any:
    """The official wage after tax, in units of consumption."""
    return (1 - variant.instrument(x, "tau_w")) * x.p_o * x.w_o


def households(variant: Variant, x: Any, e: Any, p: Any) -> Equations:
    """Ricardian households. They choose total hours, and work wherever the wage is higher (B1)."""
    c, l = (x.c_r, x.l_r) if variant.rule_of_thumb else (x.c, x.l)
    return {
        "marginal utility (A.4)": x.lam - 1 / c,
        "bonds (A.5)": x.lam - jnp.exp(x.e_risk) * x.R * p.beta * x(+1).lam / x(+1).pi,
        "labour supply (A.6, A.7)": net_wage(variant, x) - p.chi * l**p.phi / x.lam,
    }


def rule_of_thumb_households(variant: Variant, x: Any, e: Any, p: Any) -> Equations:
    """Households that spend their wages and a constant transfer (B9), and the aggregates."""
    wage = net_wage(variant, x)
    return {
        "rule-of-thumb labour supply (A.190)": wage - p.chi_rt * x.l_rt**p.phi * x.c_rt,
        "rule-of-thumb budget (A.193)": x.c_rt - wage * x.l_rt - x.p_o * p.TR_rt,
        "consumption (A.212)": x.c - (1 - p.theta) * x.c_r - p.theta * x.c_rt,
        "hours (A.217)": x.l - (1 - p.theta) * x.l_r - p.theta * x.l_rt,
    }


def one_good(variant: Variant, x: Any, e: Any, p: Any) -> Equations:
    """Without a shadow sector, which the thesis does not print, the official good is the bundle."""
    return {
        "consumption of official goods": x.c_o - x.c,
        "price index (A.3)": x.p_o * (1 + variant.instrument(p, "tau_c")) - 1,
        "official inflation (A.30)": x.pi_o - x.pi,
        "labour market (A.36)": x.l - x.l_o,
    }


def two_goods(variant: Variant, x: Any, e: Any, p: Any) -> Equations:
    """The CES bundle, in relative prices (B3), and one labour market for both sectors."""
    price = {"o": x.p_o * (1 + variant.instrument(p, "tau_c")), "u": x.p_u}
    weight = {"o": p.phi_c, "u": 1 - p.phi_c}
    residuals = {
        "price index (A.3)": 1 - sum(weight[s] * price[s] ** (1 - p.eps_c) for s in "ou"),
        "equal wages (A.8)": net_wage(variant, x) - x.p_u * x.w_u,
        "labour market (A.36)": x.l - x.l_o - x.l_u,
    }
    for s in "ou":
        name, share = SECTOR_NAMES[s].lower(), weight[s] * price[s] ** -p.eps_c
        residuals |= {
            f"{name} inflation (A.30, A.31)": x[f"p_{s}"] - x(-1)[f"p_{s}"] * x[f"pi_{s}"] / x.pi,
            f"demand for {name} goods (A.1, A.2)": x[f"c_{s}"] - share * x.c,
        }
        if variant.rule_of_thumb:
            residuals |= {
                f"Ricardian demand for {name} goods (A.169)": x[f"c_{s}_r"] - share * x.c_r,
                f"rule-of-thumb demand for {name} goods (A.187)": x[f"c_{s}_rt"] - share * x.c_rt,
            }
    return residuals


class InSector:
    """A view of `x` or `p` in which `y` is `y_o` or `y_u`."""

    def __init__(self, source: Any, suffix: str) -> None:
        self._source, self._suffix = source, suffix

    def __call__(self, lead: int) -> "InSector":
        return InSector(self._source(lead), self._suffix)

    def __getattr__(self, name: str) -> Any:
        return self._source[f"{name}_{self._suffix}"]


def sector(variant: Variant, suffix: str, x: Any, e: Any, p: Any) -> Equations:
    """One sector's capital, production and prices. Shocks and taxes hit the official one only."""
    s, own = InSector(x, suffix), InSector(p, suffix)
    rk_ss = p[f"rk_{suffix}_ss"]
    discount = p.beta * x(+1).lam / x.lam
    tax = variant.instrument(x(+1), "tau_k", suffix)

    def shock(name: str, lead: int = 0) -> Any:
        return jnp.exp(x(lead)[name]) if suffix == "o" else 1.0

    def utilisation_cost(u: Any) -> Any:
        return rk_ss * (u - 1 + p.tau / 2 * (u - 1) ** 2)

    growth, next_growth = s.i / s(-1).i, s(+1).i / s.i
    installed = 1 - p.varpi / 2 * (growth - 1) ** 2
    income = (1 - tax) * (s(+1).rk * s(+1).u - utilisation_cost(s(+1).u)) + tax * p.delta
    change, next_change = s.pi / s(-1).pi ** p.theta_pi, s(+1).pi / s.pi**p.theta_pi
    waste = utilisation_cost(s.u) * s(-1).kbar + p.kappa_p / 2 * (change - 1) ** 2 * s.y
    residuals = {
        "price of capital (A.9)": s.Q - discount * ((1 - p.delta) * s(+1).Q + s(+1).p * income),
        "investment (A.11)": s.p
        - s.Q * shock("e_inv") * (installed - p.varpi * (growth - 1) * growth)
        - discount * s(+1).Q * shock("e_inv", +1) * p.varpi * (next_growth - 1) * next_growth**2,
        "utilisation (A.13)": s.rk - rk_ss * (1 + p.tau * (s.u - 1)),
        "capital stock (A.15)": s.kbar
        - ((1 - p.delta) * s(-1).kbar + shock("e_inv") * installed * s.i),
        "capital services (A.17)": s.k - s.u * s(-1).kbar,
        "production (A.19)": s.y - shock("a") * s.k**own.alpha * s.l ** (1 - own.alpha),
        "labour demand (A.20)": s.w - s.mc * (1 - own.alpha) * s.y / s.l,
        "capital demand (A.21)": s.rk - s.mc * own.alpha * s.y / s.k,
        "pricing (A.27)": (1 - s.mc * shock("e_p")) * own.eps
        - (1 - p.kappa_p * (change - 1) * change)
        - p.kappa_p * discount * (next_change - 1) * next_change * s(+1).y / s.y,
        "goods market (A.33)": s.y - s.c - s.i - variant.instrument(x, "g", suffix) - waste,
    }
    return {f"{SECTOR_NAMES[suffix].lower()} {name}": value for name, value in residuals.items()}


def monetary_policy(x: Any, e: Any, p: Any) -> Equations:
    """A rule on official inflation, relative to the steady state (B7)."""
    rule = (x(-1).R * p.beta) ** p.rho_R * x.pi_o ** (p.mu_pi * (1 - p.rho_R))
    return {"policy rule (A.32)": x.R * p.beta - rule * jnp.exp(x.e_R)}


def fiscal_policy(x: Any, e: Any, p: Any) -> Equations:
    """Three instruments, with feedback from official output. Lump-sum taxes close the budget."""

    def gap(name: str, lead: int = 0) -> Any:
        return jnp.log(x(lead)[name] / p[f"{name}_ss"])

    def rule(name: str, letter: str) -> Any:
        feedback = p[f"rho_{letter}"] * gap(name, -1) + p[f"th_{letter}"] * gap("y_o")
        return gap(name) - feedback - e[f"xi_{letter}"]

    return {
        "government spending (2.44)": rule("g", "G"),
        "labour tax (2.45)": rule("tau_w", "W"),
        "capital tax (2.46)": rule("tau_k", "K"),
    }


def driving_forces(x: Any, e: Any, p: Any) -> Equations:
    """Five AR(1) processes (A.37 to A.41)."""
    return {
        "risk premium": x.e_risk - p.rho_risk * x(-1).e_risk - e.xi_risk,
        "efficiency of investment": x.e_inv - p.rho_inv * x(-1).e_inv - e.xi_inv,
        "productivity": x.a - p.rho_A * x(-1).a - e.xi_A,
        "mark-up": x.e_p - p.rho_p * x(-1).e_p - e.xi_p,
        "policy deviation": x.e_R - p.rho_e * x(-1).e_R - e.xi_R,
    }


def observables(variant: Variant) -> dict[str, tuple[str, bool]]:
    """For each observable, the variable behind it and whether it is that variable's growth."""
    quantities = {"y": "y_o", "c": "c_o", "i": "i_o"} | ({"g": "g"} if variant.fiscal else {})
    levels = quantities | {"pi": "pi_o", "R": "R"}
    return {
        **{f"{key}_obs": (name, False) for key, name in levels.items()},
        **{f"d{key}_obs": (name, True) for key, name in quantities.items()},
    }


def measurement(variant: Variant, x: Any, e: Any, p: Any) -> Equations:
    """The official sector in percent: `y_obs` is a log deviation, and `dy_obs` a log difference."""
    return {
        f"measurement of {name}": x[name]
        - 100 * jnp.log(x[source] / (x(-1) if growth else x.steady_state)[source])
        for name, (source, growth) in observables(variant).items()
    }
