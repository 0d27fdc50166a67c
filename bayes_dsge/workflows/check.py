"""Check a config in stages, so that one fault hides as few others as possible."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from bayes_dsge._base.errors import InputError, InputWarning
from bayes_dsge._base.status import NoSolution
from bayes_dsge.checks.finding import Finding
from bayes_dsge.config.layers import Layers, Source
from bayes_dsge.config.loading import build_model, data_settings, load_data, load_estimation
from bayes_dsge.config.reading import ReadConfig, read_config

T = TypeVar("T")


@dataclass
class CheckResult:
    """The findings, errors first, and a line on each part that could be examined."""

    findings: list[Finding] = field(default_factory=list)
    examined: list[str] = field(default_factory=list)

    @property
    def errors(self) -> int:
        return sum(finding.level == "error" for finding in self.findings)

    def attempt(self, code: str, stage: Callable[[], T], names: tuple[str, ...] = ()) -> T | None:
        """The stage's result, or `None` if it has a fault, which becomes a finding."""
        value, found = None, []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            try:
                value = stage()
            except InputError as error:
                kind = error.status.label if isinstance(error, NoSolution) else code
                found.append(Finding("error", kind, names, str(error)))
        for warning in caught:
            if issubclass(warning.category, InputWarning):
                found.append(Finding("warning", code, (), str(warning.message)))
        for finding in found:
            if all(finding.message != other.message for other in self.findings):
                self.findings.append(finding)
        return value


def check_config(source: Source, overrides: Mapping[str, Any] | None = None) -> CheckResult:
    """Every fault of a config that can be found before sampling."""
    result, overrides = CheckResult(), dict(overrides or {})
    if config := result.attempt("config", lambda: _open(source, overrides)):
        if isinstance(config, ReadConfig):
            _estimation(result, config, source, overrides)
        else:
            result.attempt("config", lambda: _other_command(result, config))
    else:
        _other_priors(result, source, overrides)
    result.findings.sort(key=lambda finding: finding.level != "error")
    return result


def _open(source: Source, overrides: dict[str, Any]) -> ReadConfig | Layers:
    try:
        return read_config(source, overrides)
    except InputError:
        layers = Layers(source, overrides)
        if layers.merged().keys() & {"svar", "matching", "reserves"}:
            return layers
        raise


def _estimation(
    result: CheckResult, config: ReadConfig, source: Source, overrides: dict[str, Any]
) -> None:
    from bayes_dsge.checks.before import check_problem
    from bayes_dsge.checks.parameters import check_shocks
    from bayes_dsge.checks.priors import check_priors
    from bayes_dsge.posterior.priors.joint import Priors
    from bayes_dsge.solve.reference import solve

    structure = result.attempt("model", lambda: build_model(config))
    if structure:
        model = structure.model
        parts = {"variable": model.variables, "shock": model.shocks}
        sizes = [
            f"{len(items)} {noun}{'s' * (len(items) != 1)}"
            for noun, items in {**parts, "estimated parameter": config.priors}.items()
        ]
        result.examined.append(f"Model: {', '.join(sizes)}")
        result.findings += check_shocks(structure)
    else:
        _other_priors(result, source, overrides)
    data = result.attempt("data", lambda: load_data(config)) if config.settings.data else None
    if data:
        result.examined.append(f"Data: {data.describe()}")
    estimates = bool(config.priors or config.settings.data)
    if structure and data:
        if loaded := result.attempt("model", lambda: load_estimation(config, structure, data)):
            result.findings += check_problem(loaded.problem)
            return
    elif structure:
        result.attempt("model", lambda: solve(structure))
    if estimates and not config.settings.data:
        result.attempt("data", lambda: data_settings(config))
    if priors := result.attempt("prior", lambda: Priors(config.priors)):
        result.findings += check_priors(priors)
    if not estimates:
        result.examined.append("There is no data and no prior, so only the model was checked")


def _other_priors(result: CheckResult, source: Source, overrides: dict[str, Any]) -> None:
    """Loading stops at the first bad prior. Take that one out and load again, to name the rest."""
    removed: dict[str, Any] = {}
    quiet = CheckResult()
    layers = quiet.attempt("config", lambda: Layers(source, overrides))
    priors = layers.merged().get("priors") if layers else None
    while layers and isinstance(priors, dict) and result.errors:
        last = [finding.message for finding in result.findings if finding.level == "error"][-1]
        blamed = [
            name
            for name in priors
            if f"priors.{name}" not in removed
            and any(mark in last for mark in (f"priors.{name}:", f"priors.{name}.", f"'{name}'"))
        ]
        if not blamed:
            return
        removed[f"priors.{blamed[0]}"] = None
        before = result.errors
        result.attempt("config", lambda: build_model(read_config(source, overrides | removed)))
        if result.errors == before:
            return


def _other_command(result: CheckResult, layers: Layers) -> None:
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
        result.findings += check_priors(Priors(matching.config.priors))
        result.examined.append("An IRF matching: its settings and model, but not its targets")
    elif "svar" in given:
        svar = layers.validate(SvarConfig)
        with layers.blame():
            read_panel(svar, folders)
        result.examined.append("An SVAR: its settings and data")
    else:
        data = layers.validate(ReservesConfig).data
        with layers.blame():
            result.examined.append(f"Data: {load_observations(data, folders).describe()}")
