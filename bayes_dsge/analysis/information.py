"""Exact derivatives of a state space's moments, and its exact information matrix.

`slopes` holds the derivative of each array of `system` in each parameter, along a first axis.
"""

import numpy as np

from bayes_dsge.solve.linear.state_space import StateSpace
from bayes_dsge.solve.linear.stein import lyapunov
from bayes_dsge.solve.linear.unit_roots import unit_root_projection

_VAGUENESS = 1e6  # the first variance along a unit root, over the largest of an innovation
_FREQUENCIES = np.linspace(0.05, 3.0, 24)


def moment_slopes(system: StateSpace, slopes: StateSpace, lags: int) -> np.ndarray:
    """The Jacobian (moments, parameters) of the means and the autocovariances up to `lags`.

    Each is in units of the observables' standard deviations. With a unit root there are no such
    moments, and the spectral density away from frequency zero stands in for them.
    """
    (T, R, Z, S, _), (dT, dR, dZ, dS, dmean) = system, slopes
    if unit_root_projection(T).any():
        return _spectral_slopes(system, slopes)
    P, dP = _state_covariance(system, slopes)
    sd = np.sqrt(np.diag(Z @ P @ Z.T + S @ S.T))
    blocks = [_product(Z, dZ, P, dP, Z, dZ) + _plus_T(dS @ S.T)]
    cross = T @ P @ Z.T + R @ S.T
    dcross = _product(T, dT, P, dP, Z, dZ) + dR @ S.T + R @ dS.mT
    for _ in range(lags):
        blocks.append(dZ @ cross + Z @ dcross)
        cross, dcross = T @ cross, dT @ cross + T @ dcross
    scaled = [dmean[:, [0, -1]] / sd, *(block / np.outer(sd, sd) for block in blocks)]
    return np.hstack([block.reshape(len(dT), -1) for block in scaled]).T


def information(
    system: StateSpace, slopes: StateSpace, seen: np.ndarray, presample: int
) -> np.ndarray:
    """The expected information of a sample in which `seen` (periods, m) marks what is observed.

    It is the sum over periods of `tr(F^-1 dF_i F^-1 dF_j) / 2 + E[dv_i' F^-1 dv_j]`, for the
    filter's forecast error v and its covariance F. The filtered state and its derivatives are
    carried as linear functions of a constant and the whitened past errors, so that E is exact.

    With unit roots it is conditional on the periods that find their levels, taken at the steady
    state. Averaged over a vague level, the information on a cointegrating slope would be infinite.
    """
    T, R, dT, dR = system.T, system.R, slopes.T, slopes.R
    count = len(dT)
    dmean = np.broadcast_to(slopes.mean, (count, *seen.shape))
    P, dP = _state_covariance(system, slopes)
    roots = unit_root_projection(T) * np.sum(R**2, axis=1).max(initial=0)
    P, vague = P + _VAGUENESS * roots, np.sqrt(_VAGUENESS) * roots
    a, da = np.zeros((len(T), 1)), np.zeros((count, len(T), 1))
    total = np.zeros((count, count))
    for t, rows in enumerate(seen):
        Z, S, dZ, dS = system.Z[rows], system.S[rows], slopes.Z[:, rows], slopes.S[:, rows]
        F, dF = Z @ P @ Z.T + S @ S.T, _product(Z, dZ, P, dP, Z, dZ) + _plus_T(dS @ S.T)
        C, dC = T @ P @ Z.T + R @ S.T, _product(T, dT, P, dP, Z, dZ) + dR @ S.T + R @ dS.mT
        root = np.linalg.cholesky(F)
        white = np.linalg.inv(root)
        K = C @ white.T @ white
        dK = (dC - K @ dF) @ white.T @ white
        dv = -dZ @ a - Z @ da
        dv[..., 0] -= dmean[:, t, rows]
        # Periods that only find the level of a unit root say nothing of the parameters.
        drift = np.diag(Z @ vague @ Z.T)
        locating = (
            (drift > 1e-9 * np.diag(F)) & (np.diag(F) > drift) & (drift > np.sum(S**2, 1))
        ).any()
        if t >= presample and not locating:
            spread = (white @ dF @ white.T).reshape(count, -1)
            shift = (white @ dv).reshape(count, -1)
            total += spread @ spread.T / 2 + shift @ shift.T
        news = root[:, :0] if locating else root
        da = np.concatenate([dT @ a + T @ da + K @ dv, dK @ news], axis=-1)
        a = np.hstack([T @ a, K @ news])
        dP = _product(T, dT, P, dP, T, dT) + _plus_T(dR @ R.T) - dK @ C.T - K @ dC.mT
        P = T @ P @ T.T + R @ R.T - K @ C.T
        P, dP = _plus_T(P) / 2, _plus_T(dP) / 2
    return total


def _state_covariance(system: StateSpace, slopes: StateSpace) -> tuple[np.ndarray, np.ndarray]:
    """The covariance of the state's stationary part, and its derivatives."""
    T, R = system.T, system.R
    P = system.state_covariance()
    roots = unit_root_projection(T)
    rest = np.eye(len(T)) - roots
    source = _plus_T(slopes.T @ P @ T.T + slopes.R @ R.T)
    return P, lyapunov(rest @ T @ rest, rest @ source @ rest)


def _spectral_slopes(system: StateSpace, slopes: StateSpace) -> np.ndarray:
    (T, R, Z, S, _), (dT, dR, dZ, dS, dmean) = system, slopes
    blocks = [(dmean[:, -1] - dmean[:, 0])]  # A trend's slope is a moment; a drifting level is not.
    drifts = system.drifting()
    blocks.append(dmean[:, 0] * ~drifts)
    for frequency in _FREQUENCIES:
        inverse = np.linalg.inv(np.exp(1j * frequency) * np.eye(len(T)) - T)
        state = inverse @ R
        gain = Z @ state + S
        half = (dZ @ state + Z @ inverse @ (dT @ state + dR) + dS) @ gain.conj().T
        sd = np.linalg.norm(gain, axis=1)
        slope = (half + half.conj().mT) / np.outer(sd, sd)
        blocks += [slope.real, slope.imag]
    return np.hstack([block.reshape(len(dT), -1) for block in blocks]).T


def _product(
    A: np.ndarray, dA: np.ndarray, P: np.ndarray, dP: np.ndarray, B: np.ndarray, dB: np.ndarray
) -> np.ndarray:
    """The derivative of `A P B'`."""
    return dA @ (P @ B.T) + A @ dP @ B.T + (A @ P) @ dB.mT


def _plus_T(matrix: np.ndarray) -> np.ndarray:
    return matrix + matrix.mT
