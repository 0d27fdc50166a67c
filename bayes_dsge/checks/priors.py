"""Priors that will trouble the mode finder or the sampler."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from bayes_dsge._base.status import Status
from bayes_dsge.checks.finding import Finding
from bayes_dsge.checks.solutions import Solutions
from bayes_dsge.posterior.priors.marginal import Marginal, StatedPrior

PRIOR_DRAWS = 200
_MUCH = 0.1
_FAILURES = {
    Status.INDETERMINATE: "indeterminate",
    Status.EXPLOSIVE: "explosive",
    Status.NO_STEADY_STATE: "with no steady state",
    Status.INVALID_COVARIANCE: "with no valid covariance of the shocks",
}


def check_priors(priors: Mapping[str, Marginal]) -> Iterator[Finding]:
    """What can be told from each prior alone."""
    for name, prior in priors.items():
        if prior.initial in (prior.lower, prior.upper):
            yield Finding(
                "warning",
                "start_on_bound",
                (name,),
                f"'{name}' starts on its bound, {prior.initial:g}. Set `initial` inside the "
                "bounds.",
            )
        if isinstance(prior, StatedPrior) and (message := _unbounded(name, prior)):
            yield Finding("warning", "unbounded_prior", (name,), message)


def _unbounded(name: str, prior: StatedPrior) -> str | None:
    density, barely = prior.density, 1 - 1e-9
    low, high = density.support
    if prior.family == "beta":
        ends = [end for end, shape in ((low, density.a), (high, density.b)) if shape < barely]
        share = (prior.mean - low) / (high - low)
        most = (high - low) * math.sqrt(share * (1 - share) / (1 + 1 / min(share, 1 - share)))
    elif prior.family in ("gamma", "weibull"):
        ends, most = [low] * (density.a * density.b < barely), prior.mean - low
    else:
        return None
    if not ends:
        return None
    digits = 2 - math.floor(math.log10(most))
    return (
        f"The {prior.family} prior of '{name}' has an unbounded density at "
        f"{' and '.join(f'{end:g}' for end in ends)}, which draws the mode there. With mean "
        f"{prior.mean:g}, keep the sd at most {math.floor(most * 10**digits) / 10**digits:g}."
    )


def check_system_priors(solutions: Solutions) -> Iterator[Finding]:
    """An estimation cannot start where a prior on the solution has no density."""
    problem = solutions.problem
    solution = problem.engine.solve(problem.priors.initial) if problem.terms else None
    if solution is None or solution.status != Status.OK:
        return
    rows, observed = problem.engine.variables, solutions.observed(solution)
    for term in problem.terms:
        name = getattr(term, "name", "term")
        with np.errstate(all="ignore"):
            if np.isfinite(term(solution, rows, observed, term.statistics(problem.data))):
                continue
            value = term.value(solution, rows) if hasattr(term, "value") else np.nan
        cause = "is not defined: it has a moment of a unit root, or a log or a ratio that fails"
        if np.isfinite(value):
            cause = f"is on a value of {value:.4g}, outside its bounds"
        yield Finding(
            "error",
            "system_prior",
            (name,),
            f"At the initial values the system prior '{name}' {cause}. Change the initial values, "
            "or that prior.",
        )


def check_prior_mass(solutions: Solutions) -> Iterator[Finding]:
    """How much of the prior has no unique stable solution, and which parameter decides it."""
    names = solutions.problem.names
    if not names:
        return
    draws, outcomes = zip(*solutions.prior_draws(PRIOR_DRAWS), strict=True)
    failed = np.array([isinstance(outcome, Status) for outcome in outcomes])
    if failed.mean() <= _MUCH:
        return
    counts = Counter(outcome for outcome in outcomes if isinstance(outcome, Status))
    kinds = ", ".join(f"{count} {_FAILURES[status]}" for status, count in counts.most_common())
    splits = [_best_split(column, failed) for column in np.transpose(draws)]
    worst = int(np.argmax([split[0] for split in splits]))
    _, side, value, share = splits[worst]
    clue = f" Of those with '{names[worst]}' {side} {value:.3g}, {share:.0%} fail." if side else ""
    yield Finding(
        "warning",
        "prior_mass",
        (names[worst],) if side else (),
        f"{failed.mean():.0%} of the prior mass has no solution: of {len(failed)} draws, {kinds}."
        f"{clue} The prior in force is then not the one stated, and marginal likelihoods are too "
        "low. Tighten or bound the priors.",
    )


def _best_split(values: np.ndarray, failed: np.ndarray) -> tuple[float, str, float, float]:
    """The threshold that best parts the failures: its merit, their side, its value, their rate."""
    if failed.all() or not np.ptp(values):
        return 0.0, "", 0.0, 0.0
    order = np.argsort(values)
    count, total = np.arange(1, len(values)), len(values)
    below = np.cumsum(failed[order])[:-1] / count
    above = (failed.sum() - below * count) / (total - count)
    merit = (below - above) ** 2 * count * (total - count)
    i = int(merit.argmax())
    side = "below" if below[i] > above[i] else "above"
    return merit[i], side, values[order][i : i + 2].mean(), max(below[i], above[i])
