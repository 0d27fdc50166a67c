"""What the draws of `auto` must show before it stops, and what it may spend on that."""

import math
from typing import TYPE_CHECKING

import numpy as np

from bayes_dsge._base.errors import listing
from bayes_dsge.inference.diagnostics import WORTH_SHOWING, Mixing
from bayes_dsge.inference.marginal_likelihood import effective_size
from bayes_dsge.inference.parallel.batching import Arrays
from bayes_dsge.inference.samplers.auto.plan import Plan
from bayes_dsge.inference.samplers.divergences import MOST_DIVERGENCES
from bayes_dsge.inference.settings import SamplerSettings, Target

if TYPE_CHECKING:
    import pandas as pd

FIRST_DRAWS, MOST_DRAWS = 800, 40_000  # Of all chains together.
MOST_GRADIENTS = 1_000_000  # That the kept draws may cost.
MOST_WEIGHT_ERROR = 0.015
_MUST_BE_VISITED, _FEWEST_VISITS = 0.02, 10
_SLOW = 10.0


def most_draws(settings: SamplerSettings) -> int:
    """The budget of a chain."""
    if settings.given("draws") or (settings.until and settings.until.most_draws):
        return settings.most_draws
    return max(math.ceil(MOST_DRAWS / settings.chains), 1000)


def mode_weights(labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each mode's share of draws labelled by (chain, draw), and its Monte Carlo standard error."""
    inside = [1.0 * (labels == mode) for mode in range(count)]
    errors = [math.sqrt(x.var() / effective_size(x)) for x in inside]
    return np.mean(inside, axis=(1, 2)), np.array(errors)


class Standards:
    """The draws against every limit.

    Attributes:
        faults: A sentence for each limit that more draws could meet.
        diverged: The share of the trajectories that did, if it is too great.
        unvisited: The modes that should hold mass, and that the chains have hardly entered.
        growth: By what factor the draws must grow to meet the limits, if they mix as so far.
    """

    def __init__(
        self, summary: "pd.DataFrame", draws: Arrays, plan: Plan, target: Target | None
    ) -> None:
        self.mixing = mixing = Mixing(summary, target)
        tail = summary["ess_tail"].fillna(0.0)
        self.tail, self.faults = float(tail.min()), list(mixing.faults)
        if few := list(tail[tail < mixing.least_ess].sort_values().index):
            self.faults.append(
                f"Fewer than {mixing.least_ess} draws are effective in the tails of "
                f"{listing(few, 6)}."
            )
        labels, expected = (
            plan.mixture.mode_of(draws["z"]),
            np.bincount(plan.mixture.modes, plan.masses),
        )
        self.weights, errors = mode_weights(labels, len(expected))
        self.weight_error = float(errors.max())
        if vague := [n + 1 for n, error in enumerate(errors) if error >= MOST_WEIGHT_ERROR]:
            self.faults.append(
                f"The weight of mode {listing(vague)} has a Monte Carlo error above "
                f"{MOST_WEIGHT_ERROR}."
            )
        visits = np.bincount(labels[:, 1:][np.diff(labels) != 0], minlength=len(expected))
        counted = np.maximum(expected, self.weights) > _MUST_BE_VISITED
        rare = counted & (visits < _FEWEST_VISITS) & (counted.sum() > 1)
        self.unvisited = [int(mode) + 1 for mode in np.flatnonzero(rare)]
        if self.unvisited:
            self.faults.append(
                f"The chains entered mode {listing(self.unvisited)} fewer than {_FEWEST_VISITS} "
                "times, so the modes' weights are unknown."
            )
        share = float(draws["diverging"].mean())
        self.diverged = share if share >= MOST_DIVERGENCES else 0.0
        self.growth = max(
            mixing.least_ess / max(min(mixing.ess, self.tail), 1),
            (mixing.r_hat - 1) / (mixing.most_r_hat - 1),
            (self.weight_error / MOST_WEIGHT_ERROR) ** 2,
            2.0 * bool(self.unvisited),
        )

    @property
    def hopeless(self) -> bool:
        """Whether it should be sooner to begin anew with a better mixture than to go on."""
        stuck = bool(self.unvisited) and self.mixing.r_hat > 1.1
        return stuck or self.growth > _SLOW or self.diverged > 2 * MOST_DIVERGENCES

    def __str__(self) -> str:
        text = f"{self.mixing}, tail ESS at least {self.tail:.0f}"
        if (count := int((self.weights >= WORTH_SHOWING).sum())) > 1:
            text += f", and the weights of {count} modes have errors of at most"
            text += f" {self.weight_error:.3f}"
        return text
