"""Stein equations `X = A X B + C`, by doubling, with implicit derivatives of every order.

`exogenous` counts the last rows of `B` or `T` that are diagonal, and only saves time.
"""

from typing import Any

import numpy as np

from bayes_dsge._base import arrays
from bayes_dsge._base.arrays import Array, constant, implicit_solve, is_numpy, namespace, while_loop
from bayes_dsge.solve.linear.transition import Transition

_MOST_ROUNDS = 26  # Enough for any root below 1 - 1e-6.
_NEGLIGIBLE = 1e-13  # A bound on the relative size of the terms left out.
_CANCELLING = 1e3  # Of `T[i, j] T[j, i]`, which no change of the states' units moves.


def stein(A: Array, B: Array, C: Array, exogenous: int = 0) -> Array:
    """Solve `X = A X B + C`, where every product of a root of `A` and one of `B` is stable."""
    xp, fixed = namespace(A, B, C), (constant(A), Transition.of(constant(B), exogenous))

    def total(C: Array, transposed: bool) -> Array:
        def unfinished(state: tuple[Array, Array, Transition, Any]) -> Array:
            _, A, B, rounds = state
            return (xp.vdot(A, A) * B.size() > _NEGLIGIBLE**2) & (rounds < _MOST_ROUNDS)

        def double(state: tuple[Array, Array, Transition, Any]) -> tuple:
            X, A, B, rounds = state
            X = X + (B.before(X) @ A if transposed else B.after(A @ X))
            return X, A @ A, B.times(B), rounds + 1

        X = while_loop(xp, unfinished, double, (C.T if transposed else C, *fixed, 0))[0]
        return X.T if transposed else X

    return implicit_solve(lambda X: X - A @ X @ B, xp.asarray(C), total)


def lyapunov(T: Array, Q: Array, exogenous: int = 0) -> Array:
    """Solve `P = T P T' + Q` for a symmetric `Q`. In NumPy, either may have leading axes.

    The result is NaN unless every root of `T` is below 1 - 1e-6 or so.
    """
    if is_numpy(T) and is_numpy(Q) and (abs(T * T.mT) > _CANCELLING).any():
        # Squaring such a matrix loses digits, which squaring its triangular form does not.
        form, basis, inverse = np.vectorize(_schur, signature="(n,n)->(n,n),(n,n),(n,n)")(T)
        return basis @ _by_doubling(form, inverse @ Q @ inverse.mT, 0) @ basis.mT
    return _by_doubling(T, Q, exogenous)


def _schur(T: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`T = basis @ form @ inverse`, after balancing."""
    from scipy import linalg

    if not np.isfinite(T).all():
        return T, T, T
    balanced, (scale, _) = linalg.matrix_balance(T, permute=False, separate=True)
    form, rotation = linalg.schur(balanced)
    return form, scale[:, None] * rotation, rotation.T / scale


def _by_doubling(T: Array, Q: Array, exogenous: int) -> Array:
    xp, fixed = namespace(T, Q), Transition.of(constant(T), exogenous)

    def total(Q: Array, transposed: bool) -> Array:
        def unfinished(state: tuple[Array, Transition, Any]) -> Array:
            return xp.any(state[1].size() > _NEGLIGIBLE) & (state[2] < _MOST_ROUNDS - 1)

        def double(state: tuple[Array, Transition, Any]) -> tuple:
            P, A, rounds = state
            apply = A.after if transposed else A.before
            return P + apply(arrays.transposed(apply(P))), A.times(A), rounds + 1

        P, A, _ = while_loop(xp, unfinished, double, ((Q + Q.mT) / 2, fixed, 0))
        return xp.where(A.size()[..., None, None] <= _NEGLIGIBLE, P, xp.nan)

    return implicit_solve(lambda P: P - T @ P @ T.mT, xp.asarray(Q), total)
