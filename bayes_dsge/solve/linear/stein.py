"""Stein equations `X = A X B + C`, by doubling, with implicit derivatives of every order.

`exogenous` counts the last rows of `B` or `T` that are diagonal, and only saves time.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from bayes_dsge.solve.linear.transition import Transition

_MOST_ROUNDS = 26  # Enough for any root below 1 - 1e-6.
_NEGLIGIBLE = 1e-13  # A bound on the relative size of the terms left out.


def stein(A: Array, B: Array, C: Array, exogenous: int = 0) -> Array:
    """Solve `X = A X B + C`, where every product of a root of `A` and one of `B` is stable."""
    fixed = lax.stop_gradient((A, Transition.of(B, exogenous)))

    def total(C: Array, transposed: bool) -> Array:
        def unfinished(state: tuple[Array, Array, Transition, Any]) -> Array:
            _, A, B, rounds = state
            return (jnp.vdot(A, A) * B.size() > _NEGLIGIBLE**2) & (rounds < _MOST_ROUNDS)

        def double(state: tuple[Array, Array, Transition, Any]) -> tuple:
            X, A, B, rounds = state
            X = X + (B.before(X) @ A if transposed else B.after(A @ X))
            return X, A @ A, B.times(B), rounds + 1

        X = lax.while_loop(unfinished, double, (C.T if transposed else C, *fixed, 0))[0]
        return X.T if transposed else X

    return lax.custom_linear_solve(
        lambda X: X - A @ X @ B,
        C,
        solve=lambda _, C: total(C, False),
        transpose_solve=lambda _, C: total(C, True),
    )


def lyapunov(T: Array, Q: Array, exogenous: int = 0) -> Array:
    """Solve `P = T P T' + Q` for a symmetric `Q`.

    The result is NaN unless every root of `T` is below 1 - 1e-6 or so.
    """
    fixed = lax.stop_gradient(Transition.of(T, exogenous))

    def total(Q: Array, transposed: bool) -> Array:
        def unfinished(state: tuple[Array, Transition, Any]) -> Array:
            return (state[1].size() > _NEGLIGIBLE) & (state[2] < _MOST_ROUNDS - 1)

        def double(state: tuple[Array, Transition, Any]) -> tuple:
            P, A, rounds = state
            apply = A.after if transposed else A.before
            # XLA would fold the transpose into the product, which is then far slower.
            return P + apply(lax.optimization_barrier(apply(P).T)), A.times(A), rounds + 1

        P, A, _ = lax.while_loop(unfinished, double, ((Q + Q.T) / 2, fixed, 0))
        return jnp.where(A.size() <= _NEGLIGIBLE, P, jnp.nan)

    return lax.custom_linear_solve(
        lambda P: P - T @ P @ T.T,
        Q,
        solve=lambda _, Q: total(Q, False),
        transpose_solve=lambda _, Q: total(Q, True),
    )
