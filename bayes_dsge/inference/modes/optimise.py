"""Minimisation by optax's L-BFGS, on a function that is infinite where a model has no solution."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import optax

from bayes_dsge.inference.objective import Function

_MOST_ITERATIONS = 1000
_STATIONARY = 1e-5  # The largest scaled slope at which to stop.
_NEARLY_STATIONARY = 1e-2  # And at which a search that can go no further has found a minimum.
_LONGEST_MOVE = 3.0

_lbfgs = optax.scale_by_lbfgs(memory_size=50)
_begin, _direction = jax.jit(_lbfgs.init), jax.jit(_lbfgs.update)


class Minimum(NamedTuple):
    point: np.ndarray
    value: float
    stationary: bool  # If not, the search ended against an edge, or ran out of iterations.


def minimise(
    function: Function,
    start: np.ndarray,
    scale: np.ndarray,
    enough: Callable[[np.ndarray, float], bool] = lambda point, value: False,
) -> Minimum:
    """The local minimum below `start`, unless a point on the way is `enough`.

    `scale` is a typical move in each coordinate.
    """

    def scaled(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = function(x * scale)
        return value, gradient * scale

    x = start / scale
    value, gradient = scaled(x)
    state: Any = _begin(x)
    fresh = True
    for _ in range(_MOST_ITERATIONS):
        if not np.isfinite(value) or np.abs(gradient).max() < _STATIONARY:
            break
        if enough(x * scale, value):
            break
        direction, state = _direction(gradient, state, x)
        found = _line_search(scaled, x, value, gradient, -np.asarray(direction))
        if found is None and (fresh or np.abs(gradient).max() < _NEARLY_STATIONARY):
            break
        fresh = found is None
        if found is None:
            state = _begin(x)
        else:
            x, value, gradient = found
    stationary = np.isfinite(value) and np.abs(gradient).max() < _NEARLY_STATIONARY
    return Minimum(x * scale, value, bool(stationary))


def _line_search(
    function: Function, x: np.ndarray, value: float, gradient: np.ndarray, direction: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray] | None:
    """A step that meets the weak Wolfe conditions, by bisection; or at least one that descends.

    optax's own searches run inside the compiled program, which would compile the model anew.
    """
    slope = gradient @ direction
    if not slope < 0:
        return None
    longest = _LONGEST_MOVE / np.abs(direction).max()
    low, high, length, best = 0.0, np.inf, min(1.0, longest), None
    for _ in range(30):
        trial = x + length * direction
        trial_value, trial_gradient = function(trial)
        if trial_value < value + 1e-4 * length * slope:
            low, best = length, (trial, trial_value, trial_gradient)
            if trial_gradient @ direction >= 0.9 * slope or length == longest:
                break
        else:
            high = length
        length = (low + high) / 2 if high < np.inf else min(2 * length, longest)
    return best
