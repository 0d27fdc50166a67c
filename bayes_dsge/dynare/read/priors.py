"""Estimated parameters as the config's priors, with Dynare's starting values and truncation."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayes_dsge._base.errors import InputError, listing
from bayes_dsge.dynare.read.estimated import Estimated, EstimatedParameters
from bayes_dsge.dynare.read.state import State, number
from bayes_dsge.dynare.vocabulary import SHIFTED_PRIOR_NOTES
from bayes_dsge.matlab import files, values
from bayes_dsge.matlab.source import Place
from bayes_dsge.matlab.values import FAILURES, Unknown, Unsupported
from bayes_dsge.posterior.priors.families import Density, density

DEFAULT_TRUNCATION = 1e-10
_NOTICEABLE = 0.01
_IGNORED_FIELDS = {"beta": (), "uniform": (), "normal": ("third", "fourth")}
"""The fields that a family does not read. Those not listed are open above."""


def starting_values(estimated: EstimatedParameters, state: State) -> dict[str, float]:
    """Each parameter's own starting value, or its calibration if asked for, or its prior mean."""
    starts = {}
    for row in estimated.rows.values():
        calibrated = _calibrated(row, state) if estimated.use_calibration else math.nan
        declared = "initial" in row.numbers or math.isnan(calibrated)
        starts[row.name] = _declared_start(row) if declared else calibrated
    return starts


def prior_means(estimated: EstimatedParameters, state: State) -> dict[str, float]:
    """A parameter with no prior has its starting value."""
    means = starting_values(estimated, state)
    for row in (row for row in estimated.rows.values() if row.family != "flat"):
        without = {key: value for key, value in row.numbers.items() if key != "initial"}
        means[row.name] = _declared_start(replace(row, numbers=without))
    return means


def _declared_start(row: Estimated) -> float:
    given = {key: number(value) for key, value in row.numbers.items()}
    middle = (given.get("third", math.nan) + given.get("fourth", math.nan)) / 2
    return given.get("initial", given.get("mean", middle))


def _calibrated(row: Estimated, state: State) -> float:
    if isinstance(row.subject, str):
        return number(state.inputs[row.subject])
    if len(row.subject) == 2:
        return number(state.correlations.get(row.subject, 0.0))
    size = math.sqrt(abs(number(state.covariances.get(row.subject, 0.0))))
    return math.nan if size == 0 and row.family.startswith("inv_gamma") else size


def mode_values(path: Path, estimated: EstimatedParameters, place: Place) -> dict[str, float]:
    """The values in a `mode_file`, matched by name where it has names and by order otherwise."""
    kinds = estimated.declarations.kinds

    def rank(row: Estimated) -> tuple[int, bool]:
        if isinstance(row.subject, str):
            return 3, False
        return len(row.subject), kinds[min(row.subject)] == "variable"

    rows = sorted(estimated.rows.values(), key=rank)
    try:
        stored: Any = files.load(path, place)
        point = values.numbers(stored["xparam1"]).ravel().tolist()
        if "parameter_names" not in stored:
            return dict(zip([row.name for row in rows], point, strict=True))
        names = stored["parameter_names"]
        named = dict(zip([names] if isinstance(names, str) else names.flat, point, strict=True))
    except (Unsupported, *FAILURES):
        raise InputError(
            f"{path.name} does not hold an `xparam1` that fits the estimated parameters."
        ) from None
    found = {}
    for row in rows:
        parts = [row.subject] if isinstance(row.subject, str) else sorted(row.subject)
        forms = [parts[0], f"SE_{parts[0]}"] if len(parts) == 1 else []
        forms += [f"corr {a}, {b}" for a in parts for b in parts if a != b]
        if form := next((form for form in forms if form in named), None):
            found[row.name] = named[form]
    if missing := [row.name for row in rows if row.name not in found]:
        place.warn(f"{path.name} has no value for {listing(missing)}, which start as declared.")
    return found


def prior(row: Estimated, start: float, truncation: float, origin: str) -> dict[str, Any]:
    """One entry of the config's `priors`. `origin` says what set the start."""
    for value in row.numbers.values():
        if isinstance(value, Unknown):
            raise InputError(f"it cannot be computed: {value.reason} ({value.place})")
    given = row.numbers
    spec: dict[str, Any] = {"family": row.family}
    low, high = natural = -math.inf, math.inf
    if row.family != "flat":
        spec |= {key: given[key] for key in ("mean", "sd") if key in given}
        if support := _support(row):
            spec["support"] = list(support)
        shape = _density(row)
        natural, (low, high) = shape.support, _central_interval(shape, truncation)
    if not isinstance(row.subject, str):
        low, high = (max(low, -1), min(high, 1)) if len(row.subject) == 2 else (max(low, 0), high)
    low, high = max(low, given.get("lower", low)), min(high, given.get("upper", high))
    if math.isnan(start):
        raise InputError("it has neither a prior nor a starting value")
    if not low <= start <= high or low == high:
        side = "lower" if start < low else "upper"
        if given.get(side) in (low, high):
            limit = f"the {side} bound of {row.places[side]}"
        else:
            limit = "the prior's own range, less the tails that `prior_trunc` cuts"
        raise InputError(
            f"its starting value {start:g}, from {origin}, lies outside its bounds, {low:g} to "
            f"{high:g}. It passes {limit}"
        )
    bounds = {"lower": low, "upper": high}
    spec |= {key: float(end) for key, end in bounds.items() if end not in natural}
    return spec | {"initial": start}


def is_cut(row: Estimated) -> bool:
    """Whether a line's bounds take more than a hundredth of the mass from an end of its prior."""
    if row.family == "flat" or not row.numbers.keys() & {"lower", "upper"}:
        return False
    low, high = _central_interval(_density(row), _NOTICEABLE)
    return row.numbers.get("lower", low) > low or row.numbers.get("upper", high) < high


def warn_of_differences(row: Estimated, state: State) -> None:
    """Say where a line does not do what it suggests, here or in some release of Dynare."""
    name, given, warn = row.name, row.numbers, row.place.warn
    pair = frozenset() if isinstance(row.subject, str) else row.subject
    if len(pair) == 2 and state.covariances.get(pair) and _declared_start(row) == 0:
        warn(
            f"'{name}' is estimated here. As it is declared to start at zero, Dynare holds the "
            "covariance of the `shocks` block instead."
        )
    if row.family == "flat":
        return
    ignored = _IGNORED_FIELDS.get(row.family, ("fourth",))
    if any(math.isfinite(given.get(key, math.inf)) for key in ignored):
        warn(
            f"As in Dynare 5, that end of the range of '{name}' is ignored. To cut the prior "
            f"there, give the line bounds, or set `priors.{name}.lower` or `.upper`."
        )
    if row.family in SHIFTED_PRIOR_NOTES and given.get("third"):
        warn(
            f"The shifted prior of '{name}' has the stated mean here. "
            + SHIFTED_PRIOR_NOTES[row.family]
        )
    if (
        len(pair) == 1
        and max(_central_interval(_density(row), _NOTICEABLE)[0], given.get("lower", -1)) < 0
    ):
        warn(
            f"The prior of '{name}' puts more than 1% of its mass below zero. That part is cut "
            "off here, while Dynare draws negative values and squares them."
        )


def _density(row: Estimated) -> Density:
    return density(row.family, row.numbers.get("mean"), row.numbers.get("sd"), _support(row))


def _support(row: Estimated) -> tuple[float, float] | None:
    third, fourth = (row.numbers.get(key) for key in ("third", "fourth"))
    if row.family == "uniform":
        return None if third is None or fourth is None else (third, fourth)
    if row.family == "normal" or (third is None and fourth is None):
        return None
    upper = math.inf if row.family != "beta" else 1.0 if fourth is None else fourth
    return third or 0.0, upper


def _central_interval(shape: Density, tail: float) -> tuple[float, float]:
    """The range that is left when `tail` of the mass is cut from each end."""
    if tail == 0:
        return shape.support
    from scipy import special

    levels = np.array([tail, 1 - tail])
    with np.errstate(all="ignore"):
        if shape.kind == "normal":
            ends = special.ndtri(levels)
        elif shape.kind == "beta":
            ends = special.betaincinv(shape.a, shape.b, levels)
        else:
            ends = np.sort(special.gammaincinv(shape.a, levels) ** (1 / shape.b))
    low, high = shape.location + shape.scale * ends
    return float(low), float(high)
