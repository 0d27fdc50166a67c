"""Business-cycle filters: their effect on a model's autocovariances, and on a sample."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg

from bayes_dsge._base.errors import InputError
from bayes_dsge.solve.linear.state_space import StateSpace


class Filter(Protocol):
    def gain(self, frequencies: np.ndarray) -> np.ndarray:
        """At frequencies from 0 to 2 pi."""

    def cycle(self, series: np.ndarray) -> np.ndarray:
        """Of each column."""


class HodrickPrescott(NamedTuple):
    smoothing: float

    def __str__(self) -> str:
        return f"HP filter, lambda = {self.smoothing:g}"

    def gain(self, frequencies: np.ndarray) -> np.ndarray:
        weight = 4 * self.smoothing * (1 - np.cos(frequencies)) ** 2
        return weight / (1 + weight)

    def cycle(self, series: np.ndarray) -> np.ndarray:
        """`D' inv(D D' + I / lambda) D y`, where `D` takes second differences."""
        bands = np.outer([1, -4, 6 + 1 / self.smoothing], np.ones(len(series) - 2))
        solved = linalg.solveh_banded(bands, np.diff(series, 2, axis=0))
        return np.diff(np.pad(solved, ((2, 2), (0, 0))), 2, axis=0)


class OneSidedHodrickPrescott(NamedTuple):
    """The trend is a Kalman filter's, as in Stock and Watson (1999)."""

    smoothing: float

    def __str__(self) -> str:
        return f"one-sided HP filter, lambda = {self.smoothing:g}"

    def gain(self, frequencies: np.ndarray) -> np.ndarray:
        raise InputError("The one-sided HP filter needs a simulation. Set `periods`.")

    def cycle(self, series: np.ndarray) -> np.ndarray:
        move, noise = np.array([[2.0, -1], [1, 0]]), np.diag([1 / self.smoothing, 0])
        state, P = np.array([[2.0, -1], [3, -2]]) @ series[:2], 1e5 * np.eye(2)
        trend = np.empty_like(series)
        for t, row in enumerate(series):
            gain = P[:, 0] / (P[0, 0] + 1)
            state = move @ (state + np.outer(gain, row - state[0]))
            P = move @ (P - np.outer(gain, P[0])) @ move.T + noise
            trend[t] = state[1]
        return series - trend


class BandPass(NamedTuple):
    """The ideal filter for a model, and Baxter and King's (1999), with 12 lags, for a sample."""

    shortest: float
    longest: float

    def __str__(self) -> str:
        return f"band-pass filter, {self.shortest:g} to {self.longest:g} periods"

    def gain(self, frequencies: np.ndarray) -> np.ndarray:
        low, high, turn = 2 * np.pi / self.longest, 2 * np.pi / max(self.shortest, 2), 2 * np.pi
        mirrored = (turn - high <= frequencies) & (frequencies <= turn - low)
        return 1.0 * (((low <= frequencies) & (frequencies <= high)) | mirrored)

    def cycle(self, series: np.ndarray) -> np.ndarray:
        lags, high, low = np.arange(-12, 13), 2 / self.shortest, 2 / self.longest
        weights = high * np.sinc(high * lags) - low * np.sinc(low * lags)
        weights += ((self.longest > 1000) - weights.sum()) / len(lags)  # Then it passes a trend.
        return np.lib.stride_tricks.sliding_window_view(series, len(lags), axis=0) @ weights


class SecondMoments(NamedTuple):
    autocovariances: np.ndarray  # (lags + 1, variables, variables): of y(t) with y(t - lag).
    by_shock: np.ndarray  # (variables, shocks): the variance that each gives.


def of_model(rule: StateSpace, lags: int, cycle: Filter | None, grid: int = 512) -> SecondMoments:
    """Unfiltered, they are NaN for a variable with a unit root. Filtered, they come from the
    spectrum at `grid` frequencies."""
    if cycle is None:
        T, R, Z, S, _ = rule.stationary_part()
        with_state, found = T @ rule.state_covariance() @ Z.T + R @ S.T, [rule.covariance()]
        for _ in range(lags):
            found.append(Z @ with_state)
            with_state = T @ with_state
        return SecondMoments(np.array(found), rule.variance_by_shock())
    T, R, Z, S, _ = rule
    frequencies = 2 * np.pi / grid * np.arange(grid)
    total, by_shock = np.zeros((lags + 1, len(Z), len(Z))), np.zeros(S.shape)
    for frequency, gain in zip(frequencies, cycle.gain(frequencies), strict=True):
        if gain:
            turn = np.exp(1j * frequency)
            response = gain * (S + Z @ np.linalg.solve(turn * np.eye(len(T)) - T, R))
            total += np.multiply.outer(
                turn ** np.arange(lags + 1), response @ response.conj().T
            ).real
            by_shock += np.abs(response) ** 2
    return SecondMoments(total / grid, by_shock / grid)
