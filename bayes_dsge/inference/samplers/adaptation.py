"""Tuning during the warm-up: a step size, and a covariance for NUTS."""

import numpy as np

_HESSIAN_WEIGHT = 10.0  # How many draws the Hessian at the mode counts for.


def tuned_step(log_step: float, acceptance: float, target: float, count: int) -> float:
    """A Robbins-Monro move of the log step, after `count` earlier ones, towards the target rate."""
    return log_step + 2.0 * (acceptance - target) / (count + 2) ** 0.7


def tuned_covariance(prior: np.ndarray, draws: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """The geometric mean of the draws' covariance and the inverse of the gradients' covariance.

    It minimises the Fisher divergence from a Gaussian, and the two errors largely cancel,
    so it needs far fewer draws than a sample covariance. Both are shrunk towards `prior`.
    """
    factor = np.linalg.cholesky(prior)

    def shrunk(rows: np.ndarray) -> np.ndarray:
        rows = rows - rows.mean(axis=0)
        scatter = rows.T @ rows + _HESSIAN_WEIGHT * np.eye(len(prior))
        return scatter / (len(rows) + _HESSIAN_WEIGHT)

    spread, steepness = shrunk(np.linalg.solve(factor, draws.T).T), shrunk(gradients @ factor)
    root = np.linalg.cholesky(spread)
    values, vectors = np.linalg.eigh(root.T @ steepness @ root)
    half = factor @ root @ vectors / values**0.25
    return half @ half.T
