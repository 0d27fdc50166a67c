"""Undoing an observable's transforms, to give a forecast in the units of its data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_dsge.data.spec import split_step

_OF_LEVELS = ("log", "growth", "percent_change")
_BY_PERIOD = ("diff", "growth", "percent_change", "detrend")


class Applied(NamedTuple):
    """A transform, with the series that went in and the one that came out."""

    step: Any
    before: pd.Series
    after: pd.Series

    @property
    def name(self) -> str:
        return split_step(self.step)[0]

    @property
    def removed(self) -> pd.Series:
        return (self.before - self.after).dropna()


class Inverse:
    """Undoes the last steps, back to one that would need a forecast of something else.

    So a series that was deflated, put per head, seasonally adjusted or filtered stays so.

    Args:
        periods: Those of the paths to undo, of which the first `past` are in the sample.

    Attributes:
        steps: Those that are undone, the last first.
    """

    def __init__(self, steps: Sequence[Applied], periods: pd.Index, past: int) -> None:
        self._periods, self._past = periods, past
        self.steps: list[Applied] = []
        for applied in reversed(steps):
            name, argument = split_step(applied.step)
            pointwise = name in ("log", "scale", "demean")
            pointwise |= name == "subtract" and not isinstance(argument, str)
            dated = name in _BY_PERIOD and applied.before.index.dtype == periods.dtype
            if not (pointwise or dated):
                break
            self.steps.append(applied)

    @property
    def gives_level(self) -> bool:
        """Whether the result is a positive level, such as GDP or a price index."""
        names = [applied.name for applied in self.steps if applied.name != "scale"]
        return bool(names) and names[-1] in _OF_LEVELS

    def __call__(self, paths: np.ndarray) -> np.ndarray:
        """`paths` has the periods along its last axis."""
        for applied in self.steps:
            paths = self._undo(applied, paths)
        return paths

    def _undo(self, applied: Applied, paths: np.ndarray) -> np.ndarray:
        name, argument = split_step(applied.step)
        match name:
            case "log":
                return np.exp(paths)
            case "scale":
                return paths / argument
            case "subtract" | "demean":
                return paths + applied.removed.iloc[-1]
            case "detrend":
                trend = applied.removed
                line = np.polynomial.Polynomial.fit(_numbers(trend.index), trend, argument or 1)
                return paths + line(_numbers(self._periods))
        lag, periods = argument or 1, self._periods
        known = applied.before.reindex(periods[: self._past]).to_numpy()
        earlier = applied.before.reindex([periods[0] - lag + i for i in range(lag)]).to_numpy()
        levels = np.concatenate([np.broadcast_to(earlier, (*paths.shape[:-1], lag)), paths], -1)
        for t in range(len(periods)):
            base, change = levels[..., t], paths[..., t]
            if t < self._past and not np.isnan(known[t]):
                levels[..., t + lag] = known[t]
            elif name == "diff":
                levels[..., t + lag] = base + change
            else:
                growth = np.exp(change / 100) if name == "growth" else 1 + change / 100
                levels[..., t + lag] = base * growth
        return levels[..., lag:]


def _numbers(periods: pd.Index) -> np.ndarray:
    return periods.asi8 if isinstance(periods, pd.PeriodIndex) else periods.to_numpy()  # type: ignore[attr-defined]
