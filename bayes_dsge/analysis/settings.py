"""The `report` section of a config."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

from pydantic import Field

from bayes_dsge.errors import InputError, listing, suggestion
from bayes_dsge.model.definition import Model
from bayes_dsge.schema import Section

INITIAL, STEADY, ERROR = "initial conditions", "steady state", "measurement error"


class ReportSettings(Section):
    """What a run's report shows, and the defaults of `bayes-dsge analyse`."""

    variables: list[str] = Field(default_factory=list)  # shown beside the observables
    groups: dict[str, list[str]] = Field(default_factory=dict)  # of shocks, for decompositions
    units: dict[str, str] = Field(default_factory=dict)  # of variables and shocks, for the figures
    percent: bool = False
    horizon: int = Field(20, ge=1, le=1000)
    forecast: int = Field(12, ge=1, le=1000)
    draws: int = Field(200, ge=1)

    def check(self, model: Model) -> None:
        """Refuse a name that the model lacks. Call this before sampling, not after it."""
        known("variable", self.variables, model.variables)
        known("variable or shock", self.units, [*model.variables, *model.shocks])
        grouping(self.groups, list(model.shocks))


def known(kind: str, names: str | Iterable[str], choices: Collection[str]) -> list[str]:
    """`names` as a list without repeats, each of them one of `choices`."""
    chosen = list(dict.fromkeys(names.split() if isinstance(names, str) else names))
    for name in chosen:
        if name not in choices:
            raise InputError(f"The model has no {kind} '{name}'. {suggestion(name, choices)}")
    return chosen


def grouping(groups: Mapping[str, Sequence[str]], shocks: Sequence[str]) -> dict[str, list[str]]:
    """The named groups, then each shock that is in none as a group of its own."""
    named = {name: known("shock", members, shocks) for name, members in groups.items()}
    counts = Counter(shock for members in named.values() for shock in members)
    if twice := [shock for shock, count in counts.items() if count > 1]:
        raise InputError(f"A shock can be in one group only, but {listing(twice)} is in several.")
    alone = {shock: [shock] for shock in shocks if shock not in counts}
    if taken := [name for name in named if name in (*alone, INITIAL, STEADY, ERROR)]:
        raise InputError(f"The name '{taken[0]}' is taken. Call that group of shocks another.")
    return {**named, **alone}
