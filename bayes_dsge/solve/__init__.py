"""First-order solutions: `solve` once in NumPy, or a `Solver` for any draw in JAX."""

from typing import TYPE_CHECKING, Any

from bayes_dsge.solve.linear.solution import Solution
from bayes_dsge.solve.reference import solve

if TYPE_CHECKING:
    from bayes_dsge.solve.engine import Solver

__all__ = ["Solution", "Solver", "solve"]


def __getattr__(name: str) -> Any:
    # Solving a `.mod` file once does not need JAX, which is slow to import.
    if name != "Solver":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from bayes_dsge.solve.engine import Solver

    return Solver
