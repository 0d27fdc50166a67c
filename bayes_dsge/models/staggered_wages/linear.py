"""The model in percent deviations, log-linearised around trend inflation."""

from typing import Any

import jax.numpy as jnp

from bayes_dsge.models.blocks import Equations
from bayes_dsge.models.staggered_wages.calibration import currency, trends

ONE_PERCENT = 1.0
VARIABLES = {"gdp": "Production"}
CONTRACTS = {
    "z": "Optimal two-quarter wage",
    "xw": "Wage signed today",
    "xw_old": "Wage signed last quarter",
}
PARAMETERS = {
    "s_i": 0.19,  # investment share (Table 3)
    "dispersion": 1.0,  # 0 leaves price dispersion out of production (K3)
    "rule_on_gdp": 0.0,  # 1 puts production in the policy rule, in place of expenditure (K7)
}


def households(x: Any, e: Any, p: Any) -> Equations:
    """Bonds, money and capital, from (13) to (15)."""
    patience = p.sigma_c * (x(+1).c - x.c)
    return {
        "bonds": patience - (x.R - x(+1).P + x.P),
        "money demand": p.sigma_m * (x.M - x.P) - p.sigma_c * x.c + x.R / (p.g / p.beta - 1),
        "price of capital": x.q + patience - p.beta * (p.rk_ss * x(+1).rk + x(+1).q),
        "investment": x.i - x(-1).k - p.inv_el * x.q,
        "capital (15)": x.k - (1 - p.delta) * x(-1).k - p.delta * x.i,
        "utilisation (25)": x.u - p.util_el * x.rk,
        "real wage": x.w - x.W + x.P,
    }


def wage_contracts(x: Any, e: Any, p: Any) -> Equations:
    """Half of all workers sign, a quarter ahead, a flat nominal wage for two quarters (K4)."""

    def mean(first: Any, second: Any, odds: Any) -> Any:
        return (first + odds * second) / (1 + odds)

    def hours(t: Any) -> Any:
        return p.theta_w * t.W + t.n

    def income(t: Any) -> Any:
        return hours(t) - p.sigma_c * t.c - t.P

    erosion = p.g ** (p.theta_w - 1)
    effort = mean(hours(x), hours(x(+1)), p.beta * p.g ** (p.theta_w * (1 + p.sigma_n)))
    return {
        "optimal wage": (1 + p.theta_w * p.sigma_n) * x.z
        - (1 + p.sigma_n) * effort
        + mean(income(x), income(x(+1)), p.beta * erosion),
        "new contract": x.xw - x(+1).z,
        "old contract": x.xw_old - x(-1).xw,
        "wage index": x.W - mean(x(-1).xw, x(-1).xw_old, erosion),
    }


def flexible_wages(x: Any, e: Any, p: Any) -> Equations:
    """The wage is a constant mark-up on the marginal rate of substitution."""
    return {"labour supply": x.w - p.sigma_n * x.n - p.sigma_c * x.c}


def trade(x: Any, e: Any, p: Any) -> Equations:
    """Demands, price indices and the foreign balance. Other spending is constant (K5)."""
    balance = x.e + x.p_X + x.ex - x.p_F - x.y_F
    return {
        "expenditure": x.y - p.s_c * x.c - p.s_i * (x.i + p.rk_ss / p.delta * x.u),
        "demand for home goods (16)": x.y_H - x.y + p.rho * (x.p_H - x.P),
        "demand for imports (16)": x.y_F - x.y + p.rho * (x.p_F - x.P),
        "price level (16)": x.P - (1 - p.psi) * x.p_H - p.psi * x.p_F,
        "import price (18)": x.p_F - p.omega_s * x.e - (1 - p.omega_s) * x.p_L,
        "demand for exports (17)": x.ex + p.rho * x.p_X,
        "interest parity": x.R - (x(+1).e - x.e + p.Theta * x.b),
        "foreign assets": x.b - x(-1).b / p.beta - p.psi * balance,
    }


def production(x: Any, e: Any, p: Any) -> Equations:
    """Technology (21). Under trend inflation, price dispersion matters at first order (K3)."""
    capital = x.u + x(-1).k
    waste = p.dispersion * ((1 - p.psi) * x.s_H + p.psi * x.s_X)
    return {
        "production": x.gdp - (1 - p.psi) * x.y_H - p.psi * x.ex,
        "technology (21)": x.gdp + waste - (1 - p.chi) * capital - p.chi * x.n,
        "marginal cost": x.mc - p.chi * x.W - (1 - p.chi) * (x.rk + x.P),
        "factor ratio": x.rk + capital - x.w - x.n,
    }


def prices(x: Any, e: Any, p: Any) -> Equations:
    """Calvo prices without indexation (K2): the reset price is discounted cost over revenue."""

    def calvo(group: str, cost: Any, revenue: Any) -> Equations:
        alpha, g = currency(p, group)
        aN, aD = alpha * g**p.theta_p, alpha * g ** (p.theta_p - 1)
        price, reset, N, D, s = (f"{stem}_{group}" for stem in ("p", "ps", "N", "D", "s"))
        residuals = {
            "discounted cost": x[N] - (1 - p.beta * aN) * cost - p.beta * aN * x(+1)[N],
            "discounted revenue": x[D] - (1 - p.beta * aD) * revenue - p.beta * aD * x(+1)[D],
            "reset price": x[reset] - x[N] + x[D],
            "price index": x[price] - (1 - aD) * x[reset] - aD * x(-1)[price],
        }
        if group != "L":
            residuals["dispersion"] = (
                x[s]
                + (1 - aN) * p.theta_p * (x[reset] - x[price])
                - aN * (p.theta_p * (x[price] - x(-1)[price]) + x(-1)[s])
            )
        return {f"{name}, {group}": residual for name, residual in residuals.items()}

    utility = -p.sigma_c * x.c - x.P  # of a unit of currency
    home = p.theta_p * x.p_H + x.y_H + utility
    exports = p.theta_p * x.p_X + x.ex + utility
    imports = p.theta_p * x.p_F + x.y_F
    return (
        calvo("H", home + x.mc, home)
        | calvo("X", exports + x.mc, exports + x.e)
        | calvo("L", imports, imports - x.e)
    )


def policy(x: Any, e: Any, p: Any) -> Equations:
    """A rule on the price level, not on inflation (K7)."""
    activity = (1 - p.rule_on_gdp) * x.y + p.rule_on_gdp * x.gdp
    return {
        "policy rule (22)": x.R - p.Phi_Y * activity - p.Phi_P * x.P - x.e_r,
        "policy deviation (23)": x.e_r - p.rho_e * x(-1).e_r - e.eps_r,
    }


BLOCKS = [households, trade, production, prices, policy]


def steady_state(staggered: bool, x: Any, p: Any) -> dict[str, Any]:
    """The trends. Every variable is zero, provided that the economy in levels has a steady state.

    It has none once `alpha g^theta_p` reaches one, for price dispersion then grows without bound.
    The linear equations would not notice, so the dispersions are made NaN there.
    """
    values = trends(p)
    for name, alpha, g in (("s_H", p.alpha, values["g"]), ("s_X", p.alpha_s, values["gs"])):
        values[name] = jnp.where(alpha * g**p.theta_p < 1, 0.0, jnp.nan)
    return values
