"""The US bloc of Mirfatah, Gabriel and Levine (2020), from sections A.1 to A.5 of its supplement.

It is the rest of the world in `two_bloc`. The suffix `_s` stands for the paper's star.
"""

from typing import Any

import jax.numpy as jnp

from bayes_dsge.model.definition import Model
from bayes_dsge.models.blocks import (
    Equations,
    Scalar,
    calvo,
    calvo_at_rest,
    capital_producers,
    growth,
    log_ar1,
    marginal_utility,
)

VARIABLES = """
    C_s H_s UC_s W_s R_s Pi_s Y_s YW_s K_s I_s X_s Q_s rK_s MC_s JJ_s J_s Delta_s
    A_s MS_s IS_s G_s PS_s
"""

# Table 8's posterior means, as printed. Innovations are in percent.
SHOCKS = {
    "eps_A_s": 1.0647,
    "eps_MS_s": 2.2182,
    "eps_IS_s": 4.7214,
    "eps_G_s": 2.0739,
    "eps_M_s": 0.1693,
    "eps_PS_s": 1.0003,
}
PARAMETERS = {
    # Table S1
    "beta_s": 0.99,
    "delta_s": 0.025,
    "gy_s": 0.2,
    "Hbar_s": 1 / 3,
    # Table 8
    "chi_s": 0.3966,
    "alpha_s": 0.7327,
    "xi_s": 0.6093,
    "zeta_s": 3.9817,
    "gamma_s": 0.2862,
    "phi_s": 1.4651,
    "sigma_s": 1.5757,
    "theta_pi_s": 2.5745,
    "theta_y_s": 0.0444,
    "rho_r_s": 0.7834,
    "rho_A_s": 0.9835,
    "rho_MS_s": 0.5037,
    "rho_IS_s": 0.6645,
    "rho_G_s": 0.9595,
    "rho_PS_s": 0.8577,
    "conspie": 0.7351,
}
LABELS = {
    "Y_s": "US output",
    "C_s": "US consumption",
    "I_s": "US investment",
    "Pi_s": "US inflation",
    "R_s": "US interest rate",
    "eps_A_s": "US technology",
    "eps_MS_s": "US price mark-up",
    "eps_IS_s": "US investment",
    "eps_G_s": "US spending",
    "eps_M_s": "US monetary policy",
    "eps_PS_s": "US preference",
}
OBSERVABLES = {
    "dy": "Output growth",
    "dc": "Consumption growth",
    "pinfobs": "Inflation",
    "robs": "Federal funds rate",
}


def discount(x: Any, p: Any) -> Scalar:
    return p.beta_s * x(+1).UC_s / x.UC_s


def households(x: Any, e: Any, p: Any) -> Equations:
    """A.1, with the habit that Table 8 estimates."""
    surplus, leisure = x.C_s - p.chi_s * x(-1).C_s, 1 - x.H_s
    return {
        "US marginal utility": x.UC_s
        - x.PS_s * marginal_utility(surplus, leisure, p.varrho_s, p.sigma_s),
        "US labour supply": x.W_s - p.varrho_s / (1 - p.varrho_s) * surplus / leisure,
        "US Euler equation": 1 - discount(x, p) * x.R_s / x(+1).Pi_s,
    }


def firms(x: Any, e: Any, p: Any) -> Equations:
    """Wholesale firms (A.3), capital producers (A.4) and retailers (A.5)."""
    capital = x(-1).K_s
    return {
        "US production": x.YW_s - (x.A_s * x.H_s) ** p.alpha_s * capital ** (1 - p.alpha_s),
        "US labour demand": x.W_s - p.alpha_s * x.MC_s * x.YW_s / x.H_s,
        "US capital demand": x.rK_s - (1 - p.alpha_s) * x.MC_s * x.YW_s / capital,
        "US retail output": x.Y_s - x.YW_s / x.Delta_s,
        **capital_producers(
            x, "_s", depreciation=p.delta_s, adjustment=p.phi_s, discount=discount(x, p)
        ),
        **calvo(
            x,
            "_s",
            stickiness=p.xi_s,
            elasticity=p.zeta_s,
            cost=x.Y_s * x.MC_s * x.MS_s,
            revenue=x.Y_s,
            discount=discount(x, p),
            surprise=x.Pi_s / x(-1).Pi_s ** p.gamma_s,
            next_surprise=x(+1).Pi_s / x.Pi_s**p.gamma_s,
        ),
    }


def policy(x: Any, e: Any, p: Any) -> Equations:
    """Resources (136), the interest rate rule (137) and the shock processes."""
    rate, last_rate = (jnp.log(x(lag).R_s * p.beta_s / p.Pibar) for lag in (0, -1))
    spending, last_spending = (jnp.log(x(lag).G_s / (p.gy_s * p.Ybar_s)) for lag in (0, -1))
    feedback = p.theta_pi_s * jnp.log(x.Pi_s / p.Pibar) + p.theta_y_s * jnp.log(x.Y_s / p.Ybar_s)
    return {
        "US resources": x.Y_s - (x.C_s + x.I_s + x.G_s),
        "US interest rate rule": rate
        - (p.rho_r_s * last_rate + (1 - p.rho_r_s) * feedback + e.eps_M_s / 100),
        "US spending": spending - (p.rho_G_s * last_spending + e.eps_G_s / 100),
        **log_ar1(x, e, p, "A_s MS_s IS_s PS_s"),
    }


EQUATIONS = (households, firms, policy)


def steady_state(p: Any) -> Equations:
    """In closed form. The weight of leisure is set so that hours are `Hbar_s`."""
    Pibar, H = 1 + p.conspie / 100, p.Hbar_s
    prices = calvo_at_rest(p.xi_s, p.zeta_s, p.beta_s, Pibar ** (1 - p.gamma_s))
    rK = 1 / p.beta_s - 1 + p.delta_s
    K = H * ((1 - p.alpha_s) * prices.marginal_cost / rK) ** (1 / p.alpha_s)
    YW = H**p.alpha_s * K ** (1 - p.alpha_s)
    Y, I = YW / prices.dispersion, p.delta_s * K
    C = (1 - p.gy_s) * Y - I
    W = p.alpha_s * prices.marginal_cost * YW / H
    surplus = (1 - p.chi_s) * C
    varrho = W * (1 - H) / (W * (1 - H) + surplus)
    UC = marginal_utility(surplus, 1 - H, varrho, p.sigma_s)
    return {
        **dict.fromkeys(["A_s", "MS_s", "IS_s", "PS_s", "X_s", "Q_s"], 1.0),
        **{"C_s": C, "H_s": H, "W_s": W, "UC_s": UC},
        **{"Y_s": Y, "YW_s": YW, "K_s": K, "I_s": I, "G_s": p.gy_s * Y, "rK_s": rK},
        **{"Pi_s": Pibar, "R_s": Pibar / p.beta_s, "MC_s": prices.marginal_cost},
        **{"J_s": Y * prices.annuity, "JJ_s": prices.reset * Y * prices.annuity},
        **{"Delta_s": prices.dispersion, "Pibar": Pibar, "varrho_s": varrho, "Ybar_s": Y},
    }


def observables(x: Any, e: Any, p: Any) -> Equations:
    """Not printed: inferred from supplement B and Table 8's constants."""
    return {
        "observed output": x.dy - (growth(x, "Y_s") + p.trend),
        "observed consumption": x.dc - (growth(x, "C_s") + p.trend),
        "observed inflation": x.pinfobs - (100 * jnp.log(x.Pi_s / p.Pibar) + p.conspie),
        "observed interest rate": x.robs - (100 * jnp.log(x.R_s * p.beta_s / p.Pibar) + p.consr),
    }


def model() -> Model:
    """The bloc on its own, with four observables."""

    def with_observables(x: Any, p: Any) -> Equations:
        means = {"dy": p.trend, "dc": p.trend, "pinfobs": p.conspie, "robs": p.consr}
        return steady_state(p) | means

    return Model(
        name="us_bloc",
        variables=[*VARIABLES.split(), *OBSERVABLES],
        shocks=SHOCKS,
        parameters=PARAMETERS | {"trend": 0.4493, "consr": 1.3840},
        equations=[*EQUATIONS, observables],
        steady_state=with_observables,
        labels=LABELS | OBSERVABLES,
    )
