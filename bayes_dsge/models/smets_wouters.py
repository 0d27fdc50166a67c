"""Smets and Wouters (2007), "Shocks and Frictions in US Business Cycles", as they estimated it.

Numbers in brackets are the paper's equations, and names are those of its replication files. The
suffix `f` marks the economy with flexible prices and wages. The estimated model differs from the
printed one in two equations: the risk premium `b` is scaled to enter (2) with coefficient one, and
the investment shock enters (8) without the factor 1 + beta gamma^(1 - sigma).
"""

from functools import partial
from typing import Any

from bayes_dsge.model.definition import Model
from bayes_dsge.models.blocks import Equations

_REAL = "zcap rk k pk c inve y lab w kp"


def steady_state(x: Any, p: Any) -> Equations:
    """Variables are deviations, so only the observables have a mean. The rest are coefficients."""
    growth, beta = 1 + p.ctrend / 100, 1 / (1 + p.constebeta / 100)
    real_rate = growth**p.csigma / beta
    rental = real_rate - (1 - p.ctou)
    shares = p.calfa**p.calfa * (1 - p.calfa) ** (1 - p.calfa)
    wage = (shares / (p.cfc * rental**p.calfa)) ** (1 / (1 - p.calfa))
    capital_output = p.cfc * ((1 - p.calfa) / p.calfa * rental / wage) ** (p.calfa - 1)
    investment_share = (growth - 1 + p.ctou) * capital_output
    consumption_share = 1 - p.cg - investment_share
    labour_income = (1 - p.calfa) / p.calfa * rental * capital_output / p.clandaw
    return {
        **dict.fromkeys(["dy", "dc", "dinve", "dw"], p.ctrend),
        "labobs": p.constelab,
        "pinfobs": p.constepinf,
        "robs": 100 * ((1 + p.constepinf / 100) * real_rate - 1),
        "growth": growth,
        "discount": growth / real_rate,
        "rental": rental,
        "consumption_share": consumption_share,
        "investment_share": investment_share,
        "capital_share": rental * capital_output,
        "wage_bill": labour_income / consumption_share,
    }


def _substitution(x: Any, p: Any, f: str) -> Any:
    """The marginal rate of substitution between work and consumption."""
    habit = p.chabb / p.growth
    return p.csigl * x["lab" + f] + (x["c" + f] - habit * x(-1)["c" + f]) / (1 - habit)


def real_economy(x: Any, e: Any, p: Any, f: str) -> Equations:
    """What the two economies share: (1) to (8) and (11)."""
    zcap, rk, k, pk, c, inve, y, lab, w, kp = (name + f for name in _REAL.split())
    last, later = x(-1), x(+1)
    real_rate = x.rrf if f else x.r - later.pinf
    habit, adjustment = p.chabb / p.growth, p.growth**2 * p.csadjcost
    elasticity = (1 - habit) / (p.csigma * (1 + habit))
    hours_effect = (p.csigma - 1) * p.wage_bill / (p.csigma * (1 + habit))
    survival, renewal = (1 - p.ctou) / (p.rental + 1 - p.ctou), 1 - (1 - p.ctou) / p.growth
    spending = p.consumption_share * x[c] + p.investment_share * x[inve] + x.g
    smoothed = (habit * last[c] + later[c]) / (1 + habit)
    planned = (last[inve] + p.discount * later[inve] + x[pk] / adjustment) / (1 + p.discount)
    payoff = survival * later[pk] + (1 - survival) * later[rk]
    equations = {
        "resources": x[y] - (spending + p.capital_share * x[zcap]),
        "consumption": x[c]
        - (smoothed + hours_effect * (x[lab] - later[lab]) - elasticity * real_rate + x.b),
        "investment": x[inve] - (planned + x.qs),
        "value of capital": x[pk] - (payoff - real_rate + x.b / elasticity),
        "production": x[y] - p.cfc * (p.calfa * x[k] + (1 - p.calfa) * x[lab] + x.a),
        "capital services": x[k] - (last[kp] + x[zcap]),
        "utilisation": x[zcap] - (1 - p.czcap) / p.czcap * x[rk],
        "accumulation": x[kp]
        - ((1 - renewal) * last[kp] + renewal * (x[inve] + adjustment * x.qs)),
        "factor demand": x[rk] - (x[w] + x[lab] - x[k]),
    }
    return {("flexible " if f else "") + name: value for name, value in equations.items()}


def prices_and_wages(x: Any, e: Any, p: Any) -> Equations:
    """Marginal cost (9), and the Phillips curves for prices (10) and wages (12), (13)."""
    last, later, beta = x(-1), x(+1), p.discount

    def slope(calvo: Any, markup: Any, curvature: Any) -> Any:
        return (1 - calvo) * (1 - beta * calvo) / calvo / ((markup - 1) * curvature + 1)

    prices = p.cindp * last.pinf + beta * later.pinf + slope(p.cprobp, p.cfc, p.curvp) * x.mc
    wages = (
        last.w
        + beta * (later.w + later.pinf)
        - (1 + beta * p.cindw) * x.pinf
        + p.cindw * last.pinf
        + slope(p.cprobw, p.clandaw, p.curvw) * (_substitution(x, p, "") - x.w)
    )
    return {
        "marginal cost": x.mc - (p.calfa * x.rk + (1 - p.calfa) * x.w - x.a),
        "price Phillips curve": x.pinf - (prices / (1 + beta * p.cindp) + x.spinf),
        "wage Phillips curve": x.w - (wages / (1 + beta) + x.sw),
        "flexible prices": p.calfa * x.rkf + (1 - p.calfa) * x.wf - x.a,
        "flexible wages": x.wf - _substitution(x, p, "f"),
    }


def policy_and_shocks(x: Any, e: Any, p: Any) -> Equations:
    """The interest rate rule (14) and the seven disturbances. Both mark-ups are ARMA(1, 1)."""
    last = x(-1)
    gap, last_gap = x.y - x.yf, last.y - last.yf
    target = p.crpi * x.pinf + p.cry * gap
    return {
        "interest rate rule": x.r
        - (p.crr * last.r + (1 - p.crr) * target + p.crdy * (gap - last_gap) + x.ms),
        "productivity": x.a - (p.crhoa * last.a + e.ea),
        "risk premium": x.b - (p.crhob * last.b + e.eb),
        "spending": x.g - (p.crhog * last.g + e.eg + p.cgy * e.ea),
        "investment technology": x.qs - (p.crhoqs * last.qs + e.eqs),
        "monetary disturbance": x.ms - (p.crhoms * last.ms + e.em),
        "price mark-up": x.spinf - (p.crhopinf * last.spinf + x.epinfma - p.cmap * last.epinfma),
        "wage mark-up": x.sw - (p.crhow * last.sw + x.ewma - p.cmaw * last.ewma),
        "price mark-up innovation": x.epinfma - e.epinf,
        "wage mark-up innovation": x.ewma - e.ew,
    }


def observables(x: Any, e: Any, p: Any) -> Equations:
    """(15)."""
    deviations = {"labobs": x.lab, "pinfobs": x.pinf, "robs": x.r}
    deviations |= {"d" + name: x[name] - x(-1)[name] for name in ("y", "c", "inve", "w")}
    return {
        f"observed {name}": x[name] - (x.steady_state[name] + deviation)
        for name, deviation in deviations.items()
    }


def model() -> Model:
    """The model, calibrated at the authors' posterior mode."""
    flexible = " ".join(name + "f" for name in _REAL.split())
    return Model(
        name="smets_wouters",
        variables=f"dy dc dinve dw labobs pinfobs robs {_REAL} mc pinf r {flexible} rrf "
        "a b g qs ms spinf sw epinfma ewma",
        shocks=_SHOCKS,
        parameters=_PARAMETERS,
        equations=[
            partial(real_economy, f=""),
            partial(real_economy, f="f"),
            prices_and_wages,
            policy_and_shocks,
            observables,
        ],
        steady_state=steady_state,
        labels=_LABELS,
    )


_SHOCKS = {
    "ea": 0.45178828166212176,
    "eb": 0.24246070101377046,
    "eg": 0.5200103192082884,
    "eqs": 0.45010690608083065,
    "em": 0.23983932548400175,
    "epinf": 0.141123850778673,
    "ew": 0.24439160123349973,
}
_PARAMETERS = {
    "ctou": 0.025,  # depreciation
    "clandaw": 1.5,  # wage mark-up
    "cg": 0.18,  # spending share
    "curvp": 10,  # Kimball curvature of goods
    "curvw": 10,  # and of labour
    "crhoa": 0.9587740953362461,  # persistence of productivity
    "crhob": 0.18243934512556007,  # of the risk premium
    "crhog": 0.9761614150464989,  # of spending
    "crhoqs": 0.7095693238736019,  # of investment technology
    "crhoms": 0.1271314763130675,  # of the monetary disturbance
    "crhopinf": 0.9038073405580113,  # of the price mark-up
    "crhow": 0.9718537740244471,  # of the wage mark-up
    "cmap": 0.7448718466831306,  # moving average in the price mark-up
    "cmaw": 0.8881459266182488,  # and in the wage mark-up
    "csadjcost": 5.488197009060616,  # investment adjustment cost
    "csigma": 1.3951928979514387,  # risk aversion
    "chabb": 0.7124006351787524,  # habit
    "cprobw": 0.737541323772002,  # Calvo probability of wages
    "csigl": 1.9198838416864004,  # inverse Frisch elasticity
    "cprobp": 0.6562662602975502,  # Calvo probability of prices
    "cindw": 0.5919983094973862,  # wage indexation
    "cindp": 0.22835401911534914,  # price indexation
    "czcap": 0.5472131292389921,  # cost of utilisation
    "cfc": 1.6149795879763305,  # one plus the share of fixed costs
    "crpi": 2.029467403441132,  # rule: inflation
    "crr": 0.8153248720213849,  # rule: smoothing
    "cry": 0.08468690532858184,  # rule: output gap
    "crdy": 0.22292570806394757,  # rule: change in the gap
    "constepinf": 0.8179822205381722,  # mean inflation
    "constebeta": 0.16065411471321542,  # rate of time preference
    "constelab": -0.10306516698580762,  # mean hours
    "ctrend": 0.43202637481051603,  # trend growth
    "cgy": 0.5261212194708431,  # response of spending to productivity
    "calfa": 0.19280045641815527,  # capital share
}
_LABELS = {
    "dy": "Output growth",
    "dc": "Consumption growth",
    "dinve": "Investment growth",
    "dw": "Real wage growth",
    "labobs": "Hours",
    "pinfobs": "Inflation",
    "robs": "Federal funds rate",
    "y": "Output",
    "c": "Consumption",
    "inve": "Investment",
    "w": "Real wage",
    "ea": "Productivity",
    "eb": "Risk premium",
    "eg": "Spending",
    "eqs": "Investment",
    "em": "Monetary policy",
    "epinf": "Price mark-up",
    "ew": "Wage mark-up",
}
