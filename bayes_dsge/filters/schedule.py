"""What differs by period: the regime of the parameters, and the scale of each shock.

In period t the shocks are `scales[t] * (L u)`, with `u` standard normal and `L` the factor of
their usual covariance. So a scale leaves their correlations as they are.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_dsge._base.arrays import Array, namespace
from bayes_dsge._base.errors import ConfigError, InputError, require_known
from bayes_dsge.filters.settings import LikelihoodSettings
from bayes_dsge.filters.volatility import Volatility
from bayes_dsge.model.covariance import correlated_pair
from bayes_dsge.model.structure import Structure

Values = Mapping[str, Any]
"""Every parameter by name: a number, or an array by draw."""


class Schedule:
    """The episodes of a sample, whose dates must be written as `periods` prints them.

    Attributes:
        changes: By regime, the parameters that differ. Regime 0 is the model's own.
        broken: The parameters that differ in some regime.
        scaled: The shocks that have a scale.
        parameters: Those that act through the schedule.
        in_sample: Those of them that act within the sample.
    """

    def __init__(
        self, structure: Structure, settings: LikelihoodSettings, periods: pd.Index
    ) -> None:
        self._structure, self._episodes, self._index = structure, settings.episodes, periods
        self.shocks, self.periods = list(structure.model.shocks), len(periods)
        self.volatility = Volatility(settings.student_t, settings.volatility)
        self._spans = [
            (self._position(e.first), self._position(e.last or e.first)) for e in self._episodes
        ]
        for number in range(len(self._episodes)):
            try:
                self._check(number)
            except InputError as error:
                raise ConfigError(str(error), ("likelihood", "episodes", number)) from None
        for name in structure.calibration:
            pair = correlated_pair(name, self.shocks) or ()
            for shock in set(pair) & set(self.volatility.shocks):
                raise InputError(
                    f"'{shock}' has fat tails or stochastic volatility, so it cannot be "
                    f"correlated with another shock. Remove '{name}'."
                )
        by_period = [
            {k: v for e in self._at(t) for k, v in e.parameters.items()}
            for t in range(self.periods)
        ]
        self.changes: list[dict[str, float | str]] = [{}]
        for change in by_period:
            self.changes += [change] * (change not in self.changes)
        self._regime = np.array([self.changes.index(change) for change in by_period], int)
        self.broken = list(dict.fromkeys(name for change in self.changes for name in change))
        sized = {name for e in self._episodes for name in (*e.scale, *e.stderr)}
        self.scaled = [s for s in self.shocks if s in sized or s in self.volatility.shocks]
        self.parameters = settings.further_parameters
        own = [
            episode
            for episode, (first, last) in zip(self._episodes, self._spans, strict=True)
            if last >= 0 and first < self.periods
        ]
        self.in_sample = settings.model_copy(update={"episodes": own}).further_parameters

    def __bool__(self) -> bool:
        return bool(self.scaled or self.broken)

    @property
    def unusual(self) -> np.ndarray:
        """Which periods of the sample lie in an episode."""
        return np.array([bool(self._at(t)) for t in range(self.periods)], bool)

    def forget_the_future(self) -> None:
        """End every episode with the sample, as a forecaster of that time would have had to."""
        self._spans = [(first, min(last, self.periods - 1)) for first, last in self._spans]

    @property
    def rescaled(self) -> np.ndarray:
        """Which periods of the sample have shocks of another size."""
        return np.array(
            [any(e.scale or e.stderr for e in self._at(t)) for t in range(self.periods)]
        )

    def regimes(self, ahead: int = 0) -> np.ndarray:
        """The regime of each period of the sample, and of so many more."""
        return np.pad(self._regime, (0, ahead))

    def in_regime(self, regime: int, values: Values) -> dict[str, Any]:
        return {name: _value(given, values) for name, given in self.changes[regime].items()}

    def scales(self, values: Values, latent: Array) -> Array:
        """Of the `scaled` shocks: (..., periods, scaled), for as many periods as `latent` has.

        A shock of size zero has a row of the identity matrix in `factor`, and so a scale of zero
        but where an episode gives it a `stderr`.
        """
        xp, time, columns = namespace(latent), np.arange(latent.shape[-2]), []
        random = self.volatility.scales(values, latent)
        for shock in self.scaled:
            size = xp.asarray(values.get(f"stderr_{shock}", 1.0))[..., None]
            scale = xp.where(size > 0, xp.ones(latent.shape[:-1]), 0.0)
            for episode, (first, last) in zip(self._episodes, self._spans, strict=True):
                within = (first <= time) & (time <= last)
                if shock in episode.scale:
                    factor = xp.asarray(_value(episode.scale[shock], values))[..., None]
                    scale = xp.where(within, scale * factor, scale)
                if shock in episode.stderr:
                    stated = xp.asarray(_value(episode.stderr[shock], values))[..., None]
                    scale = xp.where(within, stated / xp.where(size > 0, size, 1.0), scale)
            columns.append(scale * random.get(shock, 1.0))
        return xp.stack(columns, axis=-1) if columns else xp.zeros((*latent.shape[:-1], 0))

    def of_all(self, scales: Array, errors: int = 0) -> Array:
        """With a column for every shock, and for each of so many measurement errors."""
        places = np.equal.outer(np.array(self.scaled, str), [*self.shocks, *[""] * errors])
        return scales @ places.astype(float) + ~places.any(axis=0)

    def factor(self, shock_factor: Array, errors: int = 0) -> Array:
        """`L`, with the measurement errors' innovations after the shocks'."""
        xp, count = namespace(shock_factor), len(self.shocks)
        idle = (shock_factor == 0).all(axis=-1) & np.isin(self.shocks, self.scaled)
        wider = np.eye(count + errors, count)
        whole = wider @ (shock_factor + xp.eye(count) * idle[..., None]) @ wider.T
        return whole + np.diag(np.arange(count + errors) >= count)

    def revives(self, values: Values) -> bool:
        """Whether an episode gives a size to a shock that otherwise has none."""
        return any(not values[f"stderr_{name}"] for e in self._episodes for name in e.stderr)

    def _at(self, t: int) -> list[Any]:
        return [e for e, (a, b) in zip(self._episodes, self._spans, strict=True) if a <= t <= b]

    def _position(self, label: str | None) -> int:
        if label is None:
            return 0
        start = self._index[0]
        try:
            if isinstance(start, pd.Period):
                return int(pd.Period(label, start.freq).ordinal - start.ordinal)
            return int(label) - int(start)
        except (TypeError, ValueError):
            raise InputError(f"'{label}' is not a period of the data, as {start} is.") from None

    def _check(self, number: int) -> None:
        episode, (first, last) = self._episodes[number], self._spans[number]
        structure = self._structure
        for shock in (*episode.scale, *episode.stderr):
            require_known(shock, self.shocks, f"The model has no shock '{shock}'.")
        for name in (*episode.parameters, *(f"stderr_{shock}" for shock in episode.stderr)):
            if name in structure.derived:
                raise InputError(f"The steady state sets '{name}', so an episode cannot.")
            require_known(name, structure.calibration, f"The model has no parameter '{name}'.")
        for shock in self.volatility.shocks:
            if f"stderr_{shock}" in episode.parameters:
                raise InputError(f"Give the size of '{shock}' under `stderr`, not `parameters`.")
        if episode.parameters and last >= self.periods - 1:
            raise InputError(
                f"This episode changes parameters up to {episode.last}, and the sample ends at "
                f"{self._index[-1]}. Forecasts and responses use the model's own parameters, so "
                "let those hold last, and make the earlier periods the episode."
            )
        for other, (a, b) in zip(self._episodes[:number], self._spans, strict=False):
            if a <= last and first <= b and (both := episode.subjects & other.subjects):
                raise InputError(f"This episode overlaps an earlier one that sets {min(both)}.")


def _value(given: float | str, values: Values) -> Any:
    return values[given] if isinstance(given, str) else given
