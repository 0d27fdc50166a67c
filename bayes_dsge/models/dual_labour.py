"""A small open economy with formal and informal labour markets.

Senbeta, "Informality and Macroeconomic Fluctuations: A Small Open Economy New Keynesian DSGE Model
with Dual Labour Markets", section 3.9. Log-linear: every variable is a deviation in percent.
Numbers such as 3.82 are the paper's equations. The printed system is one equation short and has no
stable solution; S1 to S11 are our readings, listed in docs/readings.md.

Sectors: H home tradables (HF formal, HI informal), N non-tradables (all informal), M imports.
"""

from typing import Any

from bayes_dsge.model.definition import Model
from bayes_dsge.models.blocks import Equations

VARIABLES = {
    "c": "Consumption",
    "lam": "Marginal utility",
    "y_HF": "Formal tradable output",
    "y_HI": "Informal tradable output",
    "y_H": "Tradable output",
    "y_N": "Non-tradable output",
    "y": "Output",
    "l": "Employment",
    "l_F": "Formal employment",
    "l_I": "Informal employment",
    "l_HI": "Informal employment, tradables",
    "l_NI": "Employment, non-tradables",
    "U_beg": "Job seekers",
    "u": "Unemployment",
    "x_F": "Labour market tightness",
    "g_F": "Hiring cost",
    "w_F": "Formal real wage",
    "w_I": "Informal real wage",
    "mc_HF": "Marginal cost, formal tradables",
    "mc_HI": "Marginal cost, informal tradables",
    "mc_H": "Marginal cost, tradables",
    "mc_N": "Marginal cost, non-tradables",
    "pi_H": "Inflation, home tradables",
    "pi_N": "Inflation, non-tradables",
    "pi_M": "Inflation, imports",
    "pi_T": "Inflation, all tradables",
    "pi": "Inflation",
    "de": "Nominal depreciation",
    "psi": "Law-of-one-price gap",
    "v": "Terms of trade",
    "q": "Real exchange rate",
    "mu": "Relative price of non-tradables",
    "r": "Policy rate",
    "z_H": "Productivity, tradables",
    "z_N": "Productivity, non-tradables",
    "y_s": "Foreign income",
    "pi_s": "Foreign inflation",
    "r_s": "Foreign interest rate",
}

SHOCKS = {
    "e_ys": "Foreign income shock",
    "e_pis": "Foreign inflation shock",
    "e_rs": "Foreign interest rate shock",
    "e_zH": "Tradable productivity shock",
    "e_zN": "Non-tradable productivity shock",
    "e_r": "Monetary policy shock",
    "e_tot": "Terms of trade shock",
    "e_uip": "Interest parity shock",
}

TABLE_1 = {
    "alpha": 1.5,  # elasticity of the hiring cost to tightness
    "beta": 0.9951,
    "Theta": 2.5,  # scale of the hiring cost
    "sigma": 2.61,  # risk aversion
    "varphi": 3,  # inverse Frisch elasticity
    "delta": 0.2,  # job separation rate
    "theta1": 12,  # substitution: tradables and non-tradables
    "theta2": 12,  # home and imported tradables
    "theta3": 12,  # formal and informal tradables
    "b": 0.25,  # habit
    "gamma1": 0.731,  # share of non-tradables
    "gamma2": 0.3,  # share of imports in tradables
    "gamma3": 0.5,  # share of informal goods in home tradables
    "vs_H": 0.20,  # backward-looking price setters; Table 1 swaps vs_H and vs_M (S1)
    "vs_M": 0.75,
    "vs_N": 0.80,
    "eps_H": 0.45,  # Calvo probabilities
    "eps_M": 0.40,
    "eps_N": 0.10,
    "xi": 0.5,  # workers' relative bargaining power
    "rho_r": 0.82,
    "phi_y": 0.5,
    "phi_pi": 0.30,
    "phi_e": 0.80,
    "rho_zH": 0.9,
    "rho_zN": 0.9,
    "rho_ys": 0.75,
    "rho_pis": 0.60,
    "rho_rs": 0.66,
    "tau_L": 0.10,  # formal share of employment
    "tau_HI": 0.70,  # tradables' share of informal employment
    "theta_L": 0.75,  # substitution between formal and informal labour
}

# The paper gives no steady state (S9): unemployment, and the formal sector's marginal cost.
OUR_STEADY_STATE = {"u_ss": 0.08, "MC_ss": 1.0}


def households(x: Any, e: Any, p: Any) -> Equations:
    """Consumption with habit. The Euler equation is the printed one, with risk sharing (S10)."""
    b, real_rate = p.b, x.r - x(+1).pi
    return {
        "marginal utility (3.20)": x.lam + p.sigma / (1 - b) * (x.c - b * x(-1).c),
        "consumption (3.22, 3.30)": (x.c - b * x(-1).c)
        - (x(+1).y_s - b * x.y_s)
        - (1 - b) / p.sigma * (x(+1).q - real_rate),
    }


def production(x: Any, e: Any, p: Any) -> Equations:
    """Technologies, and marginal costs in each sector's own price (S5)."""
    p_H = home_price(x, p)
    return {
        "formal tradables (3.71)": x.y_HF - x.l_F - x.z_H,
        "informal tradables (3.72)": x.y_HI - x.l_HI - x.z_H,
        "non-tradables (3.73)": x.y_N - x.l_NI - x.z_N,
        "tradable output (3.77)": x.y_H - (1 - p.gamma3) * x.y_HF - p.gamma3 * x.y_HI,
        "formal share of tradables (3.60, 3.61)": x.y_HF - x.y_HI + p.theta3 * (x.mc_HF - x.mc_HI),
        "informal marginal cost (3.79)": x.mc_HI - x.w_I + x.z_H,
        "tradable marginal cost (3.80)": x.mc_H
        - ((1 - p.gamma3) * x.mc_HF + p.gamma3 * x.mc_HI - p_H),
        "non-tradable marginal cost (3.81)": x.mc_N - (x.w_I - x.z_N - p_H - x.mu),
    }


def labour_market(x: Any, e: Any, p: Any) -> Equations:
    """Costly hiring and Nash bargaining in the formal sector; a spot market in the informal one."""
    formal, informal = p.tau_L * (1 - p.u_ss), (1 - p.tau_L) * (1 - p.u_ss)
    seekers = 1 - (1 - p.delta) * (1 - p.u_ss)
    tightness = p.delta * formal / seekers
    cost = p.Theta * tightness**p.alpha
    survival = p.beta * (1 - p.delta)
    wage = p.MC_ss - cost * (1 - survival)
    reservation_wage = wage - p.xi * cost * (1 - survival * (1 - tightness))

    def substitution_rate(hours: Any) -> Any:  # S7
        return (p.varphi - 1 / p.theta_L) * x.l + hours / p.theta_L - x.lam

    def employed(when: Any) -> Any:
        return formal * when.l_F + informal * when.l_I

    future_cost = x(+1).lam - x.lam + x(+1).g_F
    future_surplus = (1 - tightness) * future_cost - tightness * x(+1).x_F
    return {
        "employment (3.74)": x.l - p.tau_L * x.l_F - (1 - p.tau_L) * x.l_I,
        "informal employment": x.l_I - p.tau_HI * x.l_HI - (1 - p.tau_HI) * x.l_NI,
        "tightness (3.85)": x.x_F - (x.l_F - (1 - p.delta) * x(-1).l_F) / p.delta + x.U_beg,
        "job seekers (3.86)": x.U_beg + (1 - p.delta) * employed(x(-1)) / seekers,
        "hiring cost (3.87)": x.g_F - x.z_H - p.alpha * x.x_F,
        "unemployment (3.88)": x.u + employed(x) / p.u_ss,
        "job creation (3.78)": p.MC_ss * (x.mc_HF + x.z_H)
        - (wage * x.w_F + cost * (x.g_F - survival * future_cost)),
        "bargained wage (3.91)": wage * x.w_F
        - reservation_wage * substitution_rate(x.l_F)
        - p.xi * cost * (x.g_F - survival * future_surplus),
        "informal wage (3.92)": x.w_I - substitution_rate(x.l_I),
    }


def goods_markets(x: Any, e: Any, p: Any) -> Equations:
    """Demand. Home and foreign demand for tradables are weighted as under balanced trade (S6)."""
    p_H = home_price(x, p)
    at_home = x.c - p.gamma2 * (p.theta2 - p.theta1 * p.gamma1) * x.v + p.theta1 * p.gamma1 * x.mu
    exports = x.y_s - p.theta2 * (p_H - x.q)
    return {
        "demand for tradables (3.82)": x.y_H - (1 - p.gamma2) * at_home - p.gamma2 * exports,
        "demand for non-tradables (3.83)": x.y_N - x.c + p.theta1 * (p_H + x.mu),
        "output (3.84)": x.y - (1 - p.gamma1) * x.y_H - p.gamma1 * x.y_N,
    }


def prices(x: Any, e: Any, p: Any) -> Equations:
    """Three hybrid Phillips curves, and the price indices."""

    def phillips_curve(sector: str, cost: Any) -> Any:
        calvo, backward, pi = p[f"eps_{sector}"], p[f"vs_{sector}"], f"pi_{sector}"
        return (
            (calvo + backward * (1 - calvo * (1 - p.beta))) * x[pi]
            - backward * x(-1)[pi]
            - p.beta * calvo * x(+1)[pi]
            - (1 - backward) * (1 - calvo) * (1 - p.beta * calvo) * cost
        )

    return {
        "Phillips curve, home tradables (3.93)": phillips_curve("H", x.mc_H),
        "Phillips curve, non-tradables (3.94)": phillips_curve("N", x.mc_N),
        "Phillips curve, imports (3.95)": phillips_curve("M", x.psi),
        "tradable inflation (3.96)": x.pi_T - (1 - p.gamma2) * x.pi_H - p.gamma2 * x.pi_M,
        "inflation (3.97)": x.pi - (1 - p.gamma1) * x.pi_T - p.gamma1 * x.pi_N,
        "price of non-tradables (3.102)": x.mu - x(-1).mu - x.pi_N + x.pi_H,
    }


def exchange_rates(x: Any, e: Any, p: Any) -> Equations:
    """Incomplete pass-through and interest parity. The terms of trade have 3.27's sign (S4)."""
    return {
        "law-of-one-price gap (3.98)": x.psi - x(-1).psi - (x.de + x.pi_s - x.pi_M),
        "terms of trade (3.99)": x.v - x(-1).v - (x.pi_H - x.pi_M + e.e_tot),
        "real exchange rate (3.100)": x.q - (x.psi - x.v + home_price(x, p)),
        "interest parity (3.101)": x(+1).de - (x.r - x.r_s + e.e_uip),
    }


def policy(x: Any, e: Any, p: Any) -> Equations:
    """A Taylor rule that also answers depreciation: `phi_pi + phi_e` must exceed about one."""
    target = p.phi_pi * x.pi + p.phi_y * x.y + p.phi_e * x.de
    return {"policy rule (3.103)": x.r - p.rho_r * x(-1).r - (1 - p.rho_r) * target - e.e_r}


def driving_forces(x: Any, e: Any, p: Any) -> Equations:
    """Five independent AR(1) processes."""
    return {
        "tradable productivity (3.75)": x.z_H - p.rho_zH * x(-1).z_H - e.e_zH,
        "non-tradable productivity (3.76)": x.z_N - p.rho_zN * x(-1).z_N - e.e_zN,
        "foreign income (3.104)": x.y_s - p.rho_ys * x(-1).y_s - e.e_ys,
        "foreign inflation (3.105)": x.pi_s - p.rho_pis * x(-1).pi_s - e.e_pis,
        "foreign interest rate (3.106)": x.r_s - p.rho_rs * x(-1).r_s - e.e_rs,
    }


def home_price(x: Any, p: Any) -> Any:
    """The price of home tradables relative to the consumer price index (3.6, 3.10)."""
    return p.gamma2 * (1 - p.gamma1) * x.v - p.gamma1 * x.mu


def model() -> Model:
    """The model with the six 1 percent shocks of section 4.2; `e_tot` and `e_uip` are off."""
    return Model(
        name="dual_labour",
        variables=list(VARIABLES),
        shocks=dict.fromkeys(SHOCKS, 1.0) | {"e_tot": 0.0, "e_uip": 0.0},
        parameters=TABLE_1 | OUR_STEADY_STATE,
        equations=[
            households,
            production,
            labour_market,
            goods_markets,
            prices,
            exchange_rates,
            policy,
            driving_forces,
        ],
        labels=VARIABLES | SHOCKS,
    )
