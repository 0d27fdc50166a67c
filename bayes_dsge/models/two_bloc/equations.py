"""The equations of the Iranian bloc. Numbers in brackets are the paper's."""

from typing import Any

import jax.numpy as jnp

from bayes_dsge.models.blocks import (
    Equations,
    Scalar,
    calvo,
    capital_producers,
    growth,
    log_ar1,
    marginal_utility,
)
from bayes_dsge.models.two_bloc.calibration import EXOGENOUS


def discount(x: Any, p: Any) -> Scalar:
    """The Ricardians' stochastic discount factor."""
    return p.beta * x(+1).UCR / x.UCR


def export_price(x: Any, p: Any) -> Scalar:
    """Over the formal price (28)."""
    return p.theta + (1 - p.theta) * x.x


def oil_revenue(x: Any, p: Any) -> Scalar:
    """In units of consumption."""
    return x.RER * x.PO * p.YO


def households(x: Any, e: Any, p: Any, fix_rot: bool) -> Equations:
    """Both kinds of household, (4) and (54) to (72). Leisure is (1 - H1)(1 - H2)."""
    net_wage = x.W1h * (1 - p.tau_w)
    equations: dict[str, Any] = {}
    for j, kind in (("R", "Ricardian"), ("C", "rule-of-thumb")):
        surplus = x["C" + j] - p.chi * x(-1)["C" + j]
        free1, free2 = 1 - x["H1" + j], 1 - x["H2" + j]
        value_of_leisure = p.varrho / (1 - p.varrho) * surplus
        equations |= {
            f"{kind} formal hours": value_of_leisure / free1 - net_wage,
            f"{kind} informal hours": value_of_leisure / free2 - x.W2h,
            f"{kind} marginal utility": x["UC" + j]
            - x.PS * marginal_utility(surplus, free1 * free2, p.varrho, p["sigma_" + j]),
        }
    rot_discount = p.beta * x(+1).UCC / x.UCC / x(+1).Pi if fix_rot else 1 / x.R
    share = p.lambda_
    return equations | {
        "Euler equation": 1 - discount(x, p) * x.R / x(+1).Pi,
        "Ricardian money demand": x.PS * p.Psi * x.mR ** (-p.psi) / x.UCR - (1 - 1 / x.R),
        "rule-of-thumb money demand": x.PS * p.Psi * x.mC ** (-p.psi) / x.UCC - (1 - rot_discount),
        "rule-of-thumb budget": x.CC - (net_wage * x.H1C + x.W2h * x.H2C - x.mC + x(-1).mC / x.Pi),
        "aggregate consumption": x.C - (share * x.CC + (1 - share) * x.CR),
        "aggregate money": x.m * x.M - (share * x.mC + (1 - share) * x.mR),
        "aggregate formal hours": x.H1 - (share * x.H1C + (1 - share) * x.H1R),
        "aggregate informal hours": x.H2 - (share * x.H2C + (1 - share) * x.H2R),
    }


def prices(x: Any, e: Any, p: Any) -> Equations:
    """Price indices (6), (11), (15), inflation (7), (12), terms of trade (9), (39), (83)."""
    last = x(-1)

    def index(weight: Scalar, elasticity: Scalar, own: Scalar, a: Scalar, b: Scalar) -> Scalar:
        power = 1 - elasticity
        return own**power - (weight * a**power + (1 - weight) * b**power)

    producer_currency = last.RER / x.RER * x.Pi1 / x.Pi * x.Pi_s
    return {
        "consumer prices": index(p.w_C, p.mu_C, 1.0, x.pH, x.RER),
        "domestic prices": index(p.w_S, p.mu_S, x.pH, x.p1, x.p2),
        "investment prices": index(p.w_I, p.mu_I, x.pI, x.p1, x.RER),
        "informal prices": x.p2 - x.z * x.p1,
        "real exchange rate": x.RER - x.T * x.p1,
        "informal inflation": x.z / last.z - x.Pi2 / x.Pi1,
        "domestic inflation": x.PiH - x.Pi1 * (x.pH / x.p1) / (last.pH / last.p1),
        "CPI inflation": index(p.w_C, p.mu_C, x.Pi, x.PiH * last.pH, x.PiF * last.RER),
        "terms of trade": x.T * x.tot / (last.T * last.tot) - x.PiF / x.Pi1,
        "import inflation": x.PiF - x.PiS * x.Pi_s,
        "export inflation": x.T_s / last.T_s * x.Pi_s
        - (p.theta * producer_currency + (1 - p.theta) * x.Pil),
        "foreign terms of trade": x.T * x.T_s - export_price(x, p),
    }


def demand(x: Any, e: Any, p: Any) -> Equations:
    """Consumption (8), (79), (80), investment (84), (85) and exports (82), (86)."""
    for_consumption = x.T_s ** (-p.mu_C_s) * x.C_s / p.Cbar_s
    for_investment = x.T_s ** (-p.mu_I_s) * x.I_s / p.Ibar_s
    return {
        "domestic consumption": x.CH - p.w_C * x.pH ** (-p.mu_C) * x.C,
        "imported consumption": x.CF - (1 - p.w_C) * x.RER ** (-p.mu_C) * x.C,
        "formal consumption": x.C1 - p.w_S * (x.p1 / x.pH) ** (-p.mu_S) * x.CH,
        "informal consumption": x.Y2 - (1 - p.w_S) * (x.p2 / x.pH) ** (-p.mu_S) * x.CH,
        "domestic investment": x.IH - p.w_I * (x.p1 / x.pI) ** (-p.mu_I) * x.I,
        "imported investment": x.IF - (1 - p.w_I) * (x.RER / x.pI) ** (-p.mu_I) * x.I,
        "exports": x.EX / p.EXbar - ((1 - p.is_exp) * for_consumption + p.is_exp * for_investment),
    }


def capital(x: Any, e: Any, p: Any) -> Equations:
    """Capital producers (13), (18), (106) to (108), and each sector's demand (26), (27)."""
    return {
        **capital_producers(
            x, "", depreciation=p.delta, adjustment=p.phi_X, discount=discount(x, p)
        ),
        "capital market": x(-1).K - (x.K1 + x.K2),
        "formal capital": x.rK - (1 - p.tau_K) * (1 - p.alpha1) * x.p1 * x.MC1 * x.Y1W / x.K1,
        "informal capital": x.rK - (1 - p.alpha2) * x.p2 * x.MC2 * x.Y2W / x.K2,
    }


def sector(x: Any, e: Any, p: Any, i: str) -> Equations:
    """Production (24), (25), Calvo prices (115) to (127) and Calvo wages (98) to (104)."""
    alpha, gamma = p["alpha" + i], p["gamma" + i]
    wholesale, hours, wage, price = x[f"Y{i}W"], x[f"H{i}d"], x["W" + i], x["p" + i]
    indexation, next_indexation = x(-1)["Pi" + i] ** gamma, x["Pi" + i] ** gamma
    return {
        f"production {i}": wholesale - (x["A" + i] * hours) ** alpha * x["K" + i] ** (1 - alpha),
        f"labour demand {i}": wage - alpha * x["MC" + i] * wholesale / hours,
        f"effective hours {i}": hours - x["H" + i] / x["Deltaw" + i],
        f"wage inflation {i}": x["PiW" + i] - wage / x(-1)["W" + i] * x["Pi" + i],
        **calvo(
            x,
            i,
            stickiness=p["xi" + i],
            elasticity=p["zeta" + i],
            cost=price * x["Y" + i] * x["MC" + i] * x["MS" + i],
            revenue=price * x["Y" + i],
            discount=discount(x, p),
            surprise=x["Pi" + i] / indexation,
            next_surprise=x(+1)["Pi" + i] / next_indexation,
        ),
        **calvo(
            x,
            "w" + i,
            stickiness=p["xiw" + i],
            elasticity=p["zetaw" + i],
            cost=hours * price * x[f"W{i}h"] * x["MSw" + i],
            revenue=hours * price * wage,
            discount=discount(x, p),
            surprise=x["PiW" + i] / indexation,
            next_surprise=x(+1)["PiW" + i] / next_indexation,
        ),
    }


def exporters(x: Any, e: Any, p: Any) -> Equations:
    """Calvo prices set in the buyer's currency: (116), (119), (120), (124), (128)."""
    return calvo(
        x,
        "l",
        stickiness=p.xi1,
        elasticity=p.zeta1,
        cost=x.p1 * x.Yl * x.MC1 * x.MSl,
        revenue=x.p1 * x.x * x.Yl,
        discount=discount(x, p),
        surprise=x.Pil / x(-1).Pil ** p.gamma1,
        next_surprise=x(+1).Pil / x.Pil**p.gamma1,
    )


def markets(x: Any, e: Any, p: Any) -> Equations:
    """Retail output (129) to (132), market clearing (133), (135), and financial autarky (43)."""
    formal_sales = x.Y1 + x.x * x.Yl
    return {
        "informal retail output": x.Y2W - x.Delta2 * x.Y2,
        "formal retail output": x.Y1W - (x.Delta1 * x.Y1 + x.Deltal * x.Yl),
        "local-currency exports": x.Yl - (1 - p.theta) * x.EX,
        "formal output": x.Y1T - (x.Y1 + x.Yl),
        "formal goods market": formal_sales - (x.C1 + x.IH + export_price(x, p) * x.EX + x.G),
        "total output": x.pH * x.Y - (x.p1 * formal_sales + x.p2 * x.Y2),
        "non-oil trade balance": x.TBN - (x.pH * x.Y - x.C - x.pI * x.I - x.p1 * x.G),
        "financial autarky": x.TBN + oil_revenue(x, p),
    }


def fiscal_policy(x: Any, e: Any, p: Any) -> Equations:
    """(45) to (47), with constant tax rates."""
    last = x(-1)
    taxes = p.tau_w * x.W1h * x.H1 + p.tau_K * (1 - p.alpha1) * x.p1 * x.MC1 * x.Y1W
    seigniorage = x.m - last.m / x.Pi
    debt_brake = (1 - p.rho_G) * p.theta_bg * jnp.log(last.BG / p.BGbar)
    return {
        "government debt": x.BG / x.R - (last.BG / x.Pi + x.D),
        "deficit": x.D - (x.p1 * x.G - taxes - seigniorage - p.tau_o * oil_revenue(x, p)),
        "spending rule": jnp.log(x.G / p.Gbar)
        - (p.rho_G * jnp.log(last.G / p.Gbar) - debt_brake + e.eps_G / 100),
    }


def monetary_policy(x: Any, e: Any, p: Any, rule: str, horizon: int) -> Equations:
    """Money growth (48), and the rule for it (49) or for the interest rate (50)."""
    feedback = (
        p.theta_pi * jnp.log(x(horizon).Pi1 / p.Pibar)
        + p.theta_ds * jnp.log(x.PiS)
        + p.theta_y * jnp.log(x.Y1T / p.Y1Tbar)
        + p.theta_dy * jnp.log(x.Y1T / x(-1).Y1T)
    )
    if rule == "money":
        now, last = (jnp.log(x(lag).mu / p.Pibar) for lag in (0, -1))
        feedback = -feedback
    else:
        now, last = (jnp.log(x(lag).R * p.beta / p.Pibar) for lag in (0, -1))
    return {
        "money growth": x.mu - x.m / x(-1).m * x.Pi1,
        "monetary rule": now - (p.rho_mu * last + (1 - p.rho_mu) * feedback + e.eps_mu / 100),
    }


def walras_law(x: Any, e: Any, p: Any) -> Equations:
    """The Ricardians' budget (3) is not imposed. `walras` is its residual, and must stay zero."""
    last, share = x(-1), p.lambda_

    def unheld_money(x: Any) -> Scalar:
        return x.m - share * x.mC - (1 - share) * x.mR

    retailers = x.p1 * (x.Y1 + x.x * x.Yl - x.MC1 * x.Y1W) + x.p2 * (x.Y2 - x.MC2 * x.Y2W)
    unions = x.p1 * x.W1 * x.H1d - x.W1h * x.H1 + x.p2 * x.W2 * x.H2d - x.W2h * x.H2
    owners = x.rK * last.K - x.pI * x.I + (1 - p.tau_o) * oil_revenue(x, p)
    income = retailers + unions + owners - unheld_money(x) + unheld_money(last) / x.Pi
    wages = x.W1h * (1 - p.tau_w) * x.H1R + x.W2h * x.H2R
    outlay = (1 - share) * (x.CR + x.mR - last.mR / x.Pi - wages) + x.BG / x.R - last.BG / x.Pi
    return {"Walras' law": x.walras - (outlay - income)}


def shock_processes(x: Any, e: Any, p: Any) -> Equations:
    """Section 3.4, the oil price (42) and the exchange rate dummy (51)."""
    return log_ar1(x, e, p, EXOGENOUS)


def observables(x: Any, e: Any, p: Any) -> Equations:
    """Demeaned, in percent. The paper prints none: the formal sector's come nearest to Table 5."""
    return {
        "observed output": x.dy_obs - growth(x, "Y1T"),
        "observed consumption": x.dc_obs - growth(x, "C1"),
        "observed investment": x.di_obs - growth(x, "IH"),
        "observed money": x.dm_obs - growth(x, "m"),
        "observed inflation": x.pi_obs - 100 * jnp.log(x.Pi1 / p.Pibar),
        "observed depreciation": x.ds_obs - 100 * (jnp.log(x.PiS) + jnp.log(x.EXW)),
        "observed wage": x.dw_obs - growth(x, "W1"),
        "observed oil price": x.dpo_obs - growth(x, "PO"),
    }
