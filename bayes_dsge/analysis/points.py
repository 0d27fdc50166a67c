"""The parameter values at which to analyse a model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_dsge.analysis.subject import Subject
from bayes_dsge.errors import InputError, listing, suggestion

PLACES = ("posterior", "mean", "mode", "prior", "prior_mean", "initial")
_CANDIDATES = 10  # for each prior draw kept, where system priors reweight them


def choose(
    subject: Subject, at: str | pd.DataFrame, count: int, generator: np.random.Generator
) -> pd.DataFrame:
    """A draw in each row. A posterior's rows keep their place in its chains, laid end to end."""
    if isinstance(at, pd.DataFrame):
        if at.empty or not at.columns.is_unique:
            raise InputError(
                "Give a table with a column for each parameter and a row for each draw."
            )
        checked(subject, at.iloc[0].to_dict())
        values = at.apply(pd.to_numeric, errors="coerce").astype(float).reset_index(drop=True)
        if bad := [name for name in values if not np.isfinite(values[name]).all()]:
            raise InputError(f"The draws of {listing(bad)} are not all finite numbers.")
        return values
    if at not in PLACES:
        raise InputError(f"There is no point called '{at}'. {suggestion(at, PLACES)}")
    if at == "initial":
        return pd.DataFrame([subject.problem.initial if subject.problem else {}], index=[0])
    if at == "prior":
        return _prior(subject, count, generator)
    if at == "prior_mean":
        priors = subject.estimation("The prior mean").priors
        if none := [name for name, prior in priors.items() if not np.isfinite(prior.mean)]:
            raise InputError(f"The prior of {listing(none)} has no mean.")
        return pd.DataFrame([{name: prior.mean for name, prior in priors.items()}])
    draws = posterior(subject, f"The {at}")
    if at == "mode":
        assert subject.run
        return pd.DataFrame([subject.run.summary["mode"][draws.columns].to_dict()])
    if at == "mean":
        return draws.mean().to_frame().T
    return draws.iloc[evenly(len(draws), count)]


def posterior(subject: Subject, purpose: str) -> pd.DataFrame:
    """All of a run's draws."""
    if subject.run is None:
        raise InputError(f"{purpose} needs a run folder. `bayes-dsge run` makes one.")
    names = subject.estimation(purpose).names
    return pd.DataFrame({name: np.ravel(subject.run.draws[name]) for name in names})


def evenly(total: int, count: int) -> np.ndarray:
    """At most `count` evenly spaced positions below `total`."""
    count = min(count, total)
    return ((np.arange(count) + 0.5) * total / count).astype(int)


def checked(subject: Subject, values: Mapping[str, Any]) -> dict[str, float]:
    numbers = {}
    for name, value in values.items():
        try:
            numbers[str(name)] = float(value)
        except (TypeError, ValueError):
            numbers[str(name)] = np.nan
        if not np.isfinite(numbers[str(name)]):
            raise InputError(f"The value of '{name}' must be a finite number, not {value!r}.")
    subject.structure.at(numbers)  # This refuses a name that is no parameter.
    return numbers


def _prior(subject: Subject, count: int, generator: np.random.Generator) -> pd.DataFrame:
    problem = subject.estimation("A draw from the prior")
    if not problem.priors.proper:
        raise InputError("A flat prior cannot be drawn from. Give every parameter a proper prior.")
    if not problem.terms:
        return pd.DataFrame(problem.priors.sample(generator, count), columns=list(problem.names))
    candidates = problem.priors.sample(generator, _CANDIDATES * count)
    logs = np.array(
        [
            float(problem.log_prior(dict(zip(problem.names, row, strict=True))))
            - problem.priors.log_density(row)
            for row in candidates
        ]
    )
    if not np.isfinite(logs).any():
        raise InputError("No draw from the parameters' priors meets the system priors.")
    weights = np.exp(logs - logs.max())
    kept = generator.choice(candidates, count, p=weights / weights.sum())
    return pd.DataFrame(kept, columns=list(problem.names))
