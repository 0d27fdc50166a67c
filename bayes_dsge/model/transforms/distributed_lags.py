"""New variables that are weighted sums of a variable and its lags, such as a year's average."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_dsge.model.definition import Block, Model, Symbolic
from bayes_dsge.symbolic.expression import apply


class DistributedLag(NamedTuple):
    """`sum(weights[k] * variable(-k))`. With `in_logs`, of 100 times the variable's log."""

    variable: str
    weights: np.ndarray
    label: str
    in_logs: bool = False
    is_change: bool = False  # The weights sum to zero, and so does its steady state.

    def value(self, x: Any) -> Any:
        terms = []
        for lag in np.flatnonzero(self.weights).tolist():
            value = x(-lag)[self.variable]
            value = 100 * apply("log", value) if self.in_logs else value
            terms.append(float(self.weights[lag]) * value)
        return sum(terms[1:], terms[0])


def with_distributed_lags(model: Model, added: Mapping[str, DistributedLag]) -> Model:
    """The model with one more variable and one more equation for each entry of `added`."""

    def equations(x: Any, e: Any, p: Any) -> dict[str, Any]:
        return {f"aggregate {name}": x[name] - lag.value(x) for name, lag in added.items()}

    blocks = [model.equations] if callable(model.equations) else list(model.equations)
    return replace(
        model,
        variables=(*model.variables, *added),
        equations=[*blocks, Symbolic(equations)],
        steady_state=model.steady_state and _extended(model.steady_state, added),
        labels={**{name: lag.label for name, lag in added.items()}, **model.labels},
    )


def _extended(block: Block, added: Mapping[str, DistributedLag]) -> Block:
    """Keep a closed form closed. Where the variable is found numerically, so is its sum."""

    def steady_state(x: Any, p: Any) -> dict[str, Any]:
        values = dict(block(x, p))
        for name, lag in added.items():
            if lag.is_change:
                values[name] = 0.0
            elif lag.variable in values:
                values[name] = float(lag.weights.sum()) * values[lag.variable]
        return values

    return Symbolic(steady_state) if isinstance(block, Symbolic) else steady_state
