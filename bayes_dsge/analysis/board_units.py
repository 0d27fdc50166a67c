"""A variable's paths as levels, annualised and year-on-year rates, and calendar years."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import InputError, listing

YEARLY = ("year_average", "year_growth")
_PER_YEAR = {"Q": 4, "M": 12, "Y": 1, "A": 1}


@dataclass(frozen=True)
class BoardUnits:
    """Paths have the `periods` along their last axis. What cannot be known is NaN.

    Attributes:
        restore: From the model's units to the data's, if they differ.
        kind: What the series then is: a positive `level`; its `log`; 100 times that, `log100`;
            `growth`, the change of that; a `rate` in percent a period; or None.
        observed: The data, in the model's units, which stands in for a path where it has a value.
        base: The position at which an index made from growth rates is 100.
    """

    name: str
    periods: pd.Index
    restore: Callable[[np.ndarray], np.ndarray] | None
    kind: str | None
    observed: np.ndarray
    base: int

    @property
    def per_year(self) -> int | None:
        return _PER_YEAR.get(getattr(self.periods, "freqstr", "-")[0])

    @property
    def available(self) -> list[str]:
        """Besides the model's own."""
        has_level = self.kind not in (None, "rate")
        units = ["data"] * bool(self.restore and self.kind != "level") + ["level"] * has_level
        if self.per_year:
            units += ["annualised"] * bool(self.kind) + ["year_on_year"] * has_level
            units += ["year_average"] + ["year_growth"] * has_level
        return units

    @property
    def usual(self) -> str:
        """What a board would look at."""
        choices = ("year_on_year", "annualised", "data", "level")
        return next((units for units in choices if units in self.available), "model")

    def require(self, units: str) -> None:
        if units not in ("model", "data", *self.available):
            remedy = "Say under `kinds` whether it is a level, a log, a growth or a rate."
            raise InputError(
                f"'{self.name}' cannot be given as {units}, only as "
                f"{listing(['model', *self.available])}. "
                + (remedy if self.per_year or units == "level" else "That needs data with dates.")
            )

    def labels(self, units: str) -> list[str]:
        """Of the last axis of `convert`."""
        return [str(label) for label in (self._years() if units in YEARLY else self.periods)]

    def convert(self, paths: np.ndarray, units: str) -> np.ndarray:
        self.require(units)
        if units == "model":
            return paths
        with np.errstate(all="ignore"):
            series = np.where(np.isnan(self.observed), paths, self.observed)
            series = self.restore(series) if self.restore else series
            found = series if units == "data" else self._from_data(series, units)
        return np.where(np.isfinite(found), found, np.nan)

    def _from_data(self, series: np.ndarray, units: str) -> np.ndarray:
        year = self.per_year or 1
        if self.kind == "rate":
            series = year * series
        elif self.kind == "growth":
            logs = np.cumsum(series, axis=-1)
            series = 100 * np.exp((logs - logs[..., self.base, None]) / 100)
        elif self.kind in ("log", "log100"):
            series = np.exp(series / (100 if self.kind == "log100" else 1))
        if units in YEARLY:
            start = int(np.argmax(self.periods.year == self._years()[0])) if self._years() else 0  # type: ignore[attr-defined]
            whole = series[..., start : start + year * len(self._years())]
            means = whole.reshape(*whole.shape[:-1], -1, year).mean(axis=-1)
            return means if units == "year_average" else 100 * (_ratio(means, 1) - 1)
        if units == "level" or self.kind == "rate":
            return series
        return 100 * (
            (_ratio(series, 1) ** year if units == "annualised" else _ratio(series, year)) - 1
        )

    def _years(self) -> list[int]:
        """Those that lie wholly within the periods."""
        years, counts = np.unique(self.periods.year, return_counts=True)  # type: ignore[attr-defined]
        return years[counts == self.per_year].tolist()

    def as_linear(
        self, units: str, position: int, near: np.ndarray
    ) -> tuple[np.ndarray, Callable[[float], float]]:
        """Weights on a path, and the value that its weighted sum has at each value in these units.

        A growth rate or a level is linear in a path once it is put in logs. `near` is any
        likely path.
        """
        if units == "model":
            return np.eye(1, len(near), position)[0], float
        step = 0.01 * max(np.abs(near).mean(), 1e-3)
        trial = step * np.cos(np.arange(len(near)))
        values = self.convert(near + np.vstack([0 * near, trial, step * np.eye(len(near))]), units)
        scales: list[Callable] = [
            np.positive,
            np.log,
            lambda rate: np.log1p(rate / 100),
            lambda rate: (1 + rate / 100) ** (1 / (self.per_year or 1)),
        ]
        with np.errstate(all="ignore"):
            for scale in scales:
                centre, tried, *moved = scale(values[:, position])
                weights = (np.array(moved) - centre) / step
                if abs(tried - centre - weights @ trial) < 1e-7 * step * np.abs(weights).sum():
                    break
            else:
                raise InputError(
                    f"A condition on '{self.name}' as {units} is not linear in the model's "
                    "variable, or needs data that is missing. Give it in the model's units."
                )

        def target(value: float) -> float:
            with np.errstate(all="ignore"):
                found = float(scale(np.float64(value)) - centre + weights @ near)
            if not np.isfinite(found):
                raise InputError(f"'{self.name}' as {units} cannot be {value:g}.")
            return found

        return weights, target


def _ratio(levels: np.ndarray, lag: int) -> np.ndarray:
    ratios = np.full(levels.shape, np.nan)
    ratios[..., lag:] = np.where(
        levels[..., :-lag] > 0, levels[..., lag:] / levels[..., :-lag], np.nan
    )
    return ratios
