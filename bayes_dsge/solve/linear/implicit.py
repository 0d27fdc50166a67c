"""The derivative of the solution, shared by both solvers. Neither is differentiated through."""

from functools import partial

import jax
from jax import Array

from bayes_dsge.solve.linear.stein import stein
from bayes_dsge.solve.linear.system import Sizes, blocks, open_loop


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def as_function_of(sizes: Sizes, exogenous: int, K: Array, X: Array) -> Array:
    """`X`, given the derivative that it has as the solution of `K`.

    Measured from the solution, the open loop has a zero in place of its `X`. A change in `K` moves
    that zero, and the change in `X` that restores it solves a Stein equation.
    """
    return X


@as_function_of.defjvp
def _(
    sizes: Sizes, exogenous: int, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    X = as_function_of(sizes, exogenous, *primals)
    loop, change = jax.jvp(
        lambda K: blocks(open_loop(K, sizes, X), sizes), primals[:1], tangents[:1]
    )
    return X, stein(loop.F, loop.E, change.X, exogenous)
