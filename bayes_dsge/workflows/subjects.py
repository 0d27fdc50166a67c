"""From whatever a user names to the `Subject` of an analysis."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

from bayes_dsge._base.compilation import configure_jax
from bayes_dsge._base.errors import InputError, listing
from bayes_dsge.analysis.settings import ReportSettings
from bayes_dsge.analysis.subject import Subject
from bayes_dsge.config.layers import Layers, bundled_configs, followed_by
from bayes_dsge.config.loading import Setup
from bayes_dsge.config.models import library
from bayes_dsge.config.schema import Config
from bayes_dsge.model.definition import Model
from bayes_dsge.model.structure import Structure, as_structure
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.solve.engine import Method
from bayes_dsge.store.rebuilding import rebuild
from bayes_dsge.store.run import Run


def open_subject(source: Any, overrides: Mapping[str, Any]) -> Subject:
    configure_jax()
    if isinstance(source, Problem | Model | Structure):
        if overrides:
            raise InputError("`overrides` changes a config. Change a model's values with `at`.")
        if isinstance(source, Problem):
            method = cast(Method, source.solver_method)
            return Subject(source.structure, source, method=method, simulated=source.simulated)
        return Subject(as_structure(source))
    if isinstance(source, Run):
        return _stored(source, overrides)
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError(f"Give a run folder, a config or a model, not a {type(source).__name__}.")
    if not isinstance(source, Mapping) and os.path.isdir(source):
        named = str(source) in (*bundled_configs(), *library())
        if not named or Path(source, "run.json").is_file():
            return _stored(Run(source), overrides)
    return _configured(source, overrides)


def _stored(run: Run, overrides: Mapping[str, Any]) -> Subject:
    """Overrides other than the report's make a variant, to which the run's draws are applied."""
    sections = {key: key.split(".")[0] for key in overrides}
    if refused := [key for key, section in sections.items() if section in ("data", "sampler")]:
        raise InputError(f"{listing(refused)} cannot change once a run is made. Run it anew.")
    names, config = list(run.draws), run.config
    if all(section == "report" for section in sections.values()):
        stored = {"model": config.model, "report": config.report.model_dump()}
        layers, problem = Layers(stored, overrides), run.problem
        settings: ReportSettings = layers.validate(Config, layers.merged()).report
        settings.check(problem.model)
    else:
        file = run.path / "config.yaml"
        as_run = run.objects if "model" in overrides else rebuild(run, file).overrides
        setup = Setup(file, followed_by(as_run, overrides))
        problem, config, settings = setup.problem(run.data), setup.config, setup.config.report
        if new := [name for name in problem.names if name not in names]:
            raise InputError(f"{run.path} has no draws of {listing(new)}.")
    simulated = bool(run.info["data"].get("simulated"))
    return Subject(problem.structure, problem, run, settings, config.solver, simulated)


def _configured(source: Any, overrides: Mapping[str, Any]) -> Subject:
    """A config's data may be missing or faulty, and its model still be analysed."""
    setup = Setup(source, overrides)
    subject = Subject(setup.structure, settings=setup.config.report, method=setup.config.solver)
    if setup.config.data:
        subject.declared = list(setup.config.data.observables or ())
    if setup.config.data and setup.priors:
        try:
            subject.problem, subject.simulated = setup.problem(), setup.observations.simulated
        except InputError as error:
            subject.lacks = str(error)
    return subject
