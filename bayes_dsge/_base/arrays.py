"""The few operations in which NumPy and JAX differ, so that an algorithm is written once for both.

NumPy arrays are computed on at once, with nothing to compile. JAX arrays and tracers give code that
can be compiled and differentiated. JAX is imported only when one of its arrays arrives.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Array = Any
"""A NumPy or a JAX array."""

State = TypeVar("State")


def is_numpy(array: Array) -> bool:
    return isinstance(array, np.ndarray | np.generic)


def namespace(*arrays: Array) -> Any:
    """`jax.numpy` if any of them is JAX's, and otherwise `numpy`."""
    return next((array.__array_namespace__() for array in arrays if not is_numpy(array)), np)


def while_loop(
    xp: Any, condition: Callable[[State], Array], body: Callable[[State], State], state: State
) -> State:
    if xp is not np:
        return _lax().while_loop(condition, body, state)
    while condition(state):
        state = body(state)
    return state


def branch(
    xp: Any, condition: Array, if_true: Callable[[], Any], if_false: Callable[[], Any]
) -> Any:
    """The result of one of two functions. The other is not run."""
    if xp is not np:
        return _lax().cond(condition, if_true, if_false)
    return if_true() if condition else if_false()


def iterate(
    xp: Any, step: Callable[[State], tuple[State, Array]], state: State, count: int, axis: int
) -> Array:
    """The outputs of `count` steps, at least one, stacked along a new axis."""
    if xp is not np:
        outputs = _lax().scan(lambda state, _: step(state), state, length=count)[1]
        return xp.moveaxis(outputs, 0, axis)
    listed = []
    for _ in range(count):
        state, output = step(state)
        listed.append(output)
    return np.stack(listed, axis)


def with_entries(base: Array, places: Any, values: Array) -> Array:
    """A copy of `base` with `values` at these distinct places."""
    if not is_numpy(values):
        return namespace(values).asarray(base).at[places].set(values, unique_indices=True)
    result = np.array(base)
    result[places] = values
    return result


def inverse(A: Array) -> Array:
    """`inv(A)`, which is not finite if `A` is singular."""
    try:  # LAPACK stores by columns, so going through the transpose spares XLA many copies.
        return namespace(A).linalg.inv(A.T).T
    except np.linalg.LinAlgError:
        return np.full_like(A, np.nan)


def solve(A: Array, b: Array) -> Array:
    """`inv(A) b`, which is not finite if `A` is singular."""
    try:
        return namespace(A).linalg.solve(A, b)
    except np.linalg.LinAlgError:
        return np.full_like(b, np.nan)


def constant(array: Array) -> Array:
    """The same values, with no derivative."""
    return array if is_numpy(array) else _lax().stop_gradient(array)


def transposed(matrix: Array) -> Array:
    """Written out in memory. XLA would fold the transpose into a product, which is far slower."""
    return matrix.mT if is_numpy(matrix) else _lax().optimization_barrier(matrix.mT)


def implicit_solve(
    operator: Callable[[Array], Array], b: Array, solver: Callable[[Array, bool], Array]
) -> Array:
    """`solver(b, False)`, differentiated as the solution `x` of the linear `operator(x) = b`.

    `solver(b, True)` must solve the transposed equation.
    """
    if is_numpy(b):
        return solver(b, False)
    return _lax().custom_linear_solve(
        operator, b, lambda _, b: solver(b, False), lambda _, b: solver(b, True)
    )


def _lax() -> Any:
    from jax import lax

    return lax
