"""The root finder behind `fsolve` and `fzero`, with derivatives by finite differences."""

from collections.abc import Callable

import numpy as np

from bayes_dsge.matlab.values import Unsupported
from bayes_dsge.model.steady_state.trust_region import Budget, descend, is_root

Function = Callable[[np.ndarray], np.ndarray]
_MOST_UNKNOWNS = 200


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
        from scipy.optimize import brentq

        def scalar(x: float) -> float:
            return function(np.array([[x]])).item()

        return np.array([[brentq(scalar, *start.ravel(), xtol=1e-15, disp=False)]])
    system = _System(function, start.shape)
    root = descend(system, start.ravel(), Budget(), balanced=False)
    if not is_root(system, root):
        raise Unsupported("the solver finds no root from that starting point")
    return root.reshape(start.shape)


def _is_scalar(function: Function, start: np.ndarray) -> bool:
    try:
        return function(start[:1, :1]).size == 1
    except (Unsupported, IndexError):
        return False
