"""A constant in the equation of a unit root, which a solution about a steady state loses."""

from collections.abc import Iterator

from bayes_dsge._base.errors import InputError, listing
from bayes_dsge.checks.finding import Finding
from bayes_dsge.checks.solutions import Solutions
from bayes_dsge.model.steady_state.reference import SteadyState
from bayes_dsge.symbolic.expression import evaluate, leaves

_TOLERANCE = 1e-5


def check_constants(solutions: Solutions) -> Iterator[Finding]:
    """It looks near the start too, since a drift may start at zero.

    Only where a steady state need not solve the dynamic equations can there be such a constant.
    """
    problem = solutions.problem
    structure = problem.structure
    if structure.model.static_equations is None:
        return
    dated = [key for key in leaves(structure.residuals.values()) if len(key) == 3]
    for theta in (problem.priors.initial, solutions.nearby):
        try:
            values = SteadyState(structure.at(dict(zip(problem.names, theta, strict=True)))).values
        except InputError:
            continue
        values |= {key: values.get(("steady", key[1]), values.get(key[:2], 0.0)) for key in dated}
        errors = evaluate(list(structure.residuals.values()), values)
        pairs = zip(structure.residuals, errors, strict=True)
        missed = [name for name, error in pairs if abs(error) > _TOLERANCE]
        if missed:
            read = {key[1] for key in leaves(structure.residuals[name] for name in missed)}
            names = tuple(name for name in problem.names if name in read)
            yield Finding(
                "warning",
                "lost_constant",
                names,
                f"The constant in {listing(map(repr, missed), 4)} is lost, as in Dynare: the "
                "model is solved about a steady state, so a unit root has no drift"
                + f", whatever the value of {listing(names)}"
                * bool(names)
                + ". Observe the growth rate instead, as in `dy = g + e`; or take the constant out "
                "of the equation and give the observable a trend, with `observation_trends` or "
                "`likelihood.trends`.",
            )
            return
