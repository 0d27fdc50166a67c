"""Klein's (2000) method: the ordered generalised Schur decomposition, by LAPACK on the host."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import ordqz, qr

from bayes_dsge._base.arrays import Array
from bayes_dsge._base.status import Status
from bayes_dsge.solve.linear.system import Sizes
from bayes_dsge.solve.linear.unit_roots import UNIT_ROOT

_ZERO = 1e-11


class Klein(NamedTuple):
    """The rule `w(t) = X s(t-1)` and the Blanchard-Kahn verdict."""

    X: np.ndarray
    status: Status
    eigenvalues: np.ndarray  # By rising modulus. NaN marks 0/0: the equations are dependent.

    @property
    def roots(self) -> np.ndarray:
        """The eigenvalues' moduli."""
        return np.abs(self.eigenvalues)


def klein(K: np.ndarray, sizes: Sizes) -> Klein:
    """Solve the matrix of `solve.system`. It needs exactly one stable root for each state."""
    n, s, f = sizes
    end = n + s + f
    X = np.zeros((f, s))
    if not np.isfinite(K).all():
        return Klein(X, Status.NO_STEADY_STATE, np.zeros(0))
    if not end:
        return Klein(X, Status.OK, np.zeros(0))

    # Order the terms as [y(t) | s(t), E w(t+1) | s(t-1), w(t)], and scale them.
    own = -np.eye(end, s + f, k=-n)
    M = np.hstack([K[:end, :n], own[:, :s], K[:end, n + s : end], K[:end, n : n + s], own[:, s:]])
    units = np.ones(end)
    for _ in range(4):
        M /= _power_of_two(np.abs(M).max(axis=1))[:, None]
        size = np.abs(M).max(axis=0)
        size = _power_of_two(np.sqrt(np.r_[size[:n], np.maximum(size[n:end], size[end:])]))
        M /= np.r_[size, size[n:]]
        units *= size

    # The variables appear at one date only: project them out.
    if n:
        basis, triangle, _ = qr(M[:, :n], pivoting=True)
        if abs(triangle[n - 1, n - 1]) < _ZERO:
            return Klein(X, Status.INDETERMINATE, np.array([np.nan]))
        M = basis[:, n:].T @ M[:, n:]
    if s + f == 0:
        return Klein(X, Status.OK, np.zeros(0))
    try:
        _, _, alpha, beta, _, Z = ordqz(-M[:, s + f :], M[:, : s + f], sort=_is_stable)
    except (ValueError, np.linalg.LinAlgError):
        return Klein(X, Status.INDETERMINATE, np.array([np.nan]))
    with np.errstate(all="ignore"):
        singular = np.maximum(np.abs(alpha), np.abs(beta)) < _ZERO
        roots = np.select([singular, beta == 0], [np.nan, np.inf], alpha / beta)
    roots = roots[np.argsort(np.abs(roots))]
    stable = int(_is_stable(alpha, beta).sum())
    if singular.any() or stable > s:
        return Klein(X, Status.INDETERMINATE, roots)
    # The rank condition: the stable paths must reach every state.
    if stable < s or (s and np.linalg.svd(Z[:s, :s], compute_uv=False)[-1] < _ZERO):
        return Klein(X, Status.EXPLOSIVE, roots)
    X = np.linalg.solve(Z[:s, :s].T, Z[s:, :s].T).T
    return Klein(X * units[n : n + s] / units[n + s :, None], Status.OK, roots)


def klein_callback(K: Array, sizes: Sizes) -> tuple[Array, Array]:
    """`X` and the status of `klein`, from inside a JAX program."""
    import jax

    def on_host(K: Array) -> tuple[np.ndarray, np.ndarray]:
        X, status, _ = klein(np.asarray(K), sizes)
        return X, np.asarray(status, np.int32)

    shapes = (
        jax.ShapeDtypeStruct((sizes.forward, sizes.states), float),
        jax.ShapeDtypeStruct((), np.int32),
    )
    return jax.pure_callback(on_host, shapes, K, vmap_method="sequential")


def _is_stable(alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
    return np.abs(alpha) < UNIT_ROOT * np.abs(beta)


def _power_of_two(size: np.ndarray) -> np.ndarray:
    """Scales that add no rounding error."""
    return np.exp2(np.round(np.log2(np.where(size > 0, size, 1.0))))
