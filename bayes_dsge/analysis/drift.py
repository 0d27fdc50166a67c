"""How far new data would move a posterior, by reweighting its draws."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_dsge.posterior.problem import Problem

_LEAST_SHARE, _MOST_SHIFT = 0.25, 0.5


class Drift(NamedTuple):
    """The weights' effective sample size as a `share` of the draws, and the largest `shift` of a
    `parameter`'s mean, in its posterior standard deviations."""

    share: float
    parameter: str
    shift: float

    @property
    def large(self) -> bool:
        return self.share < _LEAST_SHARE or abs(self.shift) > _MOST_SHIFT

    def __str__(self) -> str:
        if not self.share:
            return "The new data is impossible at every draw of the posterior."
        return (
            f"The new data {'has moved' if self.large else 'leaves'} the posterior"
            f"{'' if self.large else ' much as it was'}: its draws keep {self.share:.0%} of their "
            f"worth, and the largest shift is {self.shift:+.2f} s.d., in {self.parameter}."
        )


def drift(old: Problem, new: Problem, draws: pd.DataFrame) -> Drift:
    points = draws[list(old.names)].to_numpy(float)
    before, after = (problem.on_host("log_posterior").values(points) for problem in (old, new))
    logs = np.where(np.isfinite(before) & np.isfinite(after), after - before, -np.inf)
    if not np.isfinite(logs).any():
        return Drift(0.0, "", 0.0)
    weights, sd = special.softmax(logs), points.std(axis=0)
    shifts = (weights @ points - points.mean(axis=0)) / np.where(sd > 0, sd, np.inf)
    worst = np.abs(shifts).argmax()
    return Drift(
        float(1 / (weights @ weights) / len(points)), old.names[worst], shifts[worst].item()
    )
