"""The parameters and variables that both forms of the model share."""

from typing import Any

import jax.numpy as jnp

TABLE_3 = {
    "alpha": 0.51,  # Calvo probability in the home currency
    "alpha_s": 0.59,  # and in the foreign one
    "beta": 1.03 ** (-1 / 4),
    "chi": 0.66,  # labour share
    "delta": 0.025,
    "omega_s": 0.97,  # imports priced in the foreign currency
    "pi_bar": 0.05,  # trend inflation, a year
    "pi_bar_s": 0.02,
    "psi": 0.25,  # import share
    "rho": 1.5,  # substitution between home and imported goods
    "s_c": 0.68,  # consumption share
    "sigma_c": 3,
    "sigma_n": 1,
    "inv_el": 0.66,  # elasticity of investment to the price of capital (K6)
    "Theta": -0.01,  # elasticity of the interest rate to foreign assets (K8)
}
TABLE_4 = {
    "rho_e": 0.94,
    "Phi_P": 1.10,
    "Phi_Y": 0.92,
    "util_el": 0.01,  # elasticity of utilisation to the rental rate
    "sigma_m": 26.1,
    "theta_p": 49.6,
    "theta_w": 8.5,
}

VARIABLES = {
    "y": "Real expenditure",
    "c": "Consumption",
    "i": "Investment",
    "k": "Capital",
    "q": "Price of capital",
    "u": "Utilisation",
    "rk": "Rental rate",
    "R": "Policy rate",
    "P": "Price level",
    "e": "Exchange rate",
    "M": "Money",
    "b": "Net foreign assets",
    "y_H": "Home goods sold at home",
    "y_F": "Imports",
    "ex": "Exports",
    "p_F": "Import price",
    "n": "Hours",
    "mc": "Nominal marginal cost",
    "W": "Nominal wage",
    "w": "Real wage",
    "e_r": "Policy deviation",
    "s_H": "Price dispersion, home sales",
    "s_X": "Price dispersion, exports",
} | {
    f"{stem}_{group}": f"{what}, {who}"
    for group, who in (("H", "home sales"), ("X", "exports"), ("L", "home-currency imports"))
    for stem, what in (
        ("p", "Price"),
        ("ps", "Reset price"),
        ("N", "Discounted cost"),
        ("D", "Discounted revenue"),
    )
}


def trends(p: Any) -> dict[str, Any]:
    """Gross quarterly inflation at home (`g`) and abroad (`gs`), and the steady rental rate."""
    return {
        "g": jnp.exp(p.pi_bar / 4),
        "gs": jnp.exp(p.pi_bar_s / 4),
        "rk_ss": 1 / p.beta - 1 + p.delta,
    }


def currency(p: Any, group: str) -> tuple[Any, Any]:
    """The Calvo probability and trend inflation of a group's invoice currency (K2)."""
    return (p.alpha_s, p.gs) if group == "X" else (p.alpha, p.g)
