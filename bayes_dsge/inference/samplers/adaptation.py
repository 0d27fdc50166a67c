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
    centred = (rows - rows.mean(axis=0) for rows in (draws, gradients))
    return _geometric_mean(prior, *centred, count=len(draws), least=0.0)


def refined_covariance(
    prior: np.ndarray, draws: np.ndarray, gradients: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The same for weighted draws, where `prior` may be an earlier result.

    Against a wall the gradient hardly varies, and that would widen each result further. So once
    there are draws enough, it is never much wider than they are.
    """
    count = float(weights.sum())
    centred = (
        (rows - weights @ rows / count) * np.sqrt(weights)[:, None] for rows in (draws, gradients)
    )
    least = 0.4 * max(1 - 2 * len(prior) / count, 0) ** 2
    return _geometric_mean(prior, *centred, count=count, least=least)


def _geometric_mean(prior: np.ndarray, *rows: np.ndarray, count: float, least: float) -> np.ndarray:
    factor, (draws, gradients) = np.linalg.cholesky(prior), rows
    spread, steepness = (
        (white.T @ white + _HESSIAN_WEIGHT * np.eye(len(prior))) / (count + _HESSIAN_WEIGHT)
        for white in (np.linalg.solve(factor, draws.T).T, gradients @ factor)
    )
    root = np.linalg.cholesky(spread)
    values, vectors = np.linalg.eigh(root.T @ steepness @ root)
    half = factor @ root @ vectors / np.maximum(values, least) ** 0.25
    return half @ half.T
