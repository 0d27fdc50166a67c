"""The evidence on convergence that all samplers share, and the form of a verdict."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from pydantic import BaseModel

from bayes_dsge._base.errors import listing
from bayes_dsge.inference.settings import LEAST_ESS, MOST_R_HAT, SamplerSettings, Target

if TYPE_CHECKING:
    import pandas as pd

WORTH_SHOWING = 0.005  # The weight from which a mode is counted and described.
RESUME = "To go on, repeat the command with this folder as --out, and add --resume"


class Verdict(BaseModel):
    """Whether a result can be trusted, and what to do if not."""

    converged: bool
    headline: str
    advice: list[str]


class Diagnosis(NamedTuple):
    """A sampler's own part of a verdict."""

    figures: str  # To end the headline with.
    advice: Sequence[str]  # If there is any, the run has not converged.
    notes: Sequence[str] = ()


class Mixing:
    """R-hat and bulk ESS by parameter, against their limits. One that is NaN has failed.

    A `target` may raise the bar, and cannot lower it.

    Attributes:
        faults: A sentence for each limit that is not met.
        growth: By what factor the draws should grow, if they should.
    """

    def __init__(self, summary: "pd.DataFrame", target: Target | None = None) -> None:
        r_hat, ess = summary["r_hat"].fillna(math.inf), summary["ess_bulk"].fillna(0.0)
        self.r_hat, self.ess = float(r_hat.max()), float(ess.min())
        most = min(target.r_hat, MOST_R_HAT) if target else MOST_R_HAT
        least = max(target.ess, LEAST_ESS) if target else LEAST_ESS
        self.most_r_hat, self.least_ess, self.slowest = most, least, list(ess.sort_values().index)
        self.growth = math.ceil(min(max(2, 1.5 * least / max(self.ess, 1)), 20))
        self.faults = []
        if apart := list(r_hat[r_hat > most].sort_values(ascending=False).index):
            self.faults.append(f"The chains disagree (R-hat above {most}) on {listing(apart, 6)}.")
        if few := list(ess[ess < least].sort_values().index):
            self.faults.append(f"Fewer than {least} draws are effective for {listing(few, 6)}.")

    def __str__(self) -> str:
        return f"R-hat is at most {self.r_hat:.3f} and bulk ESS at least {self.ess:.0f}"

    def more_draws(self, draws: int) -> list[str]:
        """The advice to extend chains of this length, if there is a fault."""
        return [f"{RESUME} --set sampler.draws={draws * self.growth}."] if self.faults else []

    def draws_needed(self, draws: int, settings: SamplerSettings) -> int:
        """The length at which to look again at `until`; the present one if sampling should end."""
        target = settings.until
        if target is None or (self.r_hat <= target.r_hat and self.ess >= target.ess):
            return draws
        growth = min(max(1.1 * target.ess / max(self.ess, 1), 1.3), 3)
        return max(min(math.ceil(growth * draws), settings.most_draws), draws)
