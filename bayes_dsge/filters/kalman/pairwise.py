"""The likelihood by merging filter elements in pairs (Särkkä and García-Fernández 2021).

The model is time-invariant, so all elements of a level share their matrices: the matrix work is
logarithmic in the sample's length, and only vectors are batched. The data must be complete.

Elements describe the state's covariance as an excess over that at the start. From a known state, as
in the paper, they would need a non-singular `S S'` and would explode on a non-invertible model.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from bayes_dsge.filters.kalman.factors import LOG_2PI, inverse, whitened
from bayes_dsge.filters.kalman.scan import Gaussian, Step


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
    m, M = step.observations, step.M
    joint = step.predict(start).covariance
    change = joint[m:, m:] - start.covariance
    runs, constant = elements(joint[:m, :m], joint[m:, :m], change, M[:m], M[m:], values)
    return constant + merge(runs, start.mean)


def elements(
    covariance: Array, cross: Array, change: Array, loading: Array, transition: Array, values: Array
) -> tuple[_Elements, Array]:
    """One element for each row of values, and the sum of their constants.

    From the start, a row has this `covariance`, and this `cross` covariance with the state after
    it, whose own covariance would `change` so much if the row were not seen. The row and that state
    depend on the state before by `loading` and `transition`.
    """
    s, rows = len(transition), values.shape[1]
    white, log_det = whitened(covariance, jnp.concatenate([cross, loading.T, values]))
    gains, loadings, values = white @ white[:s].T, white[s:] @ white[s : 2 * s].T, white[2 * s :]
    A, C = transition - gains[s : 2 * s].T, change - gains[:s]
    runs = _Elements(A, C, loadings[:s], gains[2 * s :], loadings[s:])
    return runs, -0.5 * (len(values) * (rows * LOG_2PI + log_det) + jnp.vdot(values, values))


def merge(runs: _Elements, start: Array) -> Array:
    """The log density of the runs without their constants, from the state's mean before them."""
    mean, excess, total = start[None], None, jnp.zeros(())
    while True:
        # The earliest run joins the start if it has no partner, or if that saves a merge.
        while len(runs.b) % 2 or len(runs.b) == 2:
            mean, excess, _, _, constant = _join(mean, excess, runs, runs.b[:1], runs.eta[:1])
            total += constant
            if len(runs.b) == 1:
                return total
            runs = runs._replace(b=runs.b[1:], eta=runs.eta[1:])
        b, eta = (rows.reshape(len(rows) // 2, 2, len(runs.A)) for rows in (runs.b, runs.eta))
        merged, C, GA, surprise, constant = _join(b[:, 0], runs.C, runs, b[:, 1], eta[:, 1])
        J = runs.A.T @ (runs.J @ GA) + runs.J
        runs = _Elements(runs.A @ GA, C, J, merged, surprise @ GA + eta[:, 0])
        total += constant


def joins(count: int) -> int:
    """How many times `merge` inverts a matrix for so many runs."""
    return max(count.bit_length() + count.bit_count() - 2, 0)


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
