"""The normal-inverse-Wishart posterior of `Y = X B + U`, whose rows of `U` are `N(0, Sigma)`.

Sigma ~ IW(scale, dof),    vec(B) | Sigma ~ N(vec(mean), Sigma kron factor factor').
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import multigammaln


class Prior(NamedTuple):
    """A conjugate prior whose coefficients are independent across regressors."""

    mean: np.ndarray  # (m, n)
    precision: np.ndarray  # (m,); zero is flat
    scale: np.ndarray  # (n, n)
    dof: float


class Posterior(NamedTuple):
    """The posterior of `B` (m, n) and `Sigma` (n, n)."""

    mean: np.ndarray  # (m, n)
    factor: np.ndarray  # (m, m)
    scale: np.ndarray  # (n, n)
    dof: float


def weak_prior(m: int, n: int, *, uhlig: bool) -> Prior:
    """A limit of the conjugate prior that leaves the least-squares estimate as the mean.

    Uhlig's (2005) leaves `Sigma` as many degrees of freedom as there are observations. The diffuse
    one, `|Sigma|^(-(n+1)/2)`, takes one off for each regressor, as least squares does.
    """
    return Prior(np.zeros((m, n)), np.zeros(m), np.zeros((n, n)), 0 if uhlig else -m)


def update(prior: Prior, Y: np.ndarray, X: np.ndarray) -> Posterior:
    """The posterior, by a QR decomposition of the data with the prior as extra rows."""
    root, periods = np.sqrt(prior.precision), len(Y)
    X, Y = np.vstack([X, np.diag(root)]), np.vstack([Y, root[:, None] * prior.mean])
    Q, R = np.linalg.qr(X)
    factor = solve_triangular(R, np.eye(len(R)))
    mean = solve_triangular(R, Q.T @ Y)
    residuals = Y - X @ mean
    return Posterior(mean, factor, prior.scale + residuals.T @ residuals, prior.dof + periods)


def log_marginal_likelihood(prior: Prior, posterior: Posterior) -> float:
    """Of the data that led from a proper prior to this posterior."""
    n, periods = len(prior.scale), posterior.dof - prior.dof
    shrinkage = np.log(prior.precision).sum() + 2 * np.log(np.abs(np.diag(posterior.factor))).sum()
    before, after = (
        multigammaln(own.dof / 2, n) - own.dof / 2 * np.linalg.slogdet(own.scale)[1]
        for own in (prior, posterior)
    )
    return float(after - before + n / 2 * (shrinkage - periods * np.log(np.pi)))
