"""A first-order rule that differs by period, in NumPy."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from bayes_dsge.solve.linear.state_space import StateSpace


class Piecewise(NamedTuple):
    """In period t the rule is `regimes[regime[t]]`, and its shocks are `scales[t] * (factor u)`.

    Without `factors`, `u` is the shocks themselves. Arrays have a leading axis for the draws.
    """

    regimes: Sequence[StateSpace]
    regime: np.ndarray
    mean: np.ndarray  # (draws, periods, variables)
    factors: Sequence[np.ndarray] = ()  # By regime.
    scales: np.ndarray = np.ones((1, 0, 0))  # (draws, periods, shocks)

    def at(self, t: int) -> StateSpace:
        space = self.regimes[self.regime[t]]
        if not self.factors:
            return space
        factor = self.scales[:, t, :, None] * self.factors[self.regime[t]]
        return space._replace(R=space.R @ factor, S=space.S @ factor)

    def after(self, periods: int) -> Self:
        """Without the first periods."""
        return self._replace(
            regime=self.regime[periods:],
            mean=self.mean[:, periods:],
            scales=self.scales[:, periods:],
        )

    def select(self, draws: np.ndarray | slice) -> "Piecewise":
        """Some draws of a rule that has no `factors`."""
        regimes = [StateSpace(*(part[draws] for part in space)) for space in self.regimes]
        return Piecewise(regimes, self.regime, self.mean[draws])

    def shocks(self, innovations: np.ndarray) -> np.ndarray:
        """From `u`, (..., draws, periods, shocks)."""
        return self.scales * by_regime(self.factors, self.regime, innovations)

    def simulate(self, start: np.ndarray, innovations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `StateSpace.simulate`."""
        shocks = self.shocks(innovations) if self.factors else innovations
        regime, state, parts = self.regime[: shocks.shape[-2]], start, []
        for spell in np.split(np.arange(len(regime)), np.flatnonzero(np.diff(regime)) + 1):
            own = shocks[..., spell[0] : spell[-1] + 1, :]
            part, state = self.regimes[regime[spell[0]]].simulate(state, own)
            parts.append(part)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-2), state


def by_regime(matrices: Sequence[np.ndarray], regime: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Each period of `x`, (..., draws, periods, columns), times its regime's matrix."""
    result = x @ matrices[0].mT
    for number, matrix in enumerate(matrices[1:], 1):
        result[..., regime == number, :] = x[..., regime == number, :] @ matrix.mT
    return result
