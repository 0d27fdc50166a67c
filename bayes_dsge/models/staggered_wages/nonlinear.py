"""The model in levels, with a closed-form steady state."""

from typing import Any

import jax.numpy as jnp

from bayes_dsge.models.blocks import Equations, calvo_at_rest
from bayes_dsge.models.staggered_wages.calibration import currency, trends

ONE_PERCENT = 0.01
VARIABLES = {"lam": "Marginal utility of currency"}
CONTRACTS = {
    "AN": "Discounted effort of a contract",
    "AD": "Discounted income of a contract",
    "xw": "Wage signed today",
    "xw_old": "Wage signed last quarter",
}
PARAMETERS: dict[str, float] = {}


def utilisation_cost(u: Any, p: Any) -> Any:
    """The paper's a(u), taken as quadratic."""
    return p.rk_ss * (u - 1 + (u - 1) ** 2 / (2 * p.util_el))


def households(x: Any, e: Any, p: Any) -> Equations:
    """Bonds, money and capital, from (13) to (15), with a quadratic adjustment cost (K6)."""
    excess, curvature = x.i / x(-1).k - p.delta, 1 / (p.delta * p.inv_el)
    f = x(+1)
    payoff = f.rk * f.u - utilisation_cost(f.u, p) + (f.q * f.k - f.i) / x.k
    return {
        "marginal utility": x.lam - x.c**-p.sigma_c / x.P,
        "bonds": x.lam - p.beta * x.R * f.lam / p.g,
        "money demand": x.M / x.P - (x.c**-p.sigma_c * (1 - 1 / x.R)) ** (-1 / p.sigma_m),
        "price of capital": x.q - p.beta * (f.c / x.c) ** -p.sigma_c * payoff,
        "investment": x.q * (1 - curvature * excess) - 1,
        "capital (15)": x.k - (1 - p.delta - curvature / 2 * excess**2) * x(-1).k - x.i,
        "utilisation (25)": x.rk - p.rk_ss * (1 + (x.u - 1) / p.util_el),
        "real wage": x.w - x.W / x.P,
    }


def wage_contracts(x: Any, e: Any, p: Any) -> Equations:
    """Half of all workers sign, a quarter ahead, a flat nominal wage for two quarters (K4)."""
    hours, next_hours = x.W**p.theta_w * x.n, (p.g * x(+1).W) ** p.theta_w * x(+1).n
    power = 1 - p.theta_w
    return {
        "discounted effort": x.AN
        - (hours ** (1 + p.sigma_n) + p.beta * next_hours ** (1 + p.sigma_n)),
        "discounted income": x.AD - x.lam * hours - p.beta * x(+1).lam / p.g * next_hours,
        "new contract": x.xw ** (1 + p.theta_w * p.sigma_n) * x(+1).AD
        - p.theta_w / (p.theta_w - 1) * p.chi_n * x(+1).AN,
        "old contract": x.xw_old - x(-1).xw / p.g,
        "wage index": x.W**power - (x(-1).xw ** power + x(-1).xw_old ** power) / 2,
    }


def flexible_wages(x: Any, e: Any, p: Any) -> Equations:
    """The wage is a constant mark-up on the marginal rate of substitution."""
    return {"labour supply": x.lam * x.W - p.theta_w / (p.theta_w - 1) * p.chi_n * x.n**p.sigma_n}


def trade(x: Any, e: Any, p: Any) -> Equations:
    """Demands, price indices and the foreign balance. Other spending is constant (K5)."""
    balance = (x.e * x.p_X * x.ex - x.p_F * x.y_F) / x.P
    goods, brands = 1 - p.rho, 1 - p.theta_p
    return {
        "expenditure": x.y - x.c - x.i - utilisation_cost(x.u, p) * x(-1).k - p.other,
        "demand for home goods (16)": x.y_H - (1 - p.psi) * (x.p_H / x.P) ** -p.rho * x.y,
        "demand for imports (16)": x.y_F - p.psi * (x.p_F / x.P) ** -p.rho * x.y,
        "price level (16)": x.P**goods - (1 - p.psi) * x.p_H**goods - p.psi * x.p_F**goods,
        "import price (18)": x.p_F**brands
        - (p.omega_s * x.e**brands + (1 - p.omega_s) * x.p_L**brands),
        "demand for exports (17)": x.ex - p.ex_scale * x.p_X**-p.rho,
        "interest parity": x.R - p.g / p.beta * x(+1).e / x.e * jnp.exp(p.Theta * x.b),
        "foreign assets": x.b - x(-1).R * x(-1).P / (p.g * x.P) * x(-1).b - balance,
    }


def production(x: Any, e: Any, p: Any) -> Equations:
    """Technology (21) and factor demands. `tfp` only fixes units."""
    made, capital = x.s_H * x.y_H + x.s_X * x.ex, x.u * x(-1).k
    return {
        "technology (21)": made - p.tfp * capital ** (1 - p.chi) * x.n**p.chi,
        "labour demand": x.W * x.n - p.chi * x.mc * made,
        "capital demand": x.rk * x.P * capital - (1 - p.chi) * x.mc * made,
    }


def prices(x: Any, e: Any, p: Any) -> Equations:
    """Calvo prices without indexation (K2): the reset price is discounted cost over revenue."""
    theta = p.theta_p

    def calvo(group: str, cost: Any, revenue: Any) -> Equations:
        alpha, g = currency(p, group)
        price, reset, N, D, s = (f"{stem}_{group}" for stem in ("p", "ps", "N", "D", "s"))
        new, inflation = x[reset] / x[price], g * x[price] / x(-1)[price]
        residuals = {
            "discounted cost": x[N] - cost - alpha * p.beta * g**theta * x(+1)[N],
            "discounted revenue": x[D] - revenue - alpha * p.beta * g ** (theta - 1) * x(+1)[D],
            "reset price": x[reset] - theta / (theta - 1) * x[N] / x[D],
            "price index": 1 - (1 - alpha) * new ** (1 - theta) - alpha * inflation ** (theta - 1),
        }
        if group != "L":
            inherited = alpha * inflation**theta * x(-1)[s]
            residuals["dispersion"] = x[s] - (1 - alpha) * new**-theta - inherited
        return {f"{name}, {group}": residual for name, residual in residuals.items()}

    home = x.lam * x.p_H**theta * x.y_H
    exports = x.lam * x.p_X**theta * x.ex
    imports = x.p_F**theta * x.y_F
    return (
        calvo("H", home * x.mc, home)
        | calvo("X", exports * x.mc, exports * x.e)
        | calvo("L", imports * p.mc_s, imports / x.e)
    )


def policy(x: Any, e: Any, p: Any) -> Equations:
    """A rule on the price level, not on inflation (K7)."""
    return {
        "policy rule (22)": x.R - p.g / p.beta * x.y**p.Phi_Y * x.P**p.Phi_P * jnp.exp(x.e_r),
        "policy deviation (23)": x.e_r - p.rho_e * x(-1).e_r - e.eps_r,
    }


BLOCKS = [households, trade, production, prices, policy]


def steady_state(staggered: bool, x: Any, p: Any) -> dict[str, Any]:
    """Expenditure, the wage, the exchange rate and all home-currency prices are set to one."""
    s = trends(p) | dict.fromkeys(["y", "P", "e", "W", "w", "p_H", "p_F", "p_L", "q", "u"], 1.0)
    g, theta = s["g"], p.theta_p
    markup, lam, R = theta / (theta - 1), p.s_c**-p.sigma_c, g / p.beta
    s |= {"e_r": 0.0, "b": 0.0, "rk": s["rk_ss"], "R": R, "c": p.s_c, "lam": lam}
    s |= {"y_H": 1 - p.psi, "y_F": p.psi, "M": (lam * (1 - 1 / R)) ** (-1 / p.sigma_m)}

    home = calvo_at_rest(p.alpha, theta, p.beta, g)
    abroad = calvo_at_rest(p.alpha_s, theta, p.beta, s["gs"])
    # Price dispersion grows without bound once `alpha g^theta` reaches one.
    s["s_H"] = jnp.where(p.alpha * g**theta < 1, home.dispersion, jnp.nan)
    s["s_X"] = jnp.where(p.alpha_s * s["gs"] ** theta < 1, abroad.dispersion, jnp.nan)
    mc = home.marginal_cost
    p_X = mc / abroad.marginal_cost
    ex = p.psi / p_X
    s |= {"mc": mc, "mc_s": mc, "p_X": p_X, "ex": ex, "ex_scale": ex * p_X**p.rho}
    for group, price, revenue in (
        ("H", home.reset, lam * s["y_H"] * home.annuity),
        ("X", abroad.reset * p_X, lam * p_X**theta * ex * abroad.annuity),
        ("L", home.reset, s["y_F"] * home.annuity),
    ):
        s |= {f"ps_{group}": price, f"D_{group}": revenue, f"N_{group}": price * revenue / markup}

    made = s["s_H"] * s["y_H"] + s["s_X"] * ex
    n, k = p.chi * mc * made, (1 - p.chi) * mc * made / s["rk"]
    s |= {"n": n, "k": k, "i": p.delta * k, "other": 1 - p.s_c - p.delta * k}
    s["tfp"] = made / (k ** (1 - p.chi) * n**p.chi)

    markdown = (p.theta_w - 1) / p.theta_w
    if not staggered:
        return s | {"chi_n": markdown * lam / n**p.sigma_n}
    xw = ((1 + g ** (p.theta_w - 1)) / 2) ** (1 / (p.theta_w - 1))
    AN = n ** (1 + p.sigma_n) * (1 + p.beta * g ** (p.theta_w * (1 + p.sigma_n)))
    AD = lam * n * (1 + p.beta * g ** (p.theta_w - 1))
    chi_n = markdown * xw ** (1 + p.theta_w * p.sigma_n) * AD / AN
    return s | {"xw": xw, "xw_old": xw / g, "AN": AN, "AD": AD, "chi_n": chi_n}
