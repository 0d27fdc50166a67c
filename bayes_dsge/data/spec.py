"""The `data:` block of a config. This module imports neither pandas nor JAX."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, PlainValidator, WithJsonSchema, field_validator

from bayes_dsge._base.errors import suggestion
from bayes_dsge._base.schema import Section, Span, Text, Texts, alone_or_listed

MAIN = "main"
"""What `file:` calls the file at `data.path`."""


class _Argument(NamedTuple):
    example: str
    accepts: Callable[[Any], bool]
    schema: dict[str, Any]
    optional: bool = False


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _is_count(value: Any, most: int = 400) -> bool:
    return type(value) is int and 1 <= value <= most


_COUNT = {"type": "integer", "minimum": 1}
_LAG = _Argument("a number of periods, such as 4", _is_count, _COUNT, optional=True)
_SERIES = _Argument(
    "the name of a column or a series", lambda value: isinstance(value, str), {"type": "string"}
)
_HOW = _Argument(
    "mean, sum or last",
    lambda value: value in ("mean", "sum", "last"),
    {"enum": ["mean", "sum", "last"]},
)
STEPS: dict[str, _Argument | None] = {
    "log": None,
    "diff": _LAG,
    "growth": _LAG,
    "percent_change": _LAG,
    "scale": _Argument(
        "a number other than zero, such as 100",
        lambda value: _is_number(value) and value != 0,
        {"type": "number"},
    ),
    "deflate": _SERIES,
    "per_head": _SERIES,
    "subtract": _Argument(
        "a number, or the name of a column or a series",
        lambda value: isinstance(value, str) or _is_number(value),
        {"type": ["string", "number"]},
    ),
    "demean": None,
    "detrend": _Argument("a degree from 1 to 4", lambda value: _is_count(value, 4), _COUNT, True),
    "seasonal": _Argument(
        "level or log, for a series with a trend",
        lambda value: value in ("level", "log"),
        {"enum": ["level", "log"]},
        optional=True,
    ),
    "hp_one_sided": _Argument(
        "a positive smoothing parameter, such as 1600",
        lambda value: _is_number(value) and value > 0,
        {"type": "number", "exclusiveMinimum": 0},
        optional=True,
    ),
    "hamilton": _Argument(
        "a horizon and a number of lags, such as [8, 4]",
        lambda value: isinstance(value, list) and len(value) == 2 and all(map(_is_count, value)),
        {"type": "array", "items": _COUNT, "minItems": 2, "maxItems": 2},
        optional=True,
    ),
    "monthly": _HOW,
    "quarterly": _HOW,
    "annual": _HOW,
}
"""Every transform, with the argument that it takes."""


def split_step(step: Any) -> tuple[str, Any]:
    """A transform's name and its argument, which is `None` where it has none."""
    return (step, None) if isinstance(step, str) else next(iter(step.items()))


def _step(step: Any) -> Any:
    if not (isinstance(step, str) or (isinstance(step, Mapping) and len(step) == 1)):
        raise ValueError("a transform is a name, such as demean, or one pair: {scale: 100}")
    name, value = split_step(step)
    if name not in STEPS:
        raise ValueError(f"there is no transform '{name}'. {suggestion(name, STEPS)}")
    argument = STEPS[name]
    if value is None and (argument is None or argument.optional):
        return name
    if argument is None:
        raise ValueError(f"the transform {name} takes no argument")
    if not argument.accepts(value):
        raise ValueError(f"write {{{name}: ...}} with {argument.example}")
    return {name: value}


_STEP_SCHEMA = {
    "anyOf": [
        {"enum": [name for name, given in STEPS.items() if given is None or given.optional]},
        {
            "type": "object",
            "properties": {name: given.schema for name, given in STEPS.items() if given},
            "additionalProperties": False,
            "minProperties": 1,
            "maxProperties": 1,
        },
    ]
}


def _name_or_number(value: Any) -> Any:
    if isinstance(value, bool | list | dict):
        raise ValueError("expected text or a number")
    return value if value is None or isinstance(value, int) else str(value)


def _name_or_false(value: Any) -> Any:
    if not (value is None or value is False or isinstance(value, str)):
        raise ValueError("expected a column's name, or false")
    return value


Step = Annotated[Any, PlainValidator(_step), WithJsonSchema(_STEP_SCHEMA)]
Steps = Annotated[list[Step], alone_or_listed(str, Mapping)]
NameOrNumber = Annotated[
    Any, PlainValidator(_name_or_number), WithJsonSchema({"type": ["string", "number", "null"]})
]
NameOrFalse = Annotated[
    Any,
    PlainValidator(_name_or_false),
    WithJsonSchema({"anyOf": [{"type": ["string", "null"]}, {"const": False}]}),
]


class Long(Section):
    """The two columns of a file that has one row for each date and series."""

    names: Text = Field(description="The column that says which series a row belongs to.")
    values: Text = Field(description="The column that holds the numbers.")


class Reading(Section):
    """How to read a file. Every setting is found from the file where that is not ambiguous."""

    sheet: NameOrNumber = Field(default=None, description="A workbook's sheet, by name or from 1.")
    range: str | None = Field(default=None, description="The cells to read, such as B2:H70.")
    encoding: str | None = Field(
        default=None, description="A text file's encoding, such as cp1256."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    missing: Texts = Field(default=[], description="Further marks for a gap, such as -999.")
    date_column: NameOrFalse = Field(
        default=None, description="The column of dates; false for none."
    )
    date_order: Literal["dmy", "mdy"] | None = Field(
        default=None, description="Day or month first."
    )
    first_date: NameOrNumber = Field(
        default=None, description="The first row's date, if there are none."
    )
    calendar: Literal["gregorian", "iranian"] = "gregorian"
    year_starts: int = Field(
        default=1,
        ge=1,
        le=4,
        description="The quarter of calendar year Y in which the data's year Y starts.",
    )
    long: Long | None = None
    where: dict[str, Text] = Field(default={}, description="Keep the rows with these values.")

    @property
    def first_quarter(self) -> int:
        """The calendar quarter in which the data's years start."""
        return 2 if self.calendar == "iranian" else self.year_starts


class DataFile(Reading):
    """A further file, joined to the others by date."""

    path: Text


class Series(Section):
    """A column and what is done to it."""

    column: Text | None = Field(
        default=None, description="A column or a series; by default, this name."
    )
    file: str | None = Field(default=None, description="A name in `files`, or main.")
    transform: Steps = Field(default=[], description="Steps, run in order.")


class Aggregate(Section):
    """How an observable sums up several periods of a model variable."""

    variable: str = Field(description="The model variable.")
    by: Literal["sum", "mean", "last"]
    growth_from: Literal["level", "log", "growth"] | None = Field(
        default=None,
        description="Observe the aggregate's growth, and say what the model variable is: "
        "a level, a log, or a growth rate on the period before.",
    )
    periods: int | None = Field(
        default=None,
        ge=1,
        le=48,
        description="Model periods in one aggregate; by default, a year's.",
    )


class Observable(Series):
    """A series that the likelihood sees."""

    aggregate: Aggregate | None = None


class Masked(Span):
    """Periods whose values the estimation is not to see."""

    variables: Texts = Field(default=[], description="The observables; by default, all.")


class DataConfig(Reading):
    """Where the data is, and how it becomes the observables."""

    path: Text | None = Field(
        default=None,
        description="Sought beside the config, then under $BAYES_DSGE_DATA, then bundled.",
    )
    files: dict[str, DataFile] = Field(default={}, description="Further files, joined by date.")
    start: NameOrNumber = Field(default=None, description="The first date, or row number from 1.")
    end: NameOrNumber = Field(default=None, description="The last date, or row number.")
    every_row: bool = Field(
        default=False,
        description="Each row is the next period, as in Dynare: dates only label the rows, and "
        "rows without values stay.",
    )
    frequency: Literal["monthly", "quarterly", "annual"] | None = Field(
        default=None, description="The model's period; by default, that of the observables."
    )
    series: dict[str, Series] = Field(
        default={}, description="Named series for the observables to use."
    )
    observables: dict[str, Observable] = Field(min_length=1, description="By model variable.")
    masked: list[Masked] = Field(default=[], description="Values to treat as gaps.")
    prefilter: bool = Field(
        default=False,
        description="As in Dynare, forecasts get back the mean that a last `demean` took out.",
    )
    simulated: bool = Field(
        default=False, description="Whether the data is simulated, so reports say so."
    )

    @property
    def has_source(self) -> bool:
        return bool(self.path or self.files)

    @field_validator("files")
    @classmethod
    def _main_is_taken(cls, files: dict[str, DataFile]) -> dict[str, DataFile]:
        if MAIN in files:
            raise ValueError(f"'{MAIN}' is the name of the file at data.path; choose another")
        return files
