"""`run.json`: what a folder is, and how far its work has got. docs/runs.md lists the keys."""

import importlib.metadata
import os
import platform
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bayes_dsge import __version__
from bayes_dsge._base.errors import InputError
from bayes_dsge._base.files import read_json, read_versioned, write_json
from bayes_dsge.checks.finding import Finding
from bayes_dsge.inference.diagnostics import Verdict

FORMAT_VERSION = 1
"""It covers the whole folder. Keys and files may be added within a version."""

_PACKAGES = ("jax", "jaxlib", "numpyro", "blackjax", "optax", "arviz", "numpy", "scipy", "pandas")


class Record(BaseModel):
    """The keys of every kind of folder. Unknown keys are kept, and unset ones are not written."""

    model_config = ConfigDict(extra="allow", defer_build=True, protected_namespaces=())
    KIND: ClassVar[str]
    """The command that writes such a folder."""

    format_version: int
    kind: str = "run"  # Runs of the first release do not state it.
    versions: dict[str, str] = Field({})

    @classmethod
    def new(cls, **facts: Any) -> Self:
        versions = {"bayes_dsge": __version__, "python": platform.python_version()}
        versions |= {package: importlib.metadata.version(package) for package in _PACKAGES}
        header = {"format_version": FORMAT_VERSION, "kind": cls.KIND, "version": __version__}
        return cls.model_validate(header | {"versions": versions} | facts)

    @classmethod
    def find(cls, folder: Path) -> Self | None:
        """The record of a folder of this kind, or `None` for any other path."""
        if kind_of(folder) != cls.KIND:
            return None
        try:
            return cls.model_validate(read_versioned(folder / "run.json", FORMAT_VERSION))
        except ValidationError:
            raise InputError(f"{folder / 'run.json'} is damaged.") from None

    def as_dict(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)

    def write(self, folder: Path) -> None:
        write_json(folder / "run.json", self.as_dict())


class SamplingRecord(Record):
    """The keys of a folder that has, or may have, chains."""

    draws: int = 0  # The length that each chain is to reach.
    seconds: dict[str, float] = Field({})
    verdict: Verdict | None = None
    finished: bool = False
    missing_chains: list[int] = Field([])
    log_marginal_likelihood: dict[str, float | None] | None = None
    device: str | None = None
    devices: int = 1
    kernel: str | None = None
    cores: int | None = None
    processes: int = 1
    slurm_job: str | None = None
    slurm_logs: str | None = None

    @property
    def converged(self) -> bool:
        return self.verdict is not None and self.verdict.converged


class DataFacts(BaseModel):
    simulated: bool = False
    frequency: str | None = None
    means: dict[str, float] = Field({})  # What `prefilter` took out.


class RunRecord(SamplingRecord):
    KIND = "run"

    name: str
    method: str
    seed: int
    solver: str
    likelihood_form: str
    data: DataFacts
    data_hash: str
    model_fingerprint: list[float | None]
    findings: list[Finding] = Field([])


class MatchRecord(SamplingRecord):
    """A match by minimum distance has no `draws`."""

    KIND = "match"

    simulated: bool = False
    distance: float | None = None


class SvarRecord(Record):
    KIND = "svar"

    simulated: bool
    countries: list[str]
    observations: int
    draws: int
    tries: int
    effective_draws: float
    notes: list[str]


def kind_of(folder: Path) -> str | None:
    """The command that wrote a folder's `run.json`, if it has one."""
    path = folder / "run.json"
    return str(read_json(path).get("kind", "run")) if os.path.isfile(path) else None
