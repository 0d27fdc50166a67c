"""Matrix factorisations with derivatives that cost only matrix products.

LAPACK stores by columns, so it is handed transposes, which need no copy. A barrier then keeps XLA
from folding the transpose back into the products that follow, where it is slow.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

LOG_2PI = math.log(2 * math.pi)
_SINGULAR = 1e-12  # The least share of a variance that the earlier entries may leave unexplained.


@jax.custom_jvp
def whitener(F: Array) -> tuple[Array, Array]:
    """A matrix `W` with `W' W = inv(F)`, and `log det F`, which is NaN if `F` is singular.

    The derivative ignores rotations of `W`. Use `W` only in ways that a rotation leaves alone.
    """
    factor, log_det = _cholesky(F)
    W = lax.linalg.triangular_solve(
        factor, jnp.eye(len(F)), left_side=True, lower=True, transpose_a=True
    )
    return lax.optimization_barrier(W.T), log_det


@whitener.defjvp
def _whitener_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    W, log_det = whitener(*primals)
    relative = W @ tangents[0] @ W.T
    return (W, log_det), (-0.5 * (relative @ W), jnp.sum(relative * jnp.eye(len(W))))


@jax.custom_jvp
def inverse(A: Array) -> tuple[Array, Array]:
    """`inv(A)` and `log |det A|`."""
    lu, _, permutation = lax.linalg.lu(A.T)
    G = (permutation[:, None] == jnp.arange(len(A))).astype(float)
    G = lax.linalg.triangular_solve(lu, G, left_side=True, lower=True, unit_diagonal=True)
    G = lax.linalg.triangular_solve(lu, G, left_side=True, lower=False)
    return lax.optimization_barrier(G.T), jnp.sum(jnp.log(jnp.abs(jnp.diagonal(lu))))


@inverse.defjvp
def _inverse_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    G, log_det = inverse(*primals)
    relative = G @ tangents[0]
    return (G, log_det), (-relative @ G, jnp.sum(relative * jnp.eye(len(G))))


@jax.custom_jvp
def whitened(F: Array, rows: Array) -> tuple[Array, Array]:
    """`rows @ W'` and `log det F`, as in `whitener` but without forming `W`."""
    factor, log_det = _cholesky(F)
    columns = lax.linalg.triangular_solve(factor, rows.T, left_side=True, lower=True)
    return lax.optimization_barrier(columns.T), log_det


@whitened.defjvp
def _whitened_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    (F, rows), (dF, change) = primals, tangents
    W, log_det = whitener(F)
    result = rows @ W.T
    return (result, log_det), ((change - 0.5 * (result @ W) @ dF) @ W.T, jnp.vdot(W.T @ W, dF))


@jax.custom_jvp
def log_density(F: Array, error: Array) -> Array:
    """The log density of a normal vector with mean zero and covariance `F`."""
    error, log_det = whitened(F, error[None])
    return -0.5 * (len(F) * LOG_2PI + log_det + jnp.vdot(error, error))


@log_density.defjvp
def _log_density_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    (F, error), (dF, change) = primals, tangents
    W, log_det = whitener(F)
    precision = W.T @ W
    score = precision @ error
    value = -0.5 * (len(F) * LOG_2PI + log_det + jnp.sum((W @ error) ** 2))
    return value, 0.5 * jnp.vdot(jnp.outer(score, score) - precision, dF) - score @ change


def _cholesky(F: Array) -> tuple[Array, Array]:
    factor = lax.linalg.cholesky(F.T, symmetrize_input=False)
    left = jnp.diagonal(factor) ** 2
    return factor, jnp.sum(jnp.log(jnp.where(left > _SINGULAR * jnp.diagonal(F), left, jnp.nan)))
