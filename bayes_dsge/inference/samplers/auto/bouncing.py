"""A leapfrog step that bounces off walls, and is exact however roughly they are known.

A step that would land where there is no density stays put, and its momentum is reflected in the
nearest known wall. That is reversible if the reversed step would bounce too, which is checked. If
it would not, the trajectory ends, as it does in plain NUTS.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.infer.hmc_util import IntegratorState


def bouncing_leapfrog(potential: Callable[[Array], Array], walls: Array) -> Callable[..., Any]:
    """For NumPyro's `build_tree`. A row of `walls` is a normal and then an offset, or zeros."""
    normals, offsets = walls[:, :-1], walls[:, -1]
    known = (normals != 0).any(axis=1)

    def leapfrog(step: Array, covariance: Array, state: Any) -> IntegratorState:
        z, momentum, _, gradient = state
        half = momentum - step / 2 * gradient
        normal = normals[jnp.argmax(jnp.where(known, normals @ z - offsets, -jnp.inf))]
        length = jnp.where(known.any(), normal @ covariance @ normal, 1.0)
        reflected = half - 2 * (normal @ covariance @ half) / length * normal
        # Ahead, back along the reflection, and here. One loop, so that the model compiles once.
        points = jnp.stack([z + step * covariance @ half, z - step * covariance @ reflected, z])

        def blocked(tried: Any) -> Array:
            count, value, _ = tried
            return (count == 0) | (known.any() & (count < 3) & ~jnp.isfinite(value))

        def evaluate(tried: Any) -> Any:
            return tried[0] + 1, *jax.value_and_grad(potential)(points[tried[0]])

        count, value, slope = jax.lax.while_loop(
            blocked, evaluate, (0, jnp.array(jnp.inf), gradient)
        )
        value, slope = jnp.where(count == 2, jnp.inf, value), jnp.where(count == 2, 0.0, slope)
        momentum = jnp.where(count == 3, reflected, half) - step / 2 * slope
        return IntegratorState(points[count - 1], momentum, value, slope)

    return leapfrog
