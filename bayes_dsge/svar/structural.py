"""One structural draw: `y' A0 = x' A+ + e'`, with `A+ = B A0` and impact responses `inv(A0)'`.

Given any root `P P' = Sigma` and an orthogonal `Q`, the impact is `P Q` and `A0 = inv(P)' Q`. Each
restriction on shock j is linear in column j of `Q`. Arias, Rubio-Ramírez and Waggoner (2018) draw
that column uniformly from the directions that meet its zero restrictions.

The regressors `x` start with the lags of `y`, most recent first.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


class Scheme(NamedTuple):
    """Restrictions as matrices. Each row weighs the rows of `features`."""

    lags: int
    horizon: int  # the last one at which a response is restricted
    long_run: bool
    regressors: np.ndarray  # the rows of B that the restrictions depend on
    signs: tuple[np.ndarray, ...]  # by shock: each row's product must be positive
    zeros: tuple[np.ndarray, ...]  # by shock, in falling number of rows


def responses(B: Array, impact: Array, lags: int, horizon: int) -> Array:
    """Responses (horizon + 1, n, shocks) from an impact (n, shocks)."""
    n = len(impact)
    slopes = B[: n * lags].T

    def step(past: Array, _: None) -> tuple[Array, Array]:
        return jnp.vstack([slopes @ past, past[:-n]]), past[:n]

    start = jnp.vstack([impact, jnp.zeros((n * (lags - 1), impact.shape[1]))])
    return jax.lax.scan(step, start, length=horizon + 1)[1]


def features(scheme: Scheme, B: Array, impact: Array, A0: Array) -> Array:
    """What can be restricted, a column a shock: A0, rows of A+, responses, and their long-run sum.

    `B` holds the scheme's regressors only.
    """
    n, parts = len(A0), [A0, B @ A0, impact]
    if scheme.horizon:
        parts.append(responses(B, impact, scheme.lags, scheme.horizon)[1:].reshape(-1, A0.shape[1]))
    if scheme.long_run:
        persistence = B[: n * scheme.lags].reshape(scheme.lags, n, n).sum(axis=0)
        parts.append(jnp.linalg.solve(jnp.eye(n) - persistence.T, impact))
    return jnp.vstack(parts)


def covariance_roots(
    root: Array, inverse_root: Array, chi_squares: Array, normals: Array
) -> tuple[Array, Array]:
    """`P` and `inv(P)'`, where `P` is the Cholesky factor of an inverse-Wishart draw.

    `root` is the scale's Cholesky factor. This is Bartlett's decomposition with an upper triangle,
    so entry i of `chi_squares` has `dof - n + 1 + i` degrees of freedom.
    """
    n = len(root)
    position = np.zeros((n, n), dtype=int)
    position[np.triu_indices(n, 1)] = np.arange(len(normals))
    above = jnp.triu(normals[position], 1) if n > 1 else 0.0
    bartlett = above + jnp.diag(jnp.sqrt(chi_squares))
    inverse = jax.scipy.linalg.solve_triangular(bartlett, jnp.eye(n))
    return root @ inverse.T, inverse_root.T @ bartlett


def rotate(scheme: Scheme, F: Array, normals: Array) -> tuple[Array, Array]:
    """Columns of `Q` that meet the zero restrictions, and the log volume of those restrictions.

    `F` is `features` at `Q = I`. The volume is the product of the restrictions' lengths after
    Gram-Schmidt; it is not finite if one of them repeats the others.
    """

    def remainder(vector: Array, basis: list[Array]) -> tuple[Array, Array]:
        for unit in basis:
            vector = vector - unit * jnp.sum(unit * vector)
        length = jnp.sqrt(jnp.sum(vector**2))
        return vector / length, length

    columns: list[Array] = []
    log_volume = jnp.zeros(())
    for zeros, normal in zip(scheme.zeros, normals, strict=True):
        basis = list(columns)
        for row in zeros @ F:
            unit, length = remainder(row, basis)
            basis.append(unit)
            log_volume += jnp.log(jnp.where(length > 1e-9 * jnp.abs(row).max(), length, 0.0))
        columns.append(remainder(normal, basis)[0])
    return jnp.stack(columns, axis=1), log_volume


def signs(scheme: Scheme, F: Array, Q: Array) -> tuple[Array, Array]:
    """`Q` with each column turned to meet its first sign restriction, and each one's sign.

    A column and its negative are equally likely, so turning one in place of discarding it leaves
    the distribution of the kept draws as it is. A sign is 1 where the restriction holds, and 0
    where only rounding keeps its value from zero.
    """
    found = []
    for column, S in zip(Q.T, scheme.signs, strict=True):
        value, size = S @ (F @ column), abs(S) @ jnp.abs(F).sum(axis=1)
        found.append(jnp.where(jnp.abs(value) > 1e-12 * size, jnp.sign(value), 0.0))
    turn = jnp.stack([jnp.where(own[0] < 0, -1.0, 1.0) for own in found])
    return Q * turn, jnp.concatenate([own * turn[j] for j, own in enumerate(found)])


def log_weight(scheme: Scheme, B: Array, A0: Array, log_volume: Array) -> Array:
    """The importance weight of Arias, Rubio-Ramírez and Waggoner (2018), up to a constant.

    Their target is the conjugate density of `(A0, A+)` on the surface `z(A0, A+) = 0` of the zero
    restrictions. They divide by a numerical volume element. By the coarea formula the weight is

        sqrt(det(Dz Dz')) / volume,

    where `Dz` is the Jacobian in `(A0, A+)` and the volume is `rotate`'s. `A0` is square here, with
    the identified shocks first.
    """

    def restrictions(A0: Array, A_plus: Array) -> Array:
        inverse = jnp.linalg.inv(A0)
        F = features(scheme, A_plus @ inverse, inverse.T, A0)
        return jnp.concatenate([Z @ F[:, j] for j, Z in enumerate(scheme.zeros)])

    parts = jax.jacrev(restrictions, argnums=(0, 1))(A0, B @ A0)
    Dz = jnp.hstack([part.reshape(len(part), -1) for part in parts])
    return jnp.linalg.slogdet(Dz @ Dz.T)[1] / 2 - log_volume
