"""The closed-form steady state (A.1.2, A.2.2), with the mark-up in factor demands (B2).

Hours, the size of the shadow sector and the households' relative consumption are targets. They set
the parameters `chi`, `phi_c`, `chi_rt` and `TR_rt`.
"""

from typing import Any

from bayes_dsge.models.blocks import Equations
from bayes_dsge.models.shadow_economy.calibration import Variant


def steady_state(variant: Variant, p: Any) -> Equations:
    """Every variable, and the parameters that the targets imply."""
    s: Equations = dict.fromkeys(["a", "e_risk", "e_inv", "e_p", "e_R"], 0.0)
    s |= {"pi": 1.0, "R": 1 / p.beta, "l": p.l_ss} | _production(variant, p)
    s |= _prices(variant, p, s)
    s |= _households(variant, p, s)
    return s


def _production(variant: Variant, p: Any) -> Equations:
    s: Equations = {}
    capital_per_hour, hours_per_unit = {}, {}
    for j in variant.sectors:
        alpha, tax = p[f"alpha_{j}"], variant.instrument(p, "tau_k_ss", j)
        rk = (1 / p.beta - 1 + p.delta - tax * p.delta) / (1 - tax)
        mc = (p[f"eps_{j}"] - 1) / p[f"eps_{j}"]
        capital_per_hour[j] = (mc * alpha / rk) ** (1 / (1 - alpha))
        hours_per_unit[j] = capital_per_hour[j] ** -alpha
        s |= {f"rk_{j}": rk, f"rk_{j}_ss": rk, f"mc_{j}": mc, f"u_{j}": 1.0, f"pi_{j}": 1.0}
        s[f"w_{j}"] = mc * (1 - alpha) / hours_per_unit[j]

    size = {"o": 1.0, "u": p.SH} if variant.shadow else {"o": 1.0}
    official_output = p.l_ss / sum(size[j] * hours_per_unit[j] for j in size)
    for j in variant.sectors:
        y = size[j] * official_output
        l = y * hours_per_unit[j]
        k = l * capital_per_hour[j]
        s |= {f"y_{j}": y, f"l_{j}": l, f"k_{j}": k, f"kbar_{j}": k, f"i_{j}": p.delta * k}
        s[f"c_{j}"] = y - p.delta * k - variant.instrument(p, "gy", j) * y
    if variant.fiscal:
        g = p.gy * official_output
        s |= {"g": g, "g_ss": g, "y_o_ss": official_output}
        s |= {"tau_w": p.tau_w_ss, "tau_k": p.tau_k_ss}
    return s


def _prices(variant: Variant, p: Any, s: Equations) -> Equations:
    gross = 1 + variant.instrument(p, "tau_c")
    if not variant.shadow:
        return {"p_o": 1 / gross, "Q_o": 1 / gross, "c": s["c_o"]}
    # Equal wages after tax fix the official consumer price over the shadow one.
    ratio = gross * s["w_u"] / ((1 - variant.instrument(p, "tau_w_ss")) * s["w_o"])
    phi_c = 1 / (1 + s["c_u"] / s["c_o"] * ratio**-p.eps_c)
    p_u = (phi_c * ratio ** (1 - p.eps_c) + 1 - phi_c) ** (1 / (p.eps_c - 1))
    p_o = ratio * p_u / gross
    c = p_o * gross * s["c_o"] + p_u * s["c_u"]
    return {"phi_c": phi_c, "p_o": p_o, "p_u": p_u, "Q_o": p_o, "Q_u": p_u, "c": c}


def _households(variant: Variant, p: Any, s: Equations) -> Equations:
    wage = (1 - variant.instrument(p, "tau_w_ss")) * s["p_o"] * s["w_o"]
    c_r = s["c"] / (1 - p.theta + p.theta * p.c_ratio) if variant.rule_of_thumb else s["c"]
    values = {"lam": 1 / c_r, "chi": wage / (c_r * p.l_ss**p.phi)}
    if variant.rule_of_thumb:
        c_rt = p.c_ratio * c_r
        values |= {"c_r": c_r, "c_rt": c_rt, "l_r": p.l_ss, "l_rt": p.l_ss}
        values["chi_rt"] = wage / (c_rt * p.l_ss**p.phi)
        values["TR_rt"] = (c_rt - wage * p.l_ss) / s["p_o"]
        if variant.shadow:
            for j in variant.sectors:
                share = s[f"c_{j}"] / s["c"]
                values |= {f"c_{j}_r": share * c_r, f"c_{j}_rt": share * c_rt}
    return values
