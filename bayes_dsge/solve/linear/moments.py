"""Responses and second moments of one solution."""

import numpy as np

from bayes_dsge.solve.linear.solution import UNIT_ROOT, Array, Solution


def responses(solution: Solution, horizon: int) -> Array:
    """Deviations after each one-standard-deviation shock: (horizon, variables, shocks).

    The impact comes first. Correlated shocks are orthogonalised in the order declared.
    """
    G, T = solution.G, solution.T
    impact, state = solution.H @ solution.shock_factor, solution.R @ solution.shock_factor
    if isinstance(T, np.ndarray):
        path = [impact]
        for _ in range(horizon - 1):
            path.append(G @ state)
            state = T @ state
        return np.stack(path)

    import jax

    _, later = jax.lax.scan(lambda state, _: (T @ state, G @ state), state, length=horizon - 1)
    return jax.numpy.concatenate([impact[None], later])


def covariance(solution: Solution) -> Array:
    """The variables' unconditional covariance.

    For a NumPy solution, a variable that a unit root moves has NaN in its row and column. For a
    JAX solution, which can be differentiated, any unit root makes it all NaN.
    """
    G, T = solution.G, solution.T
    H, R = solution.H @ solution.shock_factor, solution.R @ solution.shock_factor
    if not isinstance(T, np.ndarray):
        from bayes_dsge.solve.linear.stein import lyapunov

        return G @ lyapunov(T, R @ R.T) @ G.T + H @ H.T
    if not T.size:
        return H @ H.T

    from scipy.linalg import schur, solve_discrete_lyapunov

    # With the unit roots ordered first, the other coordinates form a stationary system.
    T, basis, count = schur(T, sort=lambda re, im: np.hypot(re, im) > 2 - UNIT_ROOT)
    drifts = np.abs(G @ basis[:, :count]).max(axis=1, initial=0)
    moved = drifts > 1e-9 * np.maximum(np.abs(G).max(axis=1), 1)
    G, R, T = G @ basis[:, count:], basis[:, count:].T @ R, T[count:, count:]
    result = H @ H.T + (G @ solve_discrete_lyapunov(T, R @ R.T) @ G.T if T.size else 0)
    return np.where(moved[:, None] | moved, np.nan, result)
