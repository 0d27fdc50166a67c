"""Matrix factorisations with derivatives that cost only matrix products."""

import jax
import jax.numpy as jnp
from jax import Array, lax

_SINGULAR = 1e-12  # The least share of a variance that the earlier entries may leave unexplained.


@jax.custom_jvp
def whitener(F: Array) -> tuple[Array, Array]:
    """A matrix `W` with `W' W = inv(F)`, and `log det F`, which is NaN if `F` is singular.

    The derivative ignores rotations of `W`. Use `W` only in ways that a rotation leaves alone.
    """
    factor = lax.linalg.cholesky(F, symmetrize_input=False)
    W = lax.linalg.triangular_solve(factor, jnp.eye(len(F)), left_side=True, lower=True)
    left = jnp.diagonal(factor) ** 2
    return W, jnp.sum(jnp.log(jnp.where(left > _SINGULAR * jnp.diagonal(F), left, jnp.nan)))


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
    lu, _, permutation = lax.linalg.lu(A)
    G = (permutation[:, None] == jnp.arange(len(A))).astype(float)
    G = lax.linalg.triangular_solve(lu, G, left_side=True, lower=True, unit_diagonal=True)
    G = lax.linalg.triangular_solve(lu, G, left_side=True, lower=False)
    return G, jnp.sum(jnp.log(jnp.abs(jnp.diagonal(lu))))


@inverse.defjvp
def _inverse_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    G, log_det = inverse(*primals)
    relative = G @ tangents[0]
    return (G, log_det), (-relative @ G, jnp.sum(relative * jnp.eye(len(G))))
