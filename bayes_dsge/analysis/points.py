"""The parameter values at which to analyse a model."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import InputError, listing, suggestion
from bayes_dsge.analysis.inputs import AnalysisInputs
from bayes_dsge.model.covariance import correlated_pair

PLACES = ("posterior", "mean", "mode", "prior", "prior_mean", "initial")
_CANDIDATES = 10  # for each prior draw kept, where system priors reweight them
_SINGLE = {
    "mean": "At the posterior mean.",
    "mode": "At the posterior mode.",
    "prior_mean": "At the prior mean.",
    "initial": "At the model's calibration and any initial values.",
}

Where: TypeAlias = str | pd.DataFrame | pd.Series | Mapping[str, Any]


class Points(NamedTuple):
    """Parameter values, and where they come from.

    Attributes:
        place: One of `PLACES`, or "given".
        drawn: A draw in each row. A posterior's keep their place in its chains, laid end to end.
        mean: Of the draws; for a posterior, of all its draws and not only these.
        fixed: Values that replace those of every draw.
    """

    place: str
    drawn: pd.DataFrame
    mean: dict[str, float]
    fixed: dict[str, float]

    @property
    def table(self) -> pd.DataFrame:
        return self.drawn.assign(**self.fixed).rename_axis("draw")

    @property
    def centre(self) -> dict[str, float]:
        return self.mean | self.fixed

    def describe(self, centre: bool = False) -> str:
        """In words, the draws or their `centre`."""
        return " ".join(self.sentences(centre))

    def sentences(self, centre: bool = False) -> list[str]:
        count = len(self.drawn)
        draws = f"{count:,} {self.place} draw{'s' * (count != 1)} of the parameters."
        place = "mean" if centre and self.place == "posterior" else self.place
        where = _SINGLE.get(place, f"At the mean of {draws}" if centre else f"Over {draws}")
        fixed = ", ".join(f"{name} = {value:g}" for name, value in self.fixed.items())
        return [where, f"With {fixed}."] if fixed else [where]


def choose(
    inputs: AnalysisInputs,
    where: Where,
    count: int,
    generator: np.random.Generator,
    before: Points | None = None,
) -> Points:
    """The points at a place, or those of `before` with some values fixed. Fixed values stay so."""
    fixed = before.fixed if before else {}
    if isinstance(where, Mapping | pd.Series):
        arrays = {name: value for name, value in where.items() if _is_array(value)}
        single = {name: value for name, value in where.items() if name not in arrays}
        if arrays:
            before = choose(inputs, _as_table(arrays), count, generator)
        before = before or choose(inputs, usual_place(inputs), count, generator)
        return before._replace(fixed=fixed | _checked(inputs, single))
    if isinstance(where, pd.DataFrame):
        place, drawn = "given", _checked_table(inputs, where)
    elif not isinstance(where, str):
        raise InputError(
            f"Give a place ({listing(PLACES)}), a dict of values or a DataFrame of draws, not a "
            f"{type(where).__name__}."
        )
    else:
        only_mode = inputs.run and not inputs.sampled and where in ("posterior", "mean")
        place = "mode" if only_mode else where
        drawn = _at_place(inputs, place, count, generator)
    every = posterior(inputs, "This") if place == "posterior" else drawn
    return Points(place, drawn, {str(k): v for k, v in every.mean().items()}, fixed)


def usual_place(inputs: AnalysisInputs) -> str:
    return "posterior" if inputs.run else "initial"


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _as_table(arrays: Mapping[Any, Any]) -> pd.DataFrame:
    """Draws by parameter, as NumPyro gives them. Chains are laid end to end."""
    columns = {}
    for name, values in arrays.items():
        try:
            columns[name] = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"The draws of '{name}' must be an array of numbers.") from None
    shapes = {values.shape: name for name, values in columns.items()}
    if len(shapes) > 1:
        found = listing([f"'{name}' has {shape}" for shape, name in shapes.items()])
        raise InputError(f"The draws of every parameter must have one shape, but {found}.")
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def _checked_table(inputs: AnalysisInputs, table: pd.DataFrame) -> pd.DataFrame:
    if table.empty or len(names := _checked(inputs, table.iloc[0].to_dict())) < table.shape[1]:
        raise InputError("Give a table with a column for each parameter and a row for each draw.")
    values = table.apply(pd.to_numeric, errors="coerce").astype(float).reset_index(drop=True)
    if bad := [name for name in values if not np.isfinite(values[name]).all()]:
        raise InputError(f"The draws of {listing(bad)} are not all finite numbers.")
    return values.set_axis(list(names), axis=1)


def _at_place(
    inputs: AnalysisInputs, at: str, count: int, generator: np.random.Generator
) -> pd.DataFrame:
    if at not in PLACES:
        raise InputError(f"There is no point called '{at}'. {suggestion(at, PLACES)}")
    if at == "initial":
        return pd.DataFrame([inputs.problem.initial if inputs.problem else {}], index=[0])
    if at == "prior":
        return _prior(inputs, count, generator)
    if at == "prior_mean":
        priors = inputs.require_problem("The prior mean").priors
        if none := [name for name, prior in priors.items() if not np.isfinite(prior.mean)]:
            raise InputError(f"The prior of {listing(none)} has no mean.")
        return pd.DataFrame([{name: prior.mean for name, prior in priors.items()}])
    draws = posterior(inputs, f"The {at}")
    if at == "mode":
        assert inputs.run
        return pd.DataFrame([inputs.run.summary["mode"][draws.columns].to_dict()])
    if at == "mean":
        return draws.mean().to_frame().T
    return draws.iloc[_evenly(len(draws), count)]


def posterior(inputs: AnalysisInputs, purpose: str) -> pd.DataFrame:
    """All of a run's draws."""
    if inputs.run is None:
        raise InputError(f"{purpose} needs a run folder. `bayes-dsge run` makes one.")
    names = inputs.require_problem(purpose).names
    return pd.DataFrame({name: np.ravel(inputs.run.draws[name]) for name in names})


def _evenly(total: int, count: int) -> np.ndarray:
    """At most `count` evenly spaced positions below `total`."""
    count = min(count, total)
    return ((np.arange(count) + 0.5) * total / count).astype(int)


def _checked(inputs: AnalysisInputs, values: Mapping[Any, Any]) -> dict[str, float]:
    """Finite numbers, under the names that the model gives its parameters."""
    numbers = {}
    for given, value in values.items():
        name = _declared_name(inputs, str(given))
        try:
            numbers[name] = float(value)
        except (TypeError, ValueError):
            numbers[name] = np.nan
        if not np.isfinite(numbers[name]):
            raise InputError(f"The value of '{given}' must be a finite number, not {value!r}.")
    inputs.structure.at(numbers)  # This refuses a name that is no parameter.
    return numbers


def _declared_name(inputs: AnalysisInputs, name: str) -> str:
    """A correlation may be named either way round. A new measurement error would go unseen."""
    structure, observables = inputs.structure, inputs.observables
    pair = correlated_pair(name, [*structure.model.shocks, *observables])
    if pair and (other := f"corr_{pair[1]}_{pair[0]}") in structure.calibration:
        return other
    of_errors = correlated_pair(name, observables) or name in [f"stderr_{o}" for o in observables]
    if of_errors and name not in (*structure.calibration, *structure.derived):
        raise InputError(
            f"The model has no '{name}'. To change its measurement errors, set calibration.{name} "
            "with --set or `overrides`."
        )
    return name


def _prior(inputs: AnalysisInputs, count: int, generator: np.random.Generator) -> pd.DataFrame:
    """System priors enter by importance resampling."""
    problem = inputs.require_problem("A draw from the prior")
    if not problem.priors.proper:
        raise InputError("A flat prior cannot be drawn from. Give every parameter a proper prior.")
    if not problem.terms:
        return pd.DataFrame(problem.priors.sample(generator, count), columns=list(problem.names))
    candidates = problem.priors.sample(generator, _CANDIDATES * count)
    joint = [problem.log_prior(dict(zip(problem.names, row, strict=True))) for row in candidates]
    logs = np.array(joint) - [problem.priors.log_density(row) for row in candidates]
    if not np.isfinite(logs).any():
        raise InputError("No draw from the parameters' priors meets the system priors.")
    weights = np.exp(logs - logs.max())
    kept = generator.choice(candidates, count, p=weights / weights.sum())
    return pd.DataFrame(kept, columns=list(problem.names))
