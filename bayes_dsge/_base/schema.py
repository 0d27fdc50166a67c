"""The base class of every section of a config."""

from typing import Annotated, Any

from pydantic import AllowInfNan, BaseModel, BeforeValidator, ConfigDict

IN_PYTHON = "<given in Python>"
"""What a stored config holds in place of a model, data, prior or function that was an object."""


class Section(BaseModel):
    """An immutable group of settings that refuses unknown keys and NaN or infinite numbers."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


Number = Annotated[float, BeforeValidator(_not_boolean)]
Count = Annotated[int, BeforeValidator(_not_boolean)]
Extended = Annotated[float, AllowInfNan(True), BeforeValidator(_not_boolean)]
