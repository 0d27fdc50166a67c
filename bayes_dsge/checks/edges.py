"""Which parameters stand at an edge: a bound, or the end of the region with a solution."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayes_dsge._base.errors import listing

if TYPE_CHECKING:
    from bayes_dsge.inference.modes.search import Modes
    from bayes_dsge.inference.objective import Objective

_NEAR = 1e-3  # Of a prior's standard deviation.


def edges_of(objective: "Objective", modes: "Modes") -> list[str]:
    """If the best mode is not regular, a clause for each parameter that cannot move to one side."""
    priors, best, found = objective.priors, modes.found[0], []
    if best.stationary and not modes.responsible:
        return []
    for at, (name, prior) in enumerate(priors.items()):
        value = best.parameters[at]
        size = prior.sd if 0 < prior.sd < np.inf else abs(value) or 1.0
        for sign, end, side in ((-1, "lower", "below"), (1, "upper", "above")):
            moved, bound = best.parameters.copy(), getattr(prior, end)
            moved[at] += sign * _NEAR * size
            if sign * (moved[at] - bound) >= 0:
                found.append(f"{name} is at its {end} bound, {bound:.4g}")
            elif not objective.has_density(priors.unconstrain(priors.inside(moved))):
                found.append(f"{name} meets {objective.why_no_density(moved)} {side} {value:.4g}")
    return found


def culprits(
    solves: Callable[[Mapping[str, float]], bool],
    good: Mapping[str, float],
    bad: Mapping[str, float],
) -> str:
    """A sentence on the parameters whose move from `good` to `bad` values loses the solution.

    Those that are enough to bring it back come first, and else those that lose it alone.
    """
    moved = [name for name in bad if good[name] != bad[name]]
    if names := [name for name in moved if solves({**bad, name: good[name]})]:
        cures = (f"{name} = {good[name]:.4g} in place of {bad[name]:.4g}" for name in names[:4])
        return f" There is a solution with {', or with '.join(cures)}."
    if names := [name for name in moved if not solves({**good, name: bad[name]})]:
        values = listing((f"{name} = {bad[name]:.4g}" for name in names), 4)
        return f" Each of these alone loses the solution: {values}."
    return ""
