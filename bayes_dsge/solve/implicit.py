"""The derivative of the solution, shared by both solvers. Neither is differentiated through."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from bayes_dsge.solve.stein import stein
from bayes_dsge.solve.system import OpenLoop


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def as_function_of(exogenous: int, loop: OpenLoop, X: Array) -> Array:
    """`X`, given the derivative that it has as the solution of the open loop.

    It solves `X = loop.X + F X T` with `T = E + Y X T`, so its change solves a Stein equation.
    """
    return X


@as_function_of.defjvp
def _(
    exogenous: int, primals: tuple[OpenLoop, Array], tangents: tuple[OpenLoop, Array]
) -> tuple[Array, Array]:
    (E, Y, _, F), change = primals[0], tangents[0]
    X = as_function_of(exogenous, *primals)
    feedback = jnp.linalg.inv(jnp.eye(len(F)) - X @ Y)
    expected = feedback @ (X @ E)
    lead = F @ feedback
    direct = change.X + change.F @ expected + lead @ X @ (change.E + change.Y @ expected)
    return X, stein(lead, E + Y @ expected, direct, exogenous)
