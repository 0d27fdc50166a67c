"""The two-bloc model's steady state, derived from its equations with the targets of section A.8.

The terms of trade are one, inflation is that of the US, exports are the residual, and the labour
tax balances the budget. `varrho` sets total hours to `Hbar`, and `Psi` money to `m_y` times formal
output. All is closed form given `z` = P2/P1 and the rule-of-thumb households' money relative to the
average, for which the function returns better values: the engine finds their fixed point.
"""

from typing import Any

from bayes_dsge.models import us_bloc
from bayes_dsge.models.blocks import Equations, calvo_at_rest, marginal_utility
from bayes_dsge.models.two_bloc.calibration import EXOGENOUS, OBSERVABLES

GUESS = {"z": 0.5, "relative_money": 1.0}


def steady_state(x: Any, p: Any) -> Equations:
    world = us_bloc.steady_state(p)
    Pibar, share = world["Pibar"], p.lambda_
    R, rK = Pibar / p.beta, 1 / p.beta - 1 + p.delta
    calvo = {
        market + i: calvo_at_rest(
            p[f"xi{market}{i}"], p[f"zeta{market}{i}"], p.beta, Pibar ** (1 - p["gamma" + i])
        )
        for market in ("", "w")
        for i in "12"
    }
    calvo["l"] = calvo["1"]

    # Prices; then capital, output and the households' wage, each per hour supplied
    home = (p.w_S + (1 - p.w_S) * x.z ** (1 - p.mu_S)) ** (1 / (1 - p.mu_S))
    p1 = (p.w_C * home ** (1 - p.mu_C) + 1 - p.w_C) ** (-1 / (1 - p.mu_C))
    p2, pH = x.z * p1, home * p1
    k, y, W, Wh = {}, {}, {}, {}
    for i, net_price in (("1", (1 - p.tau_K) * p1), ("2", p2)):
        alpha, goods, labour = p["alpha" + i], calvo[i], calvo["w" + i]
        intensity = ((1 - alpha) * goods.marginal_cost * net_price / rK) ** (1 / alpha)
        k[i] = intensity / labour.dispersion
        y[i] = intensity ** (1 - alpha) / labour.dispersion / goods.dispersion
        W[i] = alpha * goods.marginal_cost * intensity ** (1 - alpha)
        Wh[i] = labour.marginal_cost * W[i]

    # Balanced trade gives C = c1 H1 + c2 H2, and the informal goods market gives H2 / H1
    c1 = p1 * ((1 + p.kappa - p.g_y) * y["1"] - p.delta * k["1"])
    c2 = p2 * y["2"] - p1 * p.delta * k["2"]
    informal = p.w_C * pH ** (1 - p.mu_C) * (1 - p.w_S) * (x.z / home) ** (1 - p.mu_S)
    H1 = p.Hbar / (1 + informal * c1 / (p2 * y["2"] - informal * c2))
    H2 = p.Hbar - H1
    C, Y1T, Y2 = c1 * H1 + c2 * H2, y["1"] * H1, y["2"] * H2
    m = p.m_y * Y1T

    # The formal wage, net of the tax that balances the budget
    capital_tax = p.tau_K * (1 - p.alpha1) * calvo["1"].marginal_cost * calvo["1"].dispersion
    financing = p.m_y * (1 - 1 / Pibar) + p.b_g * (1 / R - 1 / Pibar)
    net_wage = Wh["1"] - y["1"] * (p1 * (p.g_y - p.tau_o * p.kappa - capital_tax) - financing)

    # Households. `leisure` is its cost over consumption, in each sector
    leisure = Wh["2"] * (1 - H2) / C
    varrho = leisure / (leisure + 1 - p.chi)
    mC = x.relative_money * m
    CC = (net_wage + Wh["2"] - mC * (1 - 1 / Pibar)) / (1 + 2 * leisure)
    H1C, H2C = 1 - leisure * CC / net_wage, 1 - leisure * CC / Wh["2"]
    CR, H1R, H2R, mR = (
        (total - share * part) / (1 - share)
        for total, part in ((C, CC), (H1, H1C), (H2, H2C), (m, mC))
    )
    UCR = marginal_utility((1 - p.chi) * CR, (1 - H1R) * (1 - H2R), varrho, p.sigma_R)
    UCC = marginal_utility((1 - p.chi) * CC, (1 - H1C) * (1 - H2C), varrho, p.sigma_C)
    wage_gap = net_wage * (1 - H1) / (Wh["2"] * (1 - H2))  # One when both labour markets clear.

    K = k["1"] * H1 + k["2"] * H2
    I, G, BG, CH = p.delta * K, p.g_y * Y1T, p.b_g * Y1T, p.w_C * pH ** (-p.mu_C) * C
    C1 = p.w_S * home**p.mu_S * CH
    EX = Y1T - C1 - p.w_I * I - G
    Yl = (1 - p.theta) * EX
    values = {
        **world,
        **dict.fromkeys(EXOGENOUS.split(), 1.0),
        **dict.fromkeys(["T", "T_s", "x", "X", "Q", "PiS"], 1.0),
        **dict.fromkeys(["Pi", "Pi1", "Pi2", "PiH", "PiF", "Pil", "PiW1", "PiW2", "mu"], Pibar),
        **dict.fromkeys(["walras", *OBSERVABLES.split()], 0.0),
        "z": x.z * wage_gap ** (1 / 0.85),
        "relative_money": 1 / (share + (1 - share) * (UCC / UCR) ** (1 / p.psi)),
        **{"p1": p1, "p2": p2, "pH": pH, "pI": p1, "RER": p1, "R": R, "rK": rK},
        **{"C": C, "CR": CR, "CC": CC, "UCR": UCR, "UCC": UCC, "m": m, "mR": mR, "mC": mC},
        **{"H1": H1, "H2": H2, "H1R": H1R, "H2R": H2R, "H1C": H1C, "H2C": H2C},
        **{"CH": CH, "CF": (1 - p.w_C) * p1 ** (-p.mu_C) * C, "C1": C1, "EX": EX},
        **{"K": K, "I": I, "IH": p.w_I * I, "IF": (1 - p.w_I) * I},
        **{"Y": (p1 * Y1T + p2 * Y2) / pH, "Y1T": Y1T, "Y1": Y1T - Yl, "Yl": Yl, "Y2": Y2},
        **{"G": G, "BG": BG, "D": (1 / R - 1 / Pibar) * BG, "TBN": -p1 * p.kappa * Y1T},
        # Parameters
        **{"varrho": varrho, "Psi": UCR * (1 - 1 / R) * mR**p.psi, "tau_w": 1 - net_wage / Wh["1"]},
        **{"YO": p.kappa * Y1T, "Gbar": G, "BGbar": BG, "EXbar": EX, "Y1Tbar": Y1T},
        **{"Cbar_s": world["C_s"], "Ibar_s": world["I_s"]},
    }
    revenue = {"1": p1 * (Y1T - Yl), "2": p2 * Y2, "l": p1 * Yl}
    for i, hours, price in (("1", H1, p1), ("2", H2, p2)):
        values |= {f"K{i}": k[i] * hours, f"W{i}": W[i], f"W{i}h": Wh[i]}
        values[f"H{i}d"] = hours / calvo["w" + i].dispersion
        values[f"Y{i}W"] = y[i] * hours * calvo[i].dispersion
        values[f"MC{i}"] = calvo[i].marginal_cost
        revenue["w" + i] = values[f"H{i}d"] * price * W[i]
    for market, at_rest in calvo.items():
        J = revenue[market] * at_rest.annuity
        values |= {"J" + market: J, "JJ" + market: at_rest.reset * J}
        values["Delta" + market] = at_rest.dispersion
    return values
