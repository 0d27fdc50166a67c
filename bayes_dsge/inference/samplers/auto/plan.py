"""From the peaks of a survey to the modes that are reported, and the mixture that joins them."""

import threading
from typing import NamedTuple, Self

import numpy as np
from scipy import stats

from bayes_dsge.inference.mixture import Mixture, Sample, fitted, with_splits
from bayes_dsge.inference.modes.curvature import curvature
from bayes_dsge.inference.modes.optimise import Minimum, minimise
from bayes_dsge.inference.modes.search import Mode, Modes, described, no_ridge_between
from bayes_dsge.inference.modes.survey import Peak, Survey
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.runner import Runner
from bayes_dsge.inference.parallel.threads import Stopped, in_parallel
from bayes_dsge.inference.samplers.auto.chain import AdaptiveChain
from bayes_dsge.inference.samplers.interface import Progress
from bayes_dsge.inference.walls import MOST_WALLS, find_walls

_MAY_HOLD_MASS = 1e-3  # By Laplace's approximation, which can be off by a factor of ten or more.
_MOST_MODES, _MOST_SPLITS, _MOST_IRREGULAR = 32, 12, 5
_PILOT, _TRANSIENT = 150, 30
_LEAST_WEIGHT = 0.1  # The share of the proposals that is spread evenly over the components.


class Plan(NamedTuple):
    """What the chains of `auto` start from. It is stored in `mode.json`.

    Attributes:
        masses: Each component's estimated share of the posterior. Its weight is a little flatter.
        jumps: Whether the chains use the mixture. If not, they are plain NUTS.
        restarts: How often sampling has begun anew with a better plan.
        starts: Of the search, that ended at each of the `Modes.centres`.
        walls: The planes that trajectories bounce off, as `bouncing_leapfrog` takes them.
    """

    mixture: Mixture
    masses: np.ndarray
    jumps: bool
    restarts: int
    target_acceptance: float
    starts: np.ndarray
    walls: np.ndarray

    def stored(self) -> dict[str, np.ndarray]:
        own = {name: np.asarray(getattr(self, name)) for name in self._fields[1:]}
        kept = ("weights", "means", "scales", "metrics", "modes")
        return own | {name: getattr(self.mixture, name) for name in kept}

    @classmethod
    def of(cls, modes: Modes) -> Self:
        p = modes.plan
        mixture = Mixture.of(p["weights"], p["means"], p["scales"], p["metrics"], p["modes"])
        settings = bool(p["jumps"]), int(p["restarts"]), float(p["target_acceptance"])
        return cls(mixture, p["masses"], *settings, p["starts"], p["walls"])


def planned(
    chain: AdaptiveChain,
    runner: Runner,
    survey: Survey,
    progress: Progress,
    earlier: Sample | None = None,
    restarts: int = 0,
) -> Modes:
    """Fit a mixture to short pilot chains at the peaks, and to an `earlier` attempt's draws."""
    objective, pilots = runner.objective, _Pilots(chain, runner, progress, earlier)
    shares = survey.shares()
    order = np.argsort(-shares)[:_MOST_MODES]
    pilots.add([survey.peaks[i] for i in order if shares[i] > _MAY_HOLD_MASS])
    # Where the Hessian says nothing of the mass, any end that is high enough may hold it.
    ceiling = min(peak.potential for peak in survey.peaks) + len(objective.start) / 4 + 5
    irregular = [p for p in survey.peaks if p.covariance is None and p.potential < ceiling]
    for peak in sorted(irregular, key=lambda peak: peak.potential):
        pilots.add_irregular(peak)
    mixture = pilots.mixture()

    tops, labels = _tops(objective, pilots.peaks, survey, mixture)
    mixture = mixture._replace(modes=np.array(labels)[mixture.modes])
    masses, count = mixture.weights, len(mixture.weights)
    mixture = mixture._replace(weights=(1 - _LEAST_WEIGHT) * masses + _LEAST_WEIGHT / count)
    weights = np.bincount(mixture.modes, masses, len(tops))
    found = [
        Mode(objective.priors.constrain(top.point), -top.value, top.stationary, starts, weight)
        for (top, starts), weight in zip(tops, weights, strict=True)
    ]
    peaks = sorted(survey.peaks, key=lambda peak: peak.potential)
    peaks = [p for p in peaks if p.covariance is not None or p is peaks[0]]
    starts = np.array([peak.starts for peak in peaks])
    jumps = count > 1 or earlier is not None
    plan = Plan(
        mixture, masses, jumps, restarts, chain.settings.target_acceptance, starts, pilots.walls()
    )
    covariance, responsible = described(objective, tops[0][0].point)
    centres = np.array([peak.point for peak in peaks])
    return Modes(found, covariance, responsible, centres, mixture.metrics[0], plan.stored())


class _Pilots:
    """The peaks that may hold mass, each with a component, and the draws that shape those."""

    def __init__(
        self, chain: AdaptiveChain, runner: Runner, progress: Progress, earlier: Sample | None
    ) -> None:
        self.chain = AdaptiveChain(chain.settings.model_copy(update={"warmup": _PILOT}))
        self.runner, self.progress, self.earlier = runner, progress, earlier
        self.peaks: list[Peak] = []
        self._shapes: list[tuple[np.ndarray, np.ndarray]] = []  # A mean and a covariance for each.
        self._samples = [] if earlier is None else [earlier]
        self._waiting: list[int] = []  # Components with no draws yet.
        self._irregular = 0

    def add(self, peaks: list[Peak]) -> None:
        for peak in peaks:
            assert peak.covariance is not None
            self._waiting.append(len(self._shapes))
            self._shapes.append((peak.point, peak.covariance))
            self.peaks.append(peak)

    def add_irregular(self, peak: Peak) -> None:
        """Descents end all along a wall or a ridge. They are one mode if draws join them."""
        objective, size = self.runner.objective, len(peak.point)
        typical, known = stats.chi2.isf(1e-3, size), None
        if self.peaks:
            known = self._fitted()
            distances = known.distances(peak.point[None])[0]
            if distances.min() < typical or self._irregular == _MOST_IRREGULAR:
                self.peaks[distances.argmin()].starts += peak.starts
                return
        self._irregular += 1
        guess = curvature(objective.potential, peak.point, objective.scale).covariance
        self.progress.begin("Warming up where the search met a wall or a ridge", _PILOT)
        sample, metric = self._pilot(len(self._shapes), peak.point, guess, threading.Event())
        self._samples.append(sample)
        if known is not None:
            near = (known.distances(sample.z) < stats.chi2.isf(0.01, size)).mean(axis=0)
            if near.max() > 0.05:
                self.peaks[near.argmax()].starts += peak.starts
                return
        self._shapes.append((sample.z.mean(axis=0), metric))
        self.peaks.append(peak)

    def mixture(self) -> Mixture:
        """A single regular peak clear of walls needs no pilot: the warm-up does that work."""
        if len(self._shapes) == 1 and not self._samples and not self._beside_a_wall():
            return self._unfitted()
        mixture = self._fitted()
        if self.earlier is not None:
            mixture = with_splits(mixture, self._pooled(), len(self._shapes) + _MOST_SPLITS)
        return mixture

    def walls(self) -> np.ndarray:
        objective = self.runner.objective
        rows = np.zeros((MOST_WALLS, len(objective.start) + 1))
        if self._samples:
            found = find_walls(objective, self._pooled().z, np.random.default_rng(0))
            for row, wall in zip(rows, found, strict=False):
                row[:] = *wall.normal, wall.normal @ wall.point
        return rows

    def _beside_a_wall(self) -> bool:
        probes = self._unfitted().sample(40, np.random.default_rng(0))
        return sum(not self.runner.objective.has_density(z) for z in probes) > 2

    def _unfitted(self) -> Mixture:
        means, covariances = map(np.array, zip(*self._shapes, strict=True))
        return Mixture.of(
            np.ones(len(means)), means, covariances, covariances, np.arange(len(means))
        )

    def _pooled(self) -> Sample:
        return Sample(*map(np.concatenate, zip(*self._samples, strict=True)))

    def _fitted(self) -> Mixture:
        waiting, self._waiting = self._waiting, []
        if self.earlier is not None:
            counts = self._unfitted().responsibilities(self.earlier.z).sum(axis=0)
            waiting = [k for k in waiting if counts[k] < _PILOT]
        if waiting:
            title = f"Warming up in {len(waiting)} mode{'s' * (len(waiting) > 1)}"
            self.progress.begin(title, len(waiting) * _PILOT)
            self._samples += in_parallel(
                lambda k, stop: self._pilot(k, *self._shapes[k], stop)[0],
                waiting,
                self.chain.settings.cores,
            )
        return fitted(self._unfitted(), self._pooled())

    def _pilot(
        self, number: int, z: np.ndarray, covariance: np.ndarray, stop: threading.Event
    ) -> tuple[Sample, np.ndarray]:
        """A warm-up's draws, and the metric that it ends with."""
        rng = np.random.default_rng([self.chain.settings.seed, number, 0, 3])
        state, rows = self.chain.start(z, *self.runner.objective.potential(z), covariance), []
        for done in range(_PILOT):
            if stop.is_set():
                raise Stopped
            state, _ = self.chain.step(self.runner, state, done, rng)
            rows.append([state[name] for name in Sample._fields])
            self.progress.progress(number, done + 1)
        return Sample(*map(np.array, zip(*rows[_TRANSIENT:], strict=True))), state["covariance"]


def _tops(
    objective: Objective, peaks: list[Peak], survey: Survey, mixture: Mixture
) -> tuple[list[tuple[Minimum, int]], list[int]]:
    """The modes of the parameters' own density, highest first, with the starts that led to each,
    and the number of the mode above each of `peaks`.

    The potential holds a Jacobian, so its peaks are a little off these. The highest point is listed
    even if it holds no mass.
    """
    function = objective.minus_log_posterior
    others = [p for p in survey.peaks if all(p is not peak for peak in peaks)]
    others = sorted(others, key=lambda peak: function(peak.point)[0])[:2]
    points = [*(peak.point for peak in (*peaks, *others)), objective.start]
    starts = [*(peak.starts for peak in (*peaks, *others)), 0]
    ends = in_parallel(lambda z, _: minimise(function, z, objective.scale), points, survey.cores)
    for end in ends[len(peaks) :]:  # Climbs stop anywhere along a mode's wall. Keep the highest.
        distances = mixture.distances(end.point[None])[0]
        own = mixture.modes[distances.argmin()]
        within = distances.min() < stats.chi2.isf(1e-3, len(end.point))
        if within and not end.stationary and end.value < ends[own].value:
            ends[own] = end
    tops: list[tuple[Minimum, int]] = []
    labels = {}
    for index in sorted(range(len(ends)), key=lambda index: ends[index].value):
        end = ends[index]
        same = (
            n
            for n, (top, _) in enumerate(tops)
            if top is end or no_ridge_between(function, end, top)
        )
        label = next(same, len(tops))
        if label < len(tops):
            tops[label] = tops[label][0], tops[label][1] + starts[index]
        elif index < len(peaks) or not tops:
            tops.append((end, starts[index]))
        labels[index] = label
    return tops, [labels[index] for index in range(len(peaks))]
