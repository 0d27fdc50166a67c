"""Restrictions as a user states them, by variable name, and their translation into matrices."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from bayes_dsge._base.errors import InputError, listing, suggestion
from bayes_dsge._base.schema import Count, Section
from bayes_dsge.svar.structural import Scheme

LONGEST_HORIZON = 400
_SPELLINGS = {"+": "positive", "-": "negative", "0": "zero"}
_TERM = re.compile(
    r"\s*(?P<sign>[+-]?)\s*(?:(?P<factor>\d*\.?\d+)\s*\*\s*)?"
    r"(?P<name>[^\W\d]\w*)(?:\(\s*(?:-\s*(?P<lag>\d+)|0)\s*\))?\s*"
)


def _spelled_out(value: Any) -> Any:
    return _SPELLINGS.get(str(value), value)


def _as_rules(value: Any) -> Any:
    rules = value if isinstance(value, list | tuple) else [value]
    return [rule if isinstance(rule, Mapping | Rule) else {"sign": rule} for rule in rules]


Sign = Annotated[Literal["positive", "negative", "zero"], BeforeValidator(_spelled_out)]


class Rule(Section):
    """The sign of a response at some horizons. 0 is the impact."""

    sign: Sign
    horizons: list[Count | Literal["long_run"]] = Field([0], min_length=1)

    @field_validator("horizons", mode="before")
    @classmethod
    def _are_periods(cls, given: Any) -> Any:
        for horizon in given if isinstance(given, list | tuple) else ():
            if horizon != "long_run" and horizon not in range(LONGEST_HORIZON + 1):
                raise ValueError(
                    f"a horizon is long_run or a whole number from 0 to {LONGEST_HORIZON}, "
                    f"not {horizon!r}"
                )
        return given


class Shock(Section):
    """What identifies one shock. A key is a variable, or a sum such as `fx - prices`.

    Attributes:
        responses: The signs of responses.
        equation: The variable on the left of the shock's equation, whose coefficient is positive.
        coefficients: The signs of the terms on the right of that equation. `output(-1)` is a lag.
        size: One standard deviation; one unit added to the equation; or whatever moves the
            equation's variable by one unit on impact.
    """

    responses: dict[str, Annotated[list[Rule], BeforeValidator(_as_rules)]] = Field({})
    equation: str | None = None
    coefficients: dict[str, Sign] = Field({})
    size: Literal["sd", "equation", "impact"] = "sd"


class Restriction(NamedTuple):
    """`weights` maps ("A0", variable), ("A+", regressor) or (horizon, variable) to a number."""

    text: str
    zero: bool
    weights: dict[tuple[Any, int], float]


class Identification(NamedTuple):
    """A scheme, with the shocks and the sign restrictions' descriptions in its order."""

    scheme: Scheme
    shocks: tuple[str, ...]
    sign_texts: tuple[tuple[str, ...], ...]


def regressor_name(variable: str, lag: int) -> str:
    """`output(-2)`, or `oil` for a current value."""
    return f"{variable}(-{lag})" if lag else variable


def check_equations(shocks: Mapping[str, Shock], variables: Sequence[str]) -> None:
    """Refuse a shock whose `equation` is unknown, or is needed and absent."""
    for name, shock in shocks.items():
        if shock.equation is None and (shock.coefficients or shock.size != "sd"):
            raise InputError(
                f"The shock '{name}' needs `equation`, the variable on the left of its equation, "
                f"because it sets `{'coefficients' if shock.coefficients else 'size'}`."
            )
        if shock.equation is not None and shock.equation not in variables:
            raise InputError(
                f"The equation of the shock '{name}' is for '{shock.equation}', which is not an "
                f"endogenous variable. {suggestion(shock.equation, variables)}"
            )


def identify(
    shocks: Mapping[str, Shock], variables: Sequence[str], regressors: Sequence[str], lags: int
) -> Identification:
    """Translate restrictions, and refuse those that cannot identify a shock."""
    n = len(variables)
    if not 1 <= len(shocks) <= n:
        raise InputError(
            f"`svar.shocks` must restrict between 1 and {n} shocks, and has {len(shocks)}. "
            "`identification: recursive` needs none."
        )
    check_equations(shocks, variables)
    stated = {
        name: list(_restrictions(name, s, variables, regressors)) for name, s in shocks.items()
    }
    order = sorted(stated, key=lambda name: -sum(r.zero for r in stated[name]))
    for place, name in enumerate(order):
        _check_zero_count(name, stated[name], n - 1 - place, order[:place])

    keys = {key for rules in stated.values() for rule in rules for key in rule.weights}
    horizon = max((kind for kind, _ in keys if isinstance(kind, int)), default=0)
    long_run = any(kind == "long_run" for kind, _ in keys)
    lagged = range(n * lags if horizon or long_run else 0)
    needed = sorted({*lagged, *(index for kind, index in keys if kind == "A+")})
    kinds = [*range(horizon + 1), *(["long_run"] if long_run else [])]
    features = [
        *(("A0", i) for i in range(n)),
        *(("A+", row) for row in needed),
        *((kind, i) for kind in kinds for i in range(n)),
    ]

    def matrix(name: str, zero: bool) -> np.ndarray:
        rows = [[r.weights.get(f, 0.0) for f in features] for r in stated[name] if r.zero == zero]
        return np.array(rows).reshape(-1, len(features))

    signs, zeros = (tuple(matrix(name, zero) for name in order) for zero in (False, True))
    return Identification(
        Scheme(lags, horizon, long_run, np.array(needed, dtype=int), signs, zeros),
        tuple(order),
        tuple(tuple(r.text for r in stated[name] if not r.zero) for name in order),
    )


def _restrictions(
    name: str, shock: Shock, variables: Sequence[str], regressors: Sequence[str]
) -> Iterator[Restriction]:
    def signed(what: str, sign: str, weights: dict[tuple[Any, int], float]) -> Restriction:
        factor = -1.0 if sign == "negative" else 1.0
        weights = {key: factor * weight for key, weight in weights.items()}
        return Restriction(f"{what} is {sign}", sign == "zero", weights)

    weights: dict[tuple[Any, int], float]
    if shock.equation is not None:
        own = ("A0", variables.index(shock.equation))
        yield Restriction(f"the shock adds to the equation of {shock.equation}", False, {own: 1.0})
    for text, rules in shock.responses.items():
        terms = _parse_terms(text, variables, f"responses of the shock '{name}'")
        for rule in rules:
            for h in dict.fromkeys(rule.horizons):
                when = {0: "on impact", "long_run": "in the long run"}.get(h, f"at horizon {h}")
                weights = {(h, variables.index(term)): w for term, w in terms.items()}
                yield signed(f"the response of {text} {when}", rule.sign, weights)
    right = [term for term in (*variables, *regressors) if term != shock.equation]
    for text, sign in shock.coefficients.items():
        weights = {}
        for term, w in _parse_terms(text, right, f"coefficients of the shock '{name}'").items():
            if term in variables:  # It changes sign as it moves to the right-hand side.
                weights["A0", variables.index(term)] = -w
            else:
                weights["A+", regressors.index(term)] = w
        yield signed(f"the coefficient on {text}", sign, weights)


def _parse_terms(text: str, known: Sequence[str], place: str) -> dict[str, float]:
    terms: dict[str, float] = {}
    position = 0
    while position < len(text) or not terms:
        found = _TERM.match(text, position)
        if not found or (terms and not found["sign"]):
            raise InputError(
                f"In the {place}, cannot read '{text}'. Write a name, a lag such as "
                "`output(-1)`, or a sum such as `fx - 0.5*prices`."
            )
        term = regressor_name(found["name"], int(found["lag"] or 0))
        if term not in known:
            raise InputError(f"The {place} cannot restrict '{term}'. {suggestion(term, known)}")
        terms[term] = terms.get(term, 0.0) + float(found["sign"] + (found["factor"] or "1"))
        position = found.end()
    if not any(terms.values()):
        raise InputError(f"In the {place}, the terms of '{text}' cancel.")
    return terms


def _check_zero_count(
    name: str, rules: list[Restriction], room: int, before: Sequence[str]
) -> None:
    zeros = sum(rule.zero for rule in rules)
    if zeros == len(rules):
        raise InputError(
            f"Nothing tells the shock '{name}' from its negative. Give it a sign restriction, "
            "or an `equation`."
        )
    if zeros > room:
        beside = f" beside those of {listing(before)}" if before else ""
        raise InputError(
            f"The shock '{name}' has {zeros} zero restrictions, and there is room for {room}"
            f"{beside}. Remove {zeros - room}."
        )
