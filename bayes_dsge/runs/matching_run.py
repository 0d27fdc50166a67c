"""Impulse-response matching from a config, and its folder."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from bayes_dsge.compilation import enable_cache
from bayes_dsge.data.sources import find_file
from bayes_dsge.errors import InputError, InputWarning, listing
from bayes_dsge.inference import chains, diagnostics
from bayes_dsge.inference.matching.config import MatchingSection
from bayes_dsge.inference.matching.distance import Weights, weight_root
from bayes_dsge.inference.matching.estimation import (
    MatchingPosterior,
    as_paths,
    counterparts,
    estimate_distance,
)
from bayes_dsge.inference.matching.evidence import Evidence, choose_targets
from bayes_dsge.inference.matching.targets import Targets
from bayes_dsge.inference.mode import find_modes
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.model.structure import Structure
from bayes_dsge.priors.spec import PriorSpec
from bayes_dsge.runs import posterior_file, summary
from bayes_dsge.runs.estimation import Observer
from bayes_dsge.runs.files import write_text
from bayes_dsge.runs.layers import Layers, Source, bundled_configs
from bayes_dsge.runs.loading import Setup
from bayes_dsge.runs.models import model_file
from bayes_dsge.runs.svar_run import run_svar, stored_responses
from bayes_dsge.runs.tool_folder import open_layers, read_record, write_record, write_yaml
from bayes_dsge.schema import Number, Section

_DRAWS_FOR_BANDS = 200
_MODEL_KEYS = {"model", "options", "solver", "calibration"}


class MatchingConfig(Section):
    """The config of `bayes-dsge match`. `priors` and `sampler` are for the Bayesian method."""

    model: str
    options: dict[str, Any] = Field({})
    solver: Literal["auto", "qz", "doubling"] = "auto"
    calibration: dict[str, Number] = Field({})
    matching: MatchingSection
    priors: dict[str, PriorSpec] = Field({})
    sampler: SamplerSettings = SamplerSettings.model_validate({})


@dataclass(frozen=True)
class Match:
    """A model estimated on target responses.

    Attributes:
        summary: By parameter, the estimate and its standard error, or the posterior's summary.
        estimate: The minimum-distance estimate, or the posterior mode.
        fitted: The model's side of each target, (draws, targets); one row for a point estimate.
        distance: The weighted sum of squared gaps at `estimate`.
        verdict: `converged`, a `headline` and a list of `advice`.
        groups: The posterior's draws and statistics, as in `posterior.nc`; empty for `distance`.
    """

    config: MatchingConfig
    structure: Structure
    targets: Targets
    simulated: bool
    summary: pd.DataFrame
    estimate: dict[str, float]
    fitted: np.ndarray
    distance: float
    verdict: dict[str, Any]
    groups: dict[str, xr.Dataset]

    @property
    def responses(self) -> xr.DataArray:
        """The model's responses in the targets' units, by draw, shock, variable and horizon."""
        return as_paths(self.targets, self.fitted)


def match(config: Source, overrides: Mapping[str, Any] | None = None) -> Match:
    """Estimate a model on target responses, from a YAML file, a bundled config or a dict.

    Nothing is written. `overrides` holds values by dotted key, as `--set` gives them.
    """
    return Matching(open_layers(config, overrides, "matching")).run()


class Matching:
    """A config, checked as far as it can be before its targets are read."""

    def __init__(self, layers: Layers) -> None:
        self.layers, config = layers, layers.validate(MatchingConfig)
        with layers.blame("model"):
            path = model_file(config.model, layers.owner("model").folder)
        self.config = config = config.model_copy(update={"model": str(path or config.model)})
        bayesian = config.matching.method == "bayesian"
        keys = ("priors",) if bayesian else ("matching", "parameters")
        estimated = config.priors if bayesian else config.matching.parameters
        if not estimated:
            raise InputError(f"{layers.name} has no `{'.'.join(keys)}`: nothing is estimated.")
        if config.sampler.until:
            raise InputError(
                f"{layers.place(('sampler', 'until'))}: matching takes a set number of draws. "
                "Remove sampler.until, and set sampler.draws."
            )
        if both := [name for name in config.calibration if name in estimated]:
            raise InputError(
                f"{listing(both)} cannot be both calibrated and estimated. To fix it at that "
                f"value, set {'.'.join(keys)}.{both[0]} to null."
            )
        self.structure = Setup(config.model_dump(include=_MODEL_KEYS), estimating=False).structure
        for name in estimated:
            with layers.blame(*keys, name):
                self.structure.at({name: self.structure.calibration.get(name, 0.0)})

    def evidence(self, observer: Observer | None) -> Evidence:
        """Read `matching.targets`. An SVAR's config is estimated first."""
        given, keys = self.config.matching.targets, ("matching", "targets")
        folders = self.layers.data_folders(*keys)
        if given in bundled_configs() and not any((f / given).exists() for f in folders):
            path = bundled_configs()[given]
        else:
            path = find_file(given, folders, ".".join(keys))
            spec = self.config.matching.model_copy(update={"targets": str(path)})
            self.config = self.config.model_copy(update={"matching": spec})
        if path.is_dir():
            return Evidence.from_draws(*stored_responses(path))
        if path.suffix.lower() not in (".yaml", ".yml"):
            return Evidence.read(path)
        svar = run_svar(open_layers(path, None, "svar"), observer)
        return Evidence.from_draws(svar.draws["responses"], svar.config.data.simulated)

    def run(self, observer: Observer | None = None, evidence: Evidence | None = None) -> Match:
        enable_cache()
        evidence = evidence or self.evidence(observer)
        config, structure = self.config, self.structure
        with self.layers.blame("matching"):
            targets, weights = choose_targets(evidence, config.matching, structure.model)
            root = weight_root(weights, targets.covariance)
        method = self._distance if config.matching.method == "distance" else self._bayesian
        table, best, points, verdict, groups = method(targets, weights, observer or _Unobserved())
        gaps = root @ (counterparts(structure.at(best), targets) - targets.values)
        fitted = np.array([counterparts(structure.at(point), targets) for point in points])
        simulated, distance = evidence.simulated, float(gaps @ gaps)
        return Match(
            config, structure, targets, simulated, table, best, fitted, distance, verdict, groups
        )

    def _distance(self, targets: Targets, weights: Weights, observer: Observer) -> tuple:
        config, spec = self.config, self.config.matching
        observer.begin(f"Minimising the distance from {spec.starts} starts", spec.starts)
        found = estimate_distance(
            *(self.structure, spec.parameters, targets, weights),
            solver=config.solver,
            starts=spec.starts,
            seed=config.sampler.seed,
            progress=lambda done: observer.progress(0, done),
        )
        fit = found.fit
        near = sum(distance <= 1.001 * fit.distance + 1e-9 for distance in fit.minima)
        headline = (
            f"{'Minimum found' if fit.converged else 'Not converged'}: a distance of "
            f"{fit.distance:.4g} on {len(targets.values)} targets. {max(near, 1)} of "
            f"{spec.starts} starts came within 0.1% of it."
        )
        if found.p_value is not None:
            headline += f" The overidentifying restrictions have a p-value of {found.p_value:.3f}."
        advice = list(found.notes)
        if near <= 1 < spec.starts:
            advice.append("There may be a lower minimum elsewhere. Raise matching.starts.")
        verdict = {"converged": fit.converged, "headline": headline, "advice": advice}
        return found.table, found.values, [found.values], verdict, {}

    def _bayesian(self, targets: Targets, weights: Weights, observer: Observer) -> tuple:
        config, settings = self.config, self.config.sampler
        if config.matching.weights == "identity":
            message = "Under identity weights the posterior takes every target's sd to be 1."
            warnings.warn(message, InputWarning, stacklevel=2)
        problem = MatchingPosterior(self.structure, config.priors, targets, weights, config.solver)
        objective, sampled = Objective(problem.potential, problem.priors), None
        observer.begin(f"Seeking the mode from {settings.starts} starts", settings.starts)
        modes = find_modes(
            objective, settings.starts, settings.seed, settings.cores, observer.progress
        )
        observer.modes(list(problem.names), modes)
        if settings.method != "mode":
            length = settings.discarded + settings.draws
            observer.begin("Sampling", len(chains.streams(settings)) * length)
            sampled = chains.sample(objective, modes, settings, None, observer.progress)
        groups = summary.posterior_groups(problem.priors, modes, sampled)
        table = summary.summary_table(problem.priors, modes, groups["posterior"])
        if sampled:
            verdict = diagnostics.sampling_verdict(table, sampled, settings)
            # These chains are short, and are not stored for resuming.
            again = "To go on, run again with this --out, --resume"
            verdict["advice"] = [a.replace(again, "Run again with") for a in verdict["advice"]]
        else:
            best = modes.found[0]
            verdict = diagnostics.mode_verdict(best.log_posterior, best.stationary)
        points = _thinned(groups["posterior"], _DRAWS_FOR_BANDS).to_dict("records")
        return table, table["mode"].to_dict(), points, verdict, groups


class _Unobserved:
    def begin(self, stage: str, total: int | None = None) -> None: ...

    def progress(self, part: int, done: int) -> None: ...

    def modes(self, names: list[str], modes: Any) -> None: ...


def _thinned(draws: xr.Dataset, count: int) -> pd.DataFrame:
    frame = pd.DataFrame({name: values.to_numpy().ravel() for name, values in draws.items()})
    rows = np.unique(np.linspace(0, len(frame) - 1, count).round().astype(int))
    return frame.iloc[rows].reset_index(drop=True)


def save_match(found: Match, folder: Path) -> None:
    """Write the summary, any posterior, the config, and the model at its estimate."""
    write_text(folder / "summary.csv", found.summary.to_csv(lineterminator="\n"))
    if found.groups:
        posterior_file.write_groups(folder / "posterior.nc", found.groups)
    model = found.config.model_dump(include=_MODEL_KEYS)
    model["calibration"] |= found.estimate
    write_yaml(folder / "estimated.yaml", model)
    config = found.config.model_dump(exclude_none=True)
    facts = {"simulated": found.simulated, "distance": found.distance, "verdict": found.verdict}
    write_record(folder, "match", config, **facts)


def stored_estimate(folder: Path, draws: int) -> tuple[Path, pd.DataFrame | None, bool] | None:
    """A folder of `match` as a model's config, any posterior draws, and whether it is simulated."""
    if (record := read_record(folder, "match")) is None:
        return None
    file = folder / "posterior.nc"
    points = (
        _thinned(posterior_file.read_group(file, "posterior"), draws) if file.exists() else None
    )
    return folder / "estimated.yaml", points, bool(record.get("simulated"))
