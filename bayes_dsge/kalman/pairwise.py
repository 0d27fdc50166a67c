"""The likelihood by merging filter elements in pairs (Särkkä and García-Fernández 2021).

The model is time-invariant, so all elements of a level share their matrices: the matrix work is
logarithmic in the sample's length, and only vectors are batched. The data must be complete.

Elements describe the state's covariance as an excess over that at the start. From a known state, as
in the paper, they would need a non-singular `S S'` and would explode on a non-invertible model.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from bayes_dsge.kalman.factors import inverse, whitener
from bayes_dsge.kalman.scan import LOG_2PI
from bayes_dsge.kalman.state_space import Gaussian, Step


class _Elements(NamedTuple):
    """Runs of equal length. Given the state `s` before run `i`, the state after it is normal with
    mean `A s + b[i]` and covariance `C`, and its data has log density `eta[i] s - s' J s / 2` plus
    a constant."""

    A: Array
    C: Array
    J: Array
    b: Array
    eta: Array


def log_likelihood(step: Step, start: Gaussian, values: Array) -> Array:
    """The log density of rows of deviations from the mean, one row for each step."""
    runs, total = _elements(step, start.covariance, values)
    mean, excess = start.mean[None], None
    while True:
        if len(runs.b) % 2:  # The earliest run has no partner, so it joins the start.
            mean, excess, _, _, constant = _join(mean, excess, runs, runs.b[:1], runs.eta[:1])
            total += constant
            if len(runs.b) == 1:
                return total
            runs = runs._replace(b=runs.b[1:], eta=runs.eta[1:])
        if len(runs.b) == 2:  # Two joins to the start are cheaper than a merge and a join.
            for i in range(2):
                rows = runs.b[i : i + 1], runs.eta[i : i + 1]
                mean, excess, _, _, constant = _join(mean, excess, runs, *rows)
                total += constant
            return total
        b, eta = (rows.reshape(len(rows) // 2, 2, len(runs.A)) for rows in (runs.b, runs.eta))
        merged, C, GA, surprise, constant = _join(b[:, 0], runs.C, runs, b[:, 1], eta[:, 1])
        J = runs.A.T @ (runs.J @ GA) + runs.J
        runs = _Elements(runs.A @ GA, C, J, merged, surprise @ GA + eta[:, 0])
        total += constant


def _elements(step: Step, reference: Array, values: Array) -> tuple[_Elements, Array]:
    m, (M, Q) = step.observations, step
    joint = M @ reference @ M.T + Q
    W, log_det = whitener(joint[:m, :m])
    gain, loading, values = joint[m:, :m] @ W.T, W @ M[:m], values @ W.T
    runs = _Elements(
        A=M[m:] - gain @ loading,
        C=joint[m:, m:] - gain @ gain.T - reference,
        J=loading.T @ loading,
        b=values @ gain.T,
        eta=values @ loading,
    )
    return runs, -0.5 * (len(values) * (m * LOG_2PI + log_det) + jnp.vdot(values, values))


def _join(
    mean: Array, covariance: Array | None, runs: _Elements, b: Array, eta: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """Pass each row's normal state through one run; a covariance of `None` is zero.

    Gives the states after, the two terms that a merge needs besides, and the log densities' sum.
    """
    A, C, J = runs.A, runs.C, runs.J
    surprise = eta - mean @ J
    constant = jnp.vdot(eta + surprise, mean) / 2
    if covariance is None:
        return mean @ A.T + b, C, A, surprise, constant
    G, log_det = inverse(jnp.eye(len(A)) + covariance @ J)
    filtered = G @ covariance
    shift = surprise @ filtered
    constant += (jnp.vdot(surprise, shift) - len(mean) * log_det) / 2
    return (mean + shift) @ A.T + b, A @ filtered @ A.T + C, G @ A, surprise, constant
