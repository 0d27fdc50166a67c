"""Solving a model: `solve` at its calibration, and an `Engine` for any other parameter values."""

from bayes_dsge.solve.engine import Engine
from bayes_dsge.solve.linear.solution import Solution
from bayes_dsge.solve.reference import solve

__all__ = ["Engine", "Solution", "solve"]
