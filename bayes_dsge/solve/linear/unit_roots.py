"""Finding the unit roots of transition matrices, in NumPy. Leading axes are parameter draws."""

import numpy as np

UNIT_ROOT = 1 + 1e-6
"""A root of smaller modulus counts as stable, as in Dynare. Unit roots lie this near 1."""

_UNSEEN = 1e-8  # A relative loading on a unit root that is rounding noise.


def unit_root_projection(T: np.ndarray) -> np.ndarray:
    """The orthogonal projection onto the invariant subspace of the unit roots; zero if none."""
    power, projection = T, np.zeros_like(T)
    for _ in range(20):  # Most draws are cleared by a power that vanishes, which is cheap.
        left = np.abs(power).max(axis=(-2, -1), initial=0) > 1e-12
        if not left.any():
            return projection
        power = np.clip(power @ power, -1e100, 1e100) * left[..., None, None]
    from scipy.linalg import schur

    for draw in map(tuple, np.argwhere(left)):
        _, basis, count = schur(T[draw], sort=lambda x, y: np.hypot(x, y) > 2 - UNIT_ROOT)
        projection[draw] = basis[:, :count] @ basis[:, :count].T
    return projection


def loads_on(Z: np.ndarray, projection: np.ndarray) -> np.ndarray:
    """Which rows of `Z` load on the subspace of a projection."""
    return np.linalg.norm(_normalised(Z) @ projection, axis=-1) > _UNSEEN


def observed_unit_roots(T: np.ndarray, Z: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """An orthonormal basis (draws, states, q) of the unit roots' levels that a sample pins down.

    `seen` (periods, rows of Z) marks what is observed. A draw with fewer than q has zero columns.
    """
    roots, Z = unit_root_projection(T), _normalised(Z)
    if not roots.any():
        return roots[..., :0]
    basis = moved = _row_space(roots, 0.5)
    effects = []
    for rows in seen:
        effects.append(Z[:, rows] @ moved)
        moved = T @ moved
    return basis @ _row_space(np.concatenate(effects, axis=1), _UNSEEN * len(seen))


def _row_space(matrices: np.ndarray, least: float) -> np.ndarray:
    """The right singular vectors whose values exceed `least`, padded with columns of zeros."""
    _, sizes, directions = np.linalg.svd(matrices, full_matrices=False)
    kept = sizes > least
    return (directions.mT * kept[:, None])[..., : kept.sum(axis=1).max()]


def _normalised(Z: np.ndarray) -> np.ndarray:
    """Rows of about unit length, except for one that is only rounding noise."""
    return Z / (np.linalg.norm(Z, axis=-1, keepdims=True) + 1e-4)
