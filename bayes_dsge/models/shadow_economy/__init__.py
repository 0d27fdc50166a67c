"""A New Keynesian economy with an official and a shadow sector.

Bondzie, "Essays on Monetary and Fiscal Policy Transmissions in Developing Countries with Shadow
Economy" (doctoral thesis, Università Cattolica del Sacro Cuore). Nonlinear, in levels. Chapter 2
adds taxes and government spending to chapter 1, and chapter 3 adds rule-of-thumb households.
Numbers such as A.5 are the thesis's equations, from the first chapter that has them. B1 to B10 are
our readings, listed in docs/readings.md.

A name ends in `_o` for the official sector and `_u` for the shadow (unofficial) one. `p_o` and
`p_u` are prices relative to the consumer price index.
"""

from functools import partial

from bayes_dsge._base.errors import InputError
from bayes_dsge.model.definition import Model
from bayes_dsge.models.shadow_economy import calibration, equations
from bayes_dsge.models.shadow_economy.calibration import Variant
from bayes_dsge.models.shadow_economy.steady_state import steady_state


def model(chapter: int = 3, sectors: int = 2, observables: bool = False) -> Model:
    """The model of one chapter, with (`sectors=2`) or without (`sectors=1`) the shadow sector.

    `observables` adds the official sector's series in percent, for estimation.
    """
    if isinstance(chapter, bool) or chapter not in (1, 2, 3):
        raise InputError(f"shadow_economy's `chapter` is 1, 2 or 3, not {chapter!r}.")
    if isinstance(sectors, bool) or sectors not in (1, 2):
        raise InputError(f"shadow_economy's `sectors` is 1 or 2, not {sectors!r}.")
    if not isinstance(observables, bool):
        raise InputError(f"shadow_economy's `observables` is true or false, not {observables!r}.")
    variant = Variant(fiscal=chapter >= 2, rule_of_thumb=chapter == 3, shadow=sectors == 2)
    variables, shocks = calibration.variables(variant), calibration.shocks(variant)
    observed = equations.observables(variant) if observables else {}
    for name, (source, growth) in observed.items():
        variables[name] = f"{variables[source]}, percent {'growth' if growth else 'deviation'}"
    measured = [partial(equations.measurement, variant)] if observables else []
    return Model(
        name="shadow_economy",
        variables=list(variables),
        shocks=dict.fromkeys(shocks, 0.01),  # The thesis gives no standard deviations.
        parameters=calibration.parameters(variant),
        equations=[*equations.blocks(variant), *measured],
        steady_state=lambda x, p: steady_state(variant, p) | dict.fromkeys(observed, 0.0),
        labels=variables | shocks,
    )
