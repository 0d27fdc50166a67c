"""The Kalman filter, one step after another. `seen` marks what is observed, if not all is."""

import jax.numpy as jnp
from jax import Array, lax

from bayes_dsge.filters.kalman.factors import LOG_2PI, whitener
from bayes_dsge.filters.kalman.steps import Gaussian, Step


def update(joint: Gaussian, values: Array, seen: Array | None) -> tuple[Gaussian, Array]:
    """Condition on the leading entries: the rest's distribution, and the values' log density."""
    m = len(values)
    F, K, error = joint.covariance[:m, :m], joint.covariance[m:, :m], values - joint.mean[:m]
    if seen is not None:
        F = jnp.where(seen[:, None] & seen, F, jnp.eye(m))
        K, error = jnp.where(seen, K, 0.0), jnp.where(seen, error, 0.0)
    W, log_det = whitener(F)
    gain, error = K @ W.T, W @ error
    rest = Gaussian(joint.mean[m:] + gain @ error, joint.covariance[m:, m:] - gain @ gain.T)
    count = m if seen is None else seen.sum()
    return rest, -0.5 * (count * LOG_2PI + log_det + error @ error)


def run(step: Step, state: Gaussian, values: Array, seen: Array | None) -> tuple[Gaussian, Array]:
    """Filter rows of deviations from the mean: the last state, and each row's log density."""
    if len(values) == 0:
        return state, jnp.zeros(0)
    return lax.scan(lambda state, row: update(step.predict(state), *row), state, (values, seen))
