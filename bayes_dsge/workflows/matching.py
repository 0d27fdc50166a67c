"""Impulse-response matching from a config."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayes_dsge._base.compilation import configure_jax
from bayes_dsge._base.errors import InputError, InputWarning, listing
from bayes_dsge._base.files import new_folder, write_text
from bayes_dsge._base.notebook import titled_table
from bayes_dsge.config.layers import Layers, Source, bundled_configs
from bayes_dsge.config.loading import Setup
from bayes_dsge.config.matching_schema import MatchingConfig
from bayes_dsge.config.models import model_file
from bayes_dsge.data.sources import find_file
from bayes_dsge.inference.chains import streams
from bayes_dsge.inference.diagnostics import RESUME
from bayes_dsge.matching.distance import Weights, weight_root
from bayes_dsge.matching.estimation import (
    MatchingPosterior,
    as_paths,
    counterparts,
    estimate_distance,
)
from bayes_dsge.matching.evidence import Evidence, choose_targets
from bayes_dsge.matching.targets import Targets
from bayes_dsge.model.structure import Structure
from bayes_dsge.posterior.priors.spec import PriorSpec
from bayes_dsge.store import matching_folder
from bayes_dsge.store.opening import check_destination
from bayes_dsge.store.tool_folder import new_record, open_layers, refuse_occupied
from bayes_dsge.workflows.sampling import Observer, Sampling, Unobserved
from bayes_dsge.workflows.svar import run_svar, stored_responses

_DRAWS_FOR_BANDS = 200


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

    def __repr__(self) -> str:
        simulated = " from SIMULATED data" * self.simulated
        return (
            f"Match({self.structure.model.name!r}): {len(self.estimate)} parameters on "
            f"{self.fitted.shape[1]} targets{simulated}"
        )

    def _repr_html_(self) -> str:
        notes = self.verdict["headline"], *self.verdict["advice"]
        return titled_table(repr(self), self.summary, *notes)

    @property
    def responses(self) -> xr.DataArray:
        """The model's responses in the targets' units, by draw, shock, variable and horizon."""
        return as_paths(self.targets, self.fitted)


def match(config: Source, overrides: Mapping[str, Any] | None = None) -> Match:
    """Estimate a model on target responses, from a YAML file, a bundled config or a dict.

    No folder is left. `overrides` holds values by dotted key, as `--set` gives them.
    """
    return Matching(open_layers(config, overrides, "matching")).run()


class _Aim(NamedTuple):
    targets: Targets
    weights: Weights
    simulated: bool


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
        starts = {
            n: e.start if isinstance(e, PriorSpec) else e.initial for n, e in estimated.items()
        }
        # A .mod file is refused if it leaves a parameter with no value, unless the config has one.
        is_mod = config.model.lower().endswith(".mod")
        supplied = {name: start for name, start in starts.items() if is_mod and start is not None}
        self._setup = Setup(config.model_at(supplied), estimating=False)
        self.structure = self._setup.structure
        for name in estimated:
            with layers.blame(*keys, name):
                self.structure.at({name: self.structure.calibration.get(name, 0.0)})

    def evidence(self, observer: Observer) -> Evidence:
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

    def run(self, evidence: Evidence | None = None) -> Match:
        """Estimate in silence, and keep nothing on disk."""
        observer = Unobserved()
        aim = self._aim(evidence or self.evidence(observer))
        if self.config.matching.method == "distance":
            return self._distance(aim, observer)
        with TemporaryDirectory() as scratch:
            found, _ = self._bayesian(aim, Path(scratch), False, observer, nullcontext)
        advice = found.verdict["advice"]
        advice[:] = [line.replace(RESUME, "Run again with") for line in advice]  # It has no folder.
        return found

    def run_into(
        self,
        out: Path | None,
        resume: bool,
        observer: Observer,
        guard: Callable[[Path], AbstractContextManager] = nullcontext,
    ) -> tuple[Match, Path]:
        """Estimate, and store all but the report. `guard` surrounds what could be resumed."""
        if self.config.matching.method == "bayesian":
            check_destination(out, resume, matching_folder.KIND)
            return self._bayesian(self._aim(self.evidence(observer)), out, resume, observer, guard)
        if resume:
            raise InputError("--resume is for matching.method=bayesian: a search has no chains.")
        refuse_occupied(out)
        found = self._distance(self._aim(self.evidence(observer)), observer)
        folder = new_folder(out, self.layers.name)
        write_text(folder / "summary.csv", found.summary.to_csv(lineterminator="\n"))
        self._finish(found, folder, new_record(matching_folder.KIND))
        return found, folder

    def _aim(self, evidence: Evidence) -> _Aim:
        configure_jax()
        with self.layers.blame("matching"):
            targets, weights = choose_targets(evidence, self.config.matching, self.structure.model)
            weight_root(weights, targets.covariance)  # Refuse bad weights here, with their place.
        return _Aim(targets, weights, evidence.simulated)

    def _distance(self, aim: _Aim, observer: Observer) -> Match:
        targets, weights, _ = aim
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
        return self._match(aim, found.table, found.values, [found.values], verdict, {})

    def _bayesian(
        self,
        aim: _Aim,
        out: Path | None,
        resume: bool,
        observer: Observer,
        guard: Callable[[Path], AbstractContextManager],
    ) -> tuple[Match, Path]:
        config, name = self.config, self.layers.name
        if config.matching.weights == "identity":
            message = "Under identity weights the posterior takes every target's sd to be 1."
            warnings.warn(message, InputWarning, stacklevel=2)
        posterior = MatchingPosterior(
            self.structure, config.priors, aim.targets, aim.weights, config.solver
        )
        opening = matching_folder.opened(config, posterior, out, name, resume)
        with opening as (folder, record), guard(folder):
            sampling = Sampling(folder, record, posterior, config.sampler, observer)
            table, groups = sampling.summarise(sampling.sample(), streams(config.sampler))
            points = matching_folder.thinned(groups["posterior"], _DRAWS_FOR_BANDS)
            best, verdict = table["mode"].to_dict(), record["verdict"]
            found = self._match(aim, table, best, points.to_dict("records"), verdict, groups)
            self._finish(found, folder, record)
        return found, folder

    def _match(
        self,
        aim: _Aim,
        table: pd.DataFrame,
        best: dict[str, float],
        points: list[dict[str, float]],
        verdict: dict[str, Any],
        groups: dict[str, xr.Dataset],
    ) -> Match:
        (targets, weights, simulated), structure = aim, self.structure
        gaps = counterparts(structure.at(best), targets) - targets.values
        distance = float(np.sum((weight_root(weights, targets.covariance) @ gaps) ** 2))
        fitted = np.array([counterparts(structure.at(point), targets) for point in points])
        return Match(
            self.config,
            structure,
            targets,
            simulated,
            table,
            best,
            fitted,
            distance,
            verdict,
            groups,
        )

    def _finish(self, found: Match, folder: Path, record: dict[str, Any]) -> None:
        facts = {"simulated": found.simulated, "distance": found.distance, "verdict": found.verdict}
        matching_folder.finish(folder, self._setup, self.config, found.estimate, record | facts)
