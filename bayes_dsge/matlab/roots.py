"""The root finder behind `fsolve` and `fzero`, with derivatives by finite differences."""

from collections.abc import Callable

import numpy as np

from bayes_dsge.matlab.values import Unsupported
from bayes_dsge.model.steady_state.trust_region import Budget, descend, is_root

Function = Callable[[np.ndarray], np.ndarray]
_MOST_UNKNOWNS = 200
_MOST_WIDENINGS = 60


class _System:
    cost = jacobian_cost = 0

    def __init__(self, function: Function, shape: tuple[int, ...]) -> None:
        self.function, self.shape = function, shape

    def residuals(self, point: np.ndarray) -> np.ndarray:
        return self.function(point.reshape(self.shape)).ravel()

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        steps = np.diag(1e-7 * np.maximum(np.abs(point), 1e-2))
        here = self.residuals(point)
        return np.transpose([(self.residuals(point + step) - here) / step.sum() for step in steps])


def find(function: Function, start: np.ndarray) -> np.ndarray:
    """The root that a trust region reaches from `start`, or the one within a bracket of two."""
    if start.size > _MOST_UNKNOWNS:
        raise Unsupported(f"it solves for more than {_MOST_UNKNOWNS} unknowns")
    if start.size == 2 and _is_scalar(function, start):
        root = np.array([[on_a_line(lambda x: function(np.array([[x]])).item(), start.ravel())]])
        if np.isnan(root).any():
            raise Unsupported("the function has the same sign at both ends of the interval")
        return root
    system = _System(function, start.shape)
    root = descend(system, start.ravel(), Budget(), balanced=False)
    if not is_root(system, root):
        raise Unsupported("the solver finds no root from that starting point")
    return root.reshape(start.shape)


def on_a_line(function: Callable[[float], float], start: np.ndarray) -> float:
    """The root within a bracket of two points, or NaN if the function keeps its sign there.

    From one point, the bracket is the narrowest around it in which the sign changes, as `fzero`
    seeks it. If there is none, the point itself is returned.
    """
    from scipy.optimize import brentq

    ends = tuple(start) if start.size == 2 else _bracket(function, start.item())
    if ends is None:
        return start.item()
    if not function(ends[0]) * function(ends[1]) <= 0:
        return np.nan
    return brentq(function, *ends, xtol=1e-15, disp=False)


def _bracket(function: Callable[[float], float], start: float) -> tuple[float, float] | None:
    here, reached = function(start), {-1: start, 1: start}
    for count in range(1, _MOST_WIDENINGS):
        for side in list(reached):
            end = start + side * (start or 1) / 50 * 2 ** (count / 2)
            if (there := function(end)) * here <= 0:
                return reached[side], end
            reached[side] = end
            if not np.isfinite(there):
                del reached[side]
    return None


def _is_scalar(function: Function, start: np.ndarray) -> bool:
    try:
        return function(start[:1, :1]).size == 1
    except (Unsupported, IndexError):
        return False
