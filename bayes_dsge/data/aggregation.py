"""Mixed frequency: observables that sum up several periods of a model variable.

Each becomes one more variable with one more equation. Its lags are the extra states.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_dsge._base.errors import ConfigError, suggestion
from bayes_dsge.data.frequency import PER_YEAR
from bayes_dsge.data.spec import Aggregate, DataConfig
from bayes_dsge.model.definition import Block, Model, Symbolic
from bayes_dsge.symbolic.expression import apply


def with_aggregates(model: Model, data: DataConfig) -> Model:
    """The model with a variable for each observable that has an `aggregate`."""
    added = {}
    for name, observable in data.observables.items():
        if (given := observable.aggregate) is None:
            continue
        keys = ("data", "observables", name, "aggregate")
        if given.variable not in model.variables:
            hint = suggestion(given.variable, model.variables)
            message = f"The model has no variable '{given.variable}'. {hint}"
            raise ConfigError(message, (*keys, "variable"))
        if (given.variable, given.by, given.growth_from) == (name, "last", None):
            continue  # The model's own variable, seen at the end of each year.
        if name in (*model.variables, *model.shocks, *model.parameters):
            message = f"The model already has '{name}'. Give its aggregate a new name."
            raise ConfigError(message, keys[:-1])
        periods = given.periods or PER_YEAR[data.frequency or "quarterly"]
        added[name] = given.model_copy(update={"periods": periods})
    if not added:
        return model

    def equations(x: Any, e: Any, p: Any) -> dict[str, Any]:
        return {f"aggregate {name}": x[name] - _value(one, x) for name, one in added.items()}

    blocks = [model.equations] if callable(model.equations) else list(model.equations)
    labels = {name: _label(one, model.labels) for name, one in added.items()}
    return replace(
        model,
        variables=(*model.variables, *added),
        equations=[*blocks, Symbolic(equations)],
        steady_state=_with_steady_states(model.steady_state, added),
        labels={**labels, **model.labels},
    )


def weights(aggregate: Aggregate) -> np.ndarray:
    """The observable's weights on the variable now and at each lag.

    For the growth of a level they apply to 100 times its log, which is the same at first order.
    """
    n = aggregate.periods or 4
    window = np.ones(1) if aggregate.by == "last" else np.ones(n)
    if aggregate.growth_from is None:
        return window / n if aggregate.by == "mean" else window
    # A sum and a mean grow alike. A change over n periods is the sum of n growth rates.
    change = np.ones(n) if aggregate.growth_from == "growth" else np.r_[1, np.zeros(n - 1), -1]
    return np.convolve(window / len(window), change)


def _value(aggregate: Aggregate, x: Any) -> Any:
    terms = []
    for lag, weight in enumerate(weights(aggregate)):
        if weight:
            value = x(-lag)[aggregate.variable]
            if aggregate.growth_from == "level":
                value = 100 * apply("log", value)
            terms.append(float(weight) * value)
    return sum(terms[1:], terms[0])


def _with_steady_states(block: Block | None, added: Mapping[str, Aggregate]) -> Block | None:
    """Keep a closed form closed. Where the variable is found numerically, so is its aggregate."""
    if block is None:
        return None

    def steady_state(x: Any, p: Any) -> dict[str, Any]:
        values = dict(block(x, p))
        for name, one in added.items():
            if one.growth_from in ("level", "log"):
                values[name] = 0.0
            elif one.variable in values:
                values[name] = float(weights(one).sum()) * values[one.variable]
        return values

    return Symbolic(steady_state) if isinstance(block, Symbolic) else steady_state


def _label(aggregate: Aggregate, labels: Mapping[str, str]) -> str:
    subject, n = labels.get(aggregate.variable, aggregate.variable), aggregate.periods
    if aggregate.by == "last":
        return f"{subject} ({f'over {n} periods' if aggregate.growth_from else 'end of period'})"
    return (
        f"{subject} ({'growth of the ' if aggregate.growth_from else ''}{n}-period {aggregate.by})"
    )
