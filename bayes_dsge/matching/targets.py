"""What is matched, and a model's side of it as a function of the parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from bayes_dsge._base.arrays import Array, namespace
from bayes_dsge._base.compilation import compiled
from bayes_dsge._base.status import Status
from bayes_dsge.model.definition import Model
from bayes_dsge.model.structure import Structure
from bayes_dsge.solve import Engine, Solution
from bayes_dsge.solve.engine import Method


class Response(NamedTuple):
    """`scale` times a response to one standard deviation; with `percent`, of the steady state."""

    shock: str
    variable: str
    horizon: int
    scale: float = 1.0
    percent: bool = False


class Correlation(NamedTuple):
    """The unconditional correlation of two variables."""

    first: str
    second: str


@dataclass(frozen=True)
class Targets:
    """What to match. `covariance` is NaN where the targets' precision is not known."""

    responses: tuple[Response, ...]
    correlations: tuple[Correlation, ...]
    values: np.ndarray  # the responses, then the correlations
    covariance: np.ndarray

    @property
    def variables(self) -> list[str]:
        paired = [name for pair in self.correlations for name in pair]
        return list(dict.fromkeys([*(r.variable for r in self.responses), *paired]))

    def counterparts(self, solution: Solution, shocks: Sequence[str]) -> Any:
        """`f` from a solution for `variables`, in NumPy or JAX."""
        xp = namespace(solution.T)
        row = self.variables.index
        shock, variable, horizon, scale, percent = zip(*self.responses, strict=True)
        rows = np.array([row(name) for name in variable])
        paths = solution.rule.responses(max(horizon) + 1)
        values = paths[np.array(horizon), rows, np.array([shocks.index(name) for name in shock])]
        unit = xp.where(np.array(percent), abs(solution.steady_state[rows]) / 100, 1.0)
        parts = [values * np.array(scale) / unit]
        if self.correlations:
            V = solution.rule.covariance()
            i, j = np.array([[row(name) for name in pair] for pair in self.correlations]).T
            parts.append(V[i, j] / xp.sqrt(V[i, i] * V[j, j]))
        return xp.concatenate(parts)


class Matcher:
    """`f(theta)` of the parameters `names`, in NumPy or JAX. It is NaN without a solution."""

    def __init__(
        self,
        model: Model | Structure,
        names: Sequence[str],
        targets: Targets,
        solver: Method = "auto",
    ) -> None:
        self.names, self.targets = tuple(names), targets
        self.engine = Engine(model, names, solver, targets.variables)
        self._with_jacobian = compiled(jax.jacfwd(lambda t: (self(t),) * 2, has_aux=True))

    def __call__(self, theta: Array) -> Array:
        solution = self.engine.solve(theta)
        values = self.targets.counterparts(solution, self.engine.shocks)
        return namespace(theta).where(solution.status == Status.OK, values, np.nan)

    def with_jacobian(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`f` and `J`, compiled once."""
        jacobian, values = self._with_jacobian(theta)
        return np.asarray(values), np.asarray(jacobian)
