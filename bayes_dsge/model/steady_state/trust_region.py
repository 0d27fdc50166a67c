"""Local methods for a nonlinear system that may be singular, or not square. NumPy only."""

from typing import Protocol

import numpy as np

_MOST_STEPS = 150
_RANK_TOLERANCE = 1e-12


class System(Protocol):
    cost: int
    jacobian_cost: int

    def residuals(self, point: np.ndarray) -> np.ndarray: ...
    def jacobian(self, point: np.ndarray) -> np.ndarray: ...


class Budget:
    """Bounds a hopeless search by counting work, so that its result does not depend on the clock.

    The unit is one scalar operation in Python; the whole is some tens of seconds.
    """

    def __init__(self) -> None:
        self.left = 1e8

    def spend(self, work: float) -> None:
        self.left -= work + 300

    def spent(self) -> bool:
        return self.left < 0


def is_root(system: System, point: np.ndarray) -> bool:
    """Whether each residual is negligible beside its equation's terms.

    An absolute test would accept the points at infinity where `1/c - 1/c(+1)` fades away.
    """
    slopes = np.abs(system.jacobian(point))
    terms = slopes @ np.abs(point) + np.minimum(slopes, 1) @ (np.abs(point) < 1)
    errors = np.abs(system.residuals(point))
    return bool(np.isfinite(terms).all() and (errors <= 1e-10 * terms).all())


def is_receding(system: System, start: np.ndarray, point: np.ndarray, budget: Budget) -> bool:
    """Whether a point is on the way to a root at infinity.

    Then Newton's step is still long, or an unknown has gone so far that it no longer matters.
    """
    matrix = system.jacobian(point) * np.maximum(np.abs(point), 1)
    if not np.isfinite(matrix).all():
        return False
    weights = np.abs(matrix) / np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
    if ((weights.max(axis=0) < 1e-10) & (np.abs(point - start) > 10)).any():
        return True
    return bool(np.abs(newton_step(matrix, system.residuals(point), budget)).max() > 1e-3)


def newton_step(matrix: np.ndarray, residuals: np.ndarray, budget: Budget) -> np.ndarray:
    """The step that zeroes the linearised residuals; the shortest one if there are many."""
    from scipy.linalg import lapack, lstsq

    sizes = np.abs(matrix).max(axis=1)
    sizes[sizes == 0] = 1
    matrix, residuals = matrix / sizes[:, None], residuals / sizes
    work = len(matrix) * matrix.size / 3000 + matrix.size / 10
    budget.spend(work)
    if matrix.shape[0] == matrix.shape[1]:
        factors, pivots, singular = lapack.dgetrf(matrix)
        norm = np.abs(matrix).sum(axis=0).max()
        if not singular and lapack.dgecon(factors, norm)[0] > _RANK_TOLERANCE:
            return lapack.dgetrs(factors, pivots, -residuals)[0]
    budget.spend(6 * work)
    return lstsq(matrix, -residuals, _RANK_TOLERANCE, check_finite=False, lapack_driver="gelsy")[0]


def descend(
    system: System,
    point: np.ndarray,
    budget: Budget,
    balanced: bool = True,
    in_logs: np.ndarray | None = None,
    by_slopes: bool = False,
) -> np.ndarray:
    """Powell's dogleg. `balanced` weighs each equation by its slopes, so that its units do not
    matter. The unknowns marked `in_logs` move by factors, and so keep their signs.

    Steps are measured relative to the unknowns or, `by_slopes`, by the largest effect that each
    has had on the residuals (Moré, 1978), as Dynare measures them.
    """
    logs = np.zeros(len(point), bool) if in_logs is None else in_logs
    residuals = system.residuals(point)
    radius, weights, slow = 1.0 if logs.any() else np.inf, np.ones(len(residuals)), 0
    effects = np.zeros(len(point))
    for count in range(_MOST_STEPS):
        budget.spend(system.jacobian_cost)
        scale = np.where(logs, point, 1 if by_slopes else np.maximum(np.abs(point), 1))
        matrix = system.jacobian(point) * scale
        if not (np.isfinite(matrix).all() and np.isfinite(residuals).all() and residuals.any()):
            break
        if balanced:
            sizes = np.linalg.norm(matrix, axis=1)
            weights = 1 / np.where(sizes > 0, sizes, 1)
        newton = newton_step(matrix, residuals, budget)
        if by_slopes:
            effects = np.maximum(effects, np.linalg.norm(matrix, axis=0))
            effects[effects == 0] = 1
            scale, matrix, newton = 1 / effects, matrix / effects, newton * effects
            radius = radius if count else max(float(np.linalg.norm(effects * point)), 1)
        matrix, errors = matrix * weights[:, None], residuals * weights
        before, length = errors @ errors, np.linalg.norm(newton)
        while True:
            step = _dogleg(matrix, errors, newton, radius)
            trial = np.where(logs, point * np.exp(step), point + scale * step)
            budget.spend(system.cost + matrix.size / 50)
            moved = system.residuals(trial)
            after = np.sum((moved * weights) ** 2)
            gain = (before - after) / (before - np.sum((errors + matrix @ step) ** 2))
            taken = float(np.linalg.norm(step))
            if not (after < before and gain > 0.1):
                radius = taken / 2
            elif gain > 0.5:
                radius = max(radius, (1.4142 if by_slopes else 2) * taken)
            if after < before:
                break
            if not taken > 1e-11 or budget.spent():
                return point
        point, residuals = trial, moved
        slow = slow + 1 if after > 0.99 * before else 0
        if length < 1e-14 or slow > 15 or budget.spent():
            break
    return point


def _dogleg(
    matrix: np.ndarray, errors: np.ndarray, newton: np.ndarray, radius: float
) -> np.ndarray:
    if np.linalg.norm(newton) <= radius:
        return newton
    gradient = matrix.T @ errors
    cauchy = -gradient * (gradient @ gradient) / np.sum((matrix @ gradient) ** 2)
    if not np.linalg.norm(cauchy) < radius:
        return -gradient * radius / np.linalg.norm(gradient)
    leg = newton - cauchy
    a, b, c = leg @ leg, cauchy @ leg, cauchy @ cauchy - radius**2
    return cauchy + leg * (np.sqrt(b * b - a * c) - b) / a


def follow_homotopy(system: System, point: np.ndarray, budget: Budget) -> np.ndarray:
    """Shrink the starting point's residuals to zero by degrees, solving again at each."""
    first = system.residuals(point)
    left, stride = 1.0, 0.1
    for _ in range(_MOST_STEPS):
        if left == 0 or stride < 1e-6 or budget.spent():
            break
        aim = max(left - stride, 0.0)
        corrected = _correct(system, point, aim * first, budget)
        if corrected is None:
            stride /= 3
        else:
            point, left, stride = corrected, aim, 2 * stride
    return descend(system, point, budget)


def _correct(
    system: System, point: np.ndarray, aim: np.ndarray, budget: Budget
) -> np.ndarray | None:
    """Newton's method for `residuals = aim`, given up unless its steps keep shrinking."""
    last = np.inf
    for _ in range(8):
        budget.spend(system.cost + system.jacobian_cost)
        scale = np.maximum(np.abs(point), 1)
        errors, matrix = system.residuals(point) - aim, system.jacobian(point) * scale
        if not (np.isfinite(errors).all() and np.isfinite(matrix).all()):
            return None
        step = newton_step(matrix, errors, budget)
        length = np.abs(step).max()
        if length < 1e-6:
            return point
        if not length < last:
            return None
        point, last = point + scale * step, length
    return None
