"""The `system_priors:` block of a config. This module does not import JAX."""

from typing import Annotated, Any

from pydantic import Field, PlainValidator, WithJsonSchema, field_validator

from bayes_dsge._base.schema import IN_PYTHON, Section
from bayes_dsge.posterior.priors.spec import PriorSpec
from bayes_dsge.posterior.system_priors.formula import Formula


def _switch_or_names(value: Any) -> Any:
    names = isinstance(value, list) and all(isinstance(item, str) for item in value)
    if not (isinstance(value, bool) or (names and len(set(value)) == len(value))):
        raise ValueError("expected true, false or a list of different observables")
    return value


class FeatureSpec(PriorSpec):
    """A prior on one function of the solution."""

    of: str = Field(description="A formula, such as std(y) or response(y, eps_g, 0).")

    @field_validator("of")
    @classmethod
    def _parses(cls, text: str) -> str:
        if text != IN_PYTHON:
            Formula(text)
        return text


class SystemPriors(Section):
    """Terms that multiply the prior. The product is not renormalised."""

    endogenous: Annotated[
        Any,
        PlainValidator(_switch_or_names),
        WithJsonSchema({"type": ["boolean", "array"], "items": {"type": "string"}}),
    ] = Field(
        default=False, description="Match the variances of all observables, or of those listed."
    )
    features: dict[str, FeatureSpec] = Field(default={}, description="By any name that you like.")
