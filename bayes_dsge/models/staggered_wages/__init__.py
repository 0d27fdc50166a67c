"""A small open economy with trend inflation and two-quarter wage contracts.

Karaca and Tugan, "Aggregate Dynamics after a Shock to Monetary Policy in Developing Countries",
section 3. The authors' first-order conditions are in an appendix that we lack: these are ours,
derived from the paper's (13) to (23). K1 to K9 are our readings, listed in
docs/readings.md. The foreign country is constant (K1), and nominal variables are
relative to their trends.

Three groups of firms set Calvo prices: H sells at home, X exports in foreign currency, and L is
the foreign firms that price in the home currency.
"""

from functools import partial

from bayes_dsge._base.errors import InputError
from bayes_dsge.model.definition import Model
from bayes_dsge.models.staggered_wages import calibration, linear, nonlinear


def model(form: str = "linear", wages: str = "staggered") -> Model:
    """The model at the paper's Tables 3 and 4.

    Args:
        form: `linear` is in percent deviations, with Table 3's shares imposed. `nonlinear` is in
            levels, and its investment share follows from the steady state (K5).
        wages: `staggered`, or `flexible` for the comparison in the paper's first footnote.
    """
    if form not in ("linear", "nonlinear"):
        raise InputError(f"staggered_wages's `form` is linear or nonlinear, not {form!r}.")
    if wages not in ("staggered", "flexible"):
        raise InputError(f"staggered_wages's `wages` is staggered or flexible, not {wages!r}.")
    module = linear if form == "linear" else nonlinear
    staggered = wages == "staggered"
    variables = calibration.VARIABLES | module.VARIABLES | (module.CONTRACTS if staggered else {})
    return Model(
        name="staggered_wages",
        variables=list(variables),
        shocks={"eps_r": module.ONE_PERCENT},
        parameters=calibration.TABLE_3 | calibration.TABLE_4 | module.PARAMETERS,
        equations=[*module.BLOCKS, module.wage_contracts if staggered else module.flexible_wages],
        steady_state=partial(module.steady_state, staggered),
        labels=variables | {"eps_r": "Monetary policy shock"},
    )
