"""Stein equations `X = A X B + C`, by doubling, with implicit derivatives of every order."""

import jax.numpy as jnp
from jax import Array, lax

_MOST_SQUARINGS = 25  # Enough for any root below 1 - 1e-6.
_NEGLIGIBLE = 3e-7  # Its square bounds the relative error.


def _size(matrix: Array) -> Array:
    return jnp.max(jnp.abs(matrix), initial=0.0)


def _squarings(B: Array) -> tuple[Array, Array, Array]:
    """`B`, `B^2`, `B^4` and so on until they vanish; how many they are; and whether they did."""

    def square(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        power, powers, count = state
        return power @ power, lax.dynamic_update_index_in_dim(powers, power, count, 0), count + 1

    B = lax.stop_gradient(B)
    power, powers, count = lax.while_loop(
        lambda state: (_size(state[0]) > _NEGLIGIBLE) & (state[2] < _MOST_SQUARINGS),
        square,
        (B, jnp.zeros((_MOST_SQUARINGS + 1, *B.shape)), jnp.zeros((), int)),
    )
    return (
        lax.dynamic_update_index_in_dim(powers, power, count, 0),
        count,
        _size(power) <= _NEGLIGIBLE,
    )


def stein(A: Array, B: Array, C: Array) -> Array:
    """Solve `X = A X B + C`, where `A` is stable and no root of `B` exceeds one."""
    powers, count, _ = _squarings(B)

    def total(A: Array, C: Array, transposed: bool) -> Array:
        def add(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            X, A = state
            return X + A @ X @ (powers[index].T if transposed else powers[index]), A @ A

        return lax.fori_loop(0, count + 1, add, (C, A))[0]

    fixed = lax.stop_gradient(A)
    return lax.custom_linear_solve(
        lambda X: X - A @ X @ B,
        C,
        solve=lambda _, C: total(fixed, C, False),
        transpose_solve=lambda _, C: total(fixed.T, C, True),
    )


def lyapunov(T: Array, Q: Array) -> Array:
    """Solve `P = T P T' + Q`. The result is NaN unless every root of `T` is inside the circle."""
    powers, count, stable = _squarings(T)

    def total(Q: Array, transposed: bool) -> Array:
        def add(index: Array, P: Array) -> Array:
            power = powers[index].T if transposed else powers[index]
            return P + power @ P @ power.T

        return lax.fori_loop(0, count, add, Q)

    P = lax.custom_linear_solve(
        lambda P: P - T @ P @ T.T,
        Q,
        solve=lambda _, Q: total(Q, False),
        transpose_solve=lambda _, Q: total(Q, True),
    )
    return jnp.where(stable, P, jnp.nan)
