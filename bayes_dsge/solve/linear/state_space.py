"""The first-order decision rule, and its impulse responses and moments.

All of it takes NumPy or JAX arrays, but for simulation and the handling of unit roots, which are
NumPy's. In JAX any unit root makes every unconditional moment NaN.
"""

from typing import NamedTuple

import numpy as np

from bayes_dsge._base.arrays import Array, is_numpy, iterate, namespace
from bayes_dsge.solve.linear.stein import lyapunov
from bayes_dsge.solve.linear.unit_roots import loads_on, unit_root_projection


class StateSpace(NamedTuple):
    """`s(t) = T s(t-1) + R u(t)` and `y(t) = mean + Z s(t-1) + S u(t)`, with `u` standard normal.

    It is a `DecisionRule`. In NumPy, every array may have leading axes for parameter draws.
    """

    T: Array  # (states, states)
    R: Array  # (states, innovations)
    Z: Array  # (variables, states)
    S: Array  # (variables, innovations)
    mean: Array  # (variables,), or (periods, variables) with a trend; with draws, always by period

    def at(self, t: int) -> "StateSpace":
        """The rule of a period, as `Piecewise` gives it."""
        return self

    def simulate(self, start: Array, innovations: Array) -> tuple[Array, Array]:
        pushes = innovations @ self.R.mT
        states, state = np.empty_like(pushes), start
        for t in range(pushes.shape[-2]):
            states[..., t, :] = state
            state = times(self.T, state) + pushes[..., t, :]
        return states @ self.Z.mT + innovations @ self.S.mT, state

    def responses(self, horizon: int) -> Array:
        def step(now: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
            variables, state = now
            return (self.Z @ state, self.T @ state), variables

        return iterate(namespace(self.T), step, (self.S, self.R), horizon, axis=-3)

    def covariance(self) -> Array:
        T, R, Z, S, _ = self.stationary_part()
        return Z @ lyapunov(T, R @ R.mT) @ Z.mT + S @ S.mT

    def autocovariances(self, lags: int) -> Array:
        T, R, Z, S, _ = self.stationary_part()
        with_state = T @ lyapunov(T, R @ R.mT) @ Z.mT + R @ S.mT  # The covariance of s(t) and y(t).

        def step(cross: Array) -> tuple[Array, Array]:
            return T @ cross, (Z * cross.mT).sum(axis=-1)

        return iterate(namespace(T), step, with_state, lags, axis=-1)

    def state_covariance(self) -> Array:
        """The state's unconditional covariance, with none along unit roots."""
        T, R, *_ = self.stationary_part()
        return lyapunov(T, R @ R.mT)

    def variance_by_shock(self) -> np.ndarray:
        """The unconditional variance that each innovation gives each variable, shaped as `S`."""
        system = self.stationary_part()
        result = system.S**2
        for draw in np.ndindex(result.shape[:-2]):
            T, R, Z = system.T[draw], system.R[draw], system.Z[draw]
            # One Lyapunov equation a shock, or its dual for each variable: whichever are fewer.
            if R.shape[1] <= len(Z):
                P = lyapunov(T, R.T[:, :, None] * R.T[:, None, :])
                result[draw] += np.sum(Z @ P * Z, axis=2).T
            else:
                P = lyapunov(T.T, Z[:, :, None] * Z[:, None, :])
                result[draw] += np.sum(R.T @ P * R.T, axis=2)
        return result

    def drifting(self) -> np.ndarray:
        """Which variables a unit root moves."""
        return loads_on(self.Z, unit_root_projection(self.T))

    def stationary_part(self) -> "StateSpace":
        """The system without its unit roots. A variable that one moves has NaN in its row of Z."""
        T, R, Z, S, mean = self
        if not is_numpy(T) or not (roots := unit_root_projection(T)).any():
            return self
        rest, drifts = np.eye(T.shape[-1]) - roots, loads_on(Z, roots)[..., None]
        return StateSpace(rest @ T @ rest, rest @ R, np.where(drifts, np.nan, Z), S, mean)


def times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Each matrix times its own vector."""
    return (matrix @ vector[..., None])[..., 0]
