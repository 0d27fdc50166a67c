"""From a config to a model, its data and a `Problem`. Each is built only when it is asked for."""

import os
import re
import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_dsge._base.errors import InputError, InputWarning, listing
from bayes_dsge._base.schema import IN_PYTHON
from bayes_dsge.config.layers import Layer, Layers, Source, bundled_configs, merge
from bayes_dsge.config.models import library, model_file, python_model
from bayes_dsge.config.schema import Config
from bayes_dsge.data.spec import DataConfig
from bayes_dsge.model.definition import Model
from bayes_dsge.posterior.system_priors import prior_terms

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from bayes_dsge.data.observations import Observations
    from bayes_dsge.dynare.read.reader import ModFile
    from bayes_dsge.model.structure import Structure
    from bayes_dsge.posterior.problem import Problem

_OTHER_COMMANDS = {"svar": "svar", "matching": "match", "reserves": "reserves"}


def load(config: Source, overrides: Mapping[str, Any] | None = None) -> "Problem":
    """The posterior that a config describes.

    Args:
        config: A YAML or `.mod` file, a bundled config's name, or a dict in a config's shape.
        overrides: Values by dotted key, as `--set` gives them. From Python, `model` may be a
            `Model`, `data.path` a DataFrame, and a prior any NumPyro distribution.

    Raises:
        InputError: With the cause, and where in the config it lies.
    """
    return Setup(config, overrides).problem()


class Setup:
    """A config, merged and validated.

    Args:
        estimating: If false, `source` may be a library model's name, and a `.mod` file's own
            estimation is ignored.

    Attributes:
        config: The settings. Its priors lack any that are NumPyro distributions.
        priors: All the priors, in order.
        model_path: The model's file, if it has one.
    """

    def __init__(
        self, source: Source, overrides: Mapping[str, Any] | None = None, estimating: bool = True
    ) -> None:
        if not isinstance(source, str | os.PathLike | Mapping):
            raise InputError(
                f"A config is a file, a bundled name or a dict, not a {type(source).__name__}. "
                "A Model goes in the dict, as in {'model': model, 'data': ..., 'priors': ...}."
            )
        named = isinstance(source, str) and source in library() and not os.path.isfile(source)
        bare = named and not (estimating and source in bundled_configs())
        self.layers = layers = Layers({"model": source} if bare else source, overrides)
        self.name = str(source) if bare else layers.name
        self._user = given = layers.merged()
        for key, command in _OTHER_COMMANDS.items():
            if key in given:
                raise InputError(f"{self.name} is a config for `bayes-dsge {command}`.")

        self._source = given.get("model")
        if isinstance(source, Mapping) and isinstance(self._source, Model):
            self.name = re.sub(r"[^\w-]+", "_", self._source.name)  # It names the run's folder.
        self.model_path: Path | None = None
        self._mod: ModFile | None = None
        if isinstance(self._source, str | os.PathLike):
            _require_object("model", self._source)
            with layers.blame("model"):
                self.model_path = model_file(str(self._source), layers.owner("model").folder)
        if self.model_path and self.model_path.suffix.lower() == ".mod":
            self._read_mod(self.model_path, estimating)
            given = layers.merged()

        self._frame = None
        if isinstance(data := given.get("data"), dict) and hasattr(data.get("path"), "columns"):
            self._frame, data["path"] = data["path"], IN_PYTHON
        self._functions = _take_functions(given)
        stated = given.get("priors")
        priors = dict(stated) if isinstance(stated, dict) else {}
        for name, prior in priors.items():
            _require_object(f"priors.{name}", prior)
            if hasattr(prior, "log_prob"):
                del given["priors"][name]
        if self.model_path or callable(self._source) or hasattr(self._source, "equations"):
            given = given | {"model": str(self.model_path or IN_PYTHON)}
        self.config = layers.validate(Config, given)
        self.priors = priors | self.config.priors
        for name, spec in self.config.priors.items():
            if spec.narrower_than_its_bounds:
                warnings.warn(
                    f"The uniform prior of '{name}' spans {spec.bounds[0]:.4g} to "
                    f"{spec.bounds[1]:.4g}, as its `mean` and `sd` say. To span `lower` to "
                    "`upper`, set those two to null.",
                    InputWarning,
                    stacklevel=2,
                )
        if both := [name for name in self.config.calibration if name in self.priors]:
            raise InputError(
                f"{layers.place(('calibration', both[0]))}: {listing(both)} cannot be both "
                f"calibrated and estimated. To fix it at that value, set priors.{both[0]} to null."
            )

    def _read_mod(self, path: Path, estimating: bool) -> None:
        """A `.mod` file's own estimation is the lowest layer."""
        from bayes_dsge.dynare.read.reader import read_mod

        def section(name: str) -> dict[str, Any]:
            return dict(value) if isinstance(value := self._user.get(name), dict) else {}

        self._mod = read_mod(
            path, section("options"), [*section("calibration"), *section("priors")]
        )
        own = self._mod.config
        if not estimating:  # Only what the layers above build on.
            priors = {k: v for k, v in own.get("priors", {}).items() if k in section("priors")}
            own = {"priors": priors, "data": own.get("data") if section("data") else None}
        self.layers.layers.insert(0, Layer(own, path.parent, str(path)))

    @cached_property
    def structure(self) -> "Structure":
        """The model at its calibration and the priors' initial values."""
        from bayes_dsge.data.aggregation import with_aggregates
        from bayes_dsge.model.structure import Structure
        from bayes_dsge.posterior.priors.marginal import as_marginal

        config, blame = self.config, self.layers.blame
        if self._mod:
            model = self._mod.model
        else:
            model = python_model(self.model_path or self._source, config.options)
        with blame():
            structure = Structure(with_aggregates(model, config.data) if config.data else model)
        initial = {name: as_marginal(name, prior).initial for name, prior in self.priors.items()}
        self._check_correlations([*model.shocks, *model.variables])
        for section, values in (("calibration", config.calibration), ("priors", initial)):
            for name, value in values.items():
                with blame(section, name):
                    structure = structure.at({name: value})
        with blame("report"):
            config.report.check(structure.model)
        return structure

    def _check_correlations(self, names: list[str]) -> None:
        from bayes_dsge.model.covariance import correlated_pair

        given = [*self.config.calibration, *self.priors]
        for name in given:
            pair = correlated_pair(name, names)
            if pair and (other := f"corr_{pair[1]}_{pair[0]}") in given:
                raise InputError(f"'{name}' and '{other}' are one correlation. Keep one of them.")

    @property
    def model_files(self) -> list[Path] | None:
        """All that a `.mod` file reads; `None` for any other model."""
        return [file.resolve() for file in self._mod.files] if self._mod else None

    @property
    def objects(self) -> dict[str, Any]:
        """The model, priors and functions that were given as Python objects, as overrides."""
        priors = {f"priors.{k}": v for k, v in self.priors.items() if k not in self.config.priors}
        functions = {f"system_priors.features.{k}.of": v for k, v in self._functions.items()}
        return (
            priors | functions | ({"model": self._source} if self.config.model == IN_PYTHON else {})
        )

    @property
    def data_config(self) -> DataConfig:
        if self.config.data is None:
            raise InputError(f"{self.name} has no `data` section, so there is nothing to fit.")
        return self.config.data

    @cached_property
    def observations(self) -> "Observations":
        from bayes_dsge.data.observations import load_observations

        config = self.data_config
        if self._frame is None:
            _require_object("data.path", config.path)
        with self.layers.blame():
            return load_observations(config, self.layers.data_folders("data", "path"), self._frame)

    def problem(self, frame: "pd.DataFrame | None" = None) -> "Problem":
        """The posterior, on the config's data or on observables that are ready to use."""
        if self._mod and frame is None:
            self._mod.vet(self._user)
        config, data_config = self.config, self.data_config
        if not self.priors:
            raise InputError(f"{self.name} has no `priors`, so there is nothing to estimate.")
        stored, frame = frame is not None, self.observations.frame if frame is None else frame

        from bayes_dsge._base.compilation import configure_jax
        from bayes_dsge.inference.parallel.devices import find_devices
        from bayes_dsge.posterior.problem import Problem
        from bayes_dsge.solve.reference import chosen_variables

        configure_jax()
        if not stored:  # A run from a GPU must open on any machine.
            find_devices(config.device)
        structure = self.structure
        for name in data_config.observables:
            with self.layers.blame("data", "observables", name):
                chosen_variables(structure.model, [name])
        with self.layers.blame():
            terms = prior_terms(config.system_priors, structure.model, frame, self._functions)
        return Problem(
            structure,
            frame,
            self.priors,
            solver=config.solver,
            settings=config.likelihood,
            terms=terms,
            time=_trend_time(data_config, frame.index),
            simulated=data_config.simulated if stored else self.observations.simulated,
        )

    def resolved(self) -> dict[str, Any]:
        """Every setting, with absolute paths: a config that gives the same run from any folder."""
        result = self.config.model_dump(exclude_none=True)
        result["data"] = data = self.data_config.model_dump(exclude_defaults=True)
        files = list(self.observations.files)
        for entry in reversed(data.get("files", {}).values()):
            entry["path"] = str(files.pop())
        if files:
            data["path"] = str(files[0])
        stated = result["priors"]
        result["priors"] = {
            name: stated[name] | {"initial": prior.start} if name in stated else IN_PYTHON
            for name, prior in self.priors.items()
        }
        return _with_removals(result, merge({}, self._mod.config)) if self._mod else result


def _require_object(key: str, value: Any) -> None:
    if isinstance(value, str) and value == IN_PYTHON:
        raise InputError(
            f"`{key}` was given as a Python object, which a run folder cannot store. Pass it again "
            f"in `overrides`, as in Run(folder, {{'{key}': ...}})."
        )


def _take_functions(given: dict[str, Any]) -> dict[str, Any]:
    """The features that are Python functions, by name. A mark is left in the config for each."""
    functions = {}
    for name, feature in Layer(given, Path(), "").section(("system_priors", "features")).items():
        if isinstance(feature, dict):
            _require_object(f"system_priors.features.{name}.of", feature.get("of"))
            if callable(feature.get("of")):
                functions[name], feature["of"] = feature["of"], IN_PYTHON
    return functions


def _with_removals(config: dict[str, Any], below: Mapping[str, Any]) -> dict[str, Any]:
    """Add a `null` for each key that the layer below would bring back."""
    for key, value in below.items():
        if isinstance(value, Mapping) and isinstance(config.get(key), dict):
            _with_removals(config[key], value)
        config.setdefault(key, None)
    return config


def _trend_time(data: DataConfig, periods: "pd.Index") -> "np.ndarray":
    """As in Dynare, time is the file's row number where `start` is one, and is demeaned with the
    data."""
    import numpy as np

    from bayes_dsge.data.sample import first_row

    time = first_row(data, periods) + np.arange(len(periods), dtype=float)
    demeaned = ["demean" in observable.transform for observable in data.observables.values()]
    return time[:, None] - time.mean() * np.array(demeaned)
