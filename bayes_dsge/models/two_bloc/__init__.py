"""The Iran/US model of Mirfatah, Gabriel and Levine (2020), "Monetary Growth Rules in an Emerging
Open Economy". docs/replication.md lists where it departs from the printed equations."""

from functools import partial

from bayes_dsge._base.errors import InputError
from bayes_dsge.model.definition import Model
from bayes_dsge.models import us_bloc
from bayes_dsge.models.two_bloc import calibration, equations
from bayes_dsge.models.two_bloc.steady_state import GUESS, steady_state


def model(rule: str = "money", horizon: int = 0, fix_rot: bool = False) -> Model:
    """The two-bloc model.

    Args:
        rule: `money` for the money growth rule (49), `interest` for the interest rate rule (50).
            Table 4's size of `eps_mu` suits the first only.
        horizon: How many quarters ahead the rule looks at inflation.
        fix_rot: Whether rule-of-thumb households, who hold no bonds, price money by their own
            discount factor instead of the bond rate that (64) prints.
    """
    if rule not in ("money", "interest"):
        raise InputError(f"The option `rule` is {rule!r}. It must be money or interest.")
    if type(horizon) is not int or horizon < 0:
        raise InputError(f"The option `horizon` is {horizon!r}. It must be 0 or more quarters.")
    if fix_rot not in (True, False):
        raise InputError(f"The option `fix_rot` is {fix_rot!r}. It must be true or false.")
    return Model(
        name="two_bloc",
        variables=calibration.VARIABLES,
        shocks=calibration.SHOCKS,
        parameters=calibration.PARAMETERS,
        equations=[
            partial(equations.households, fix_rot=fix_rot),
            equations.prices,
            equations.demand,
            equations.capital,
            partial(equations.sector, i="1"),
            partial(equations.sector, i="2"),
            equations.exporters,
            equations.markets,
            equations.fiscal_policy,
            partial(equations.monetary_policy, rule=rule, horizon=horizon),
            equations.walras_law,
            equations.shock_processes,
            equations.observables,
            *us_bloc.EQUATIONS,
        ],
        steady_state=steady_state,
        guess=GUESS,
        labels=calibration.LABELS,
    )
