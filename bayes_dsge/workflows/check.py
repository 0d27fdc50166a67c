"""Check a config in stages, so that one fault hides as few others as possible."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from bayes_dsge._base.errors import InputError, InputWarning
from bayes_dsge._base.status import NoSolution
from bayes_dsge.checks.finding import Finding
from bayes_dsge.config.layers import Layers, Source
from bayes_dsge.config.loading import Setup

T = TypeVar("T")


@dataclass
class Checkup:
    """The findings, errors first, and a line on each part that could be examined."""

    findings: list[Finding] = field(default_factory=list)
    examined: list[str] = field(default_factory=list)

    @property
    def errors(self) -> int:
        return sum(finding.level == "error" for finding in self.findings)

    def attempt(self, code: str, stage: Callable[[], T], names: tuple[str, ...] = ()) -> T | None:
        """The stage's result, or `None` if it has a fault, which becomes a finding."""
        result, found = None, []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            try:
                result = stage()
            except InputError as error:
                kind = error.status.label if isinstance(error, NoSolution) else code
                found.append(Finding("error", kind, names, str(error)))
        for warning in caught:
            if issubclass(warning.category, InputWarning):
                found.append(Finding("warning", code, (), str(warning.message)))
        for finding in found:
            if all(finding.message != other.message for other in self.findings):
                self.findings.append(finding)
        return result


def check_config(source: Source, overrides: Mapping[str, Any] | None = None) -> Checkup:
    """Every fault of a config that can be found before sampling."""
    checkup, overrides = Checkup(), dict(overrides or {})
    if setup := checkup.attempt("config", lambda: _open(source, overrides)):
        if isinstance(setup, Setup):
            _estimation(checkup, setup, source, overrides)
        else:
            checkup.attempt("config", lambda: _other_command(checkup, setup))
    else:
        _other_priors(checkup, source, overrides)
    checkup.findings.sort(key=lambda finding: finding.level != "error")
    return checkup


def _open(source: Source, overrides: dict[str, Any]) -> Setup | Layers:
    try:
        return Setup(source, overrides)
    except InputError:
        layers = Layers(source, overrides)
        if layers.merged().keys() & {"svar", "matching", "reserves"}:
            return layers
        raise


def _estimation(checkup: Checkup, setup: Setup, source: Source, overrides: dict[str, Any]) -> None:
    from bayes_dsge.checks.before import check_problem
    from bayes_dsge.checks.parameters import check_shocks
    from bayes_dsge.checks.priors import check_priors
    from bayes_dsge.posterior.priors.joint import Priors
    from bayes_dsge.solve.reference import solve

    structure = checkup.attempt("model", lambda: setup.structure)
    if structure:
        model = structure.model
        parts = {"variable": model.variables, "shock": model.shocks}
        sizes = [
            f"{len(items)} {noun}{'s' * (len(items) != 1)}"
            for noun, items in {**parts, "estimated parameter": setup.priors}.items()
        ]
        checkup.examined.append(f"Model: {', '.join(sizes)}")
        checkup.findings += check_shocks(structure)
    else:
        _other_priors(checkup, source, overrides)
    data = checkup.attempt("data", lambda: setup.observations) if setup.config.data else None
    if data:
        checkup.examined.append(f"Data: {data.describe()}")
    estimates = bool(setup.priors or setup.config.data)
    if structure and data:
        if problem := checkup.attempt("model", setup.problem):
            checkup.findings += check_problem(problem)
            return
    elif structure:
        checkup.attempt("model", lambda: solve(structure))
    if estimates and not setup.config.data:
        checkup.attempt("data", lambda: setup.data_config)
    if priors := checkup.attempt("prior", lambda: Priors(setup.priors)):
        checkup.findings += check_priors(priors)
    if not estimates:
        checkup.examined.append("There is no data and no prior, so only the model was checked")


def _other_priors(checkup: Checkup, source: Source, overrides: dict[str, Any]) -> None:
    """Loading stops at the first bad prior. Take that one out and load again, to name the rest."""
    removed: dict[str, Any] = {}
    quiet = Checkup()
    layers = quiet.attempt("config", lambda: Layers(source, overrides))
    priors = layers.merged().get("priors") if layers else None
    while layers and isinstance(priors, dict) and checkup.errors:
        last = [finding.message for finding in checkup.findings if finding.level == "error"][-1]
        blamed = [
            name
            for name in priors
            if f"priors.{name}" not in removed
            and any(mark in last for mark in (f"priors.{name}:", f"priors.{name}.", f"'{name}'"))
        ]
        if not blamed:
            return
        removed[f"priors.{blamed[0]}"] = None
        before = checkup.errors
        checkup.attempt("config", lambda: Setup(source, overrides | removed).structure)
        if checkup.errors == before:
            return


def _other_command(checkup: Checkup, layers: Layers) -> None:
    """The settings and data of an SVAR or an IRF matching, which have no Kalman filter."""
    from bayes_dsge.checks.priors import check_priors
    from bayes_dsge.data.observations import load_observations
    from bayes_dsge.posterior.priors.joint import Priors
    from bayes_dsge.solve.reference import solve
    from bayes_dsge.svar.config import SvarConfig
    from bayes_dsge.svar.panel import read_panel
    from bayes_dsge.svar.reserves import ReservesConfig
    from bayes_dsge.workflows.matching import Matching

    given, folders = layers.merged(), layers.data_folders("data", "path")
    if "matching" in given:
        matching = Matching(layers)
        solve(matching.structure)
        checkup.findings += check_priors(Priors(matching.config.priors))
        checkup.examined.append("An IRF matching: its settings and model, but not its targets")
    elif "svar" in given:
        svar = layers.validate(SvarConfig)
        with layers.blame():
            read_panel(svar, folders)
        checkup.examined.append("An SVAR: its settings and data")
    else:
        data = layers.validate(ReservesConfig).data
        with layers.blame():
            checkup.examined.append(f"Data: {load_observations(data, folders).describe()}")
