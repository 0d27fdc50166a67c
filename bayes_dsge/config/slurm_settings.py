"""The `slurm` section of a config. This module does not import JAX."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from bayes_dsge._base.schema import Count, Number, Section

# sbatch options that `submit` sets itself, or that would put another command in the job's place.
_TAKEN = (
    *("array", "chdir", "error", "no-requeue", "ntasks", "open-mode", "output", "requeue"),
    *("signal", "time", "wrap"),
)


def one_line(value: Any) -> str:
    """Text for an `#SBATCH` line. That is a comment to the shell, so a line break would end it."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("expected text")
    if not str(value).isprintable() or not str(value).strip():
        raise ValueError(f"{str(value)!r} must be one line of printable text")
    return str(value)


Line = Annotated[str, BeforeValidator(one_line)]


class SlurmSettings(Section):
    """What `bayes-dsge submit` asks for. Resources are those of each process."""

    partition: Line | None = None
    minutes: Count = Field(60, ge=5, description="A job that runs out of time is requeued.")
    gpus: Count = Field(0, ge=0)
    cpus: Count | None = Field(None, ge=1, description="1 for a single chain, otherwise 4.")
    memory_gb: Number = Field(4, ge=0.1)
    processes: Count = Field(1, ge=1, description="That share one smc or chees run.")
    options: dict[str, Any] = Field({}, description="Other sbatch options, such as `account`.")

    @field_validator("options")
    @classmethod
    def _are_text(cls, options: dict[str, Any]) -> dict[str, Any]:
        checked = {}
        for key, value in options.items():
            name = key.replace("_", "-")
            if not re.fullmatch(r"[a-z][a-z0-9-]*", name):
                raise ValueError(f"{key!r} is not the long name of an sbatch option")
            if any(taken.startswith(name) for taken in _TAKEN):  # sbatch accepts a prefix.
                raise ValueError(f"'{key}' cannot be set here: `bayes-dsge submit` decides it")
            if value is not False:
                checked[name] = True if value is True else one_line(value)
        return checked
