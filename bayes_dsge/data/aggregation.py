"""Mixed frequency: observables that sum up several periods of a model variable.

Each becomes one more variable with one more equation. Its lags are the extra states.
"""

import numpy as np

from bayes_dsge._base.errors import ConfigError, require_known
from bayes_dsge.data.frequency import PER_YEAR
from bayes_dsge.data.spec import Aggregate, DataConfig
from bayes_dsge.model.definition import Model
from bayes_dsge.model.transforms.distributed_lags import DistributedLag, with_distributed_lags


def with_aggregates(model: Model, data: DataConfig) -> Model:
    """The model with a variable for each observable that has an `aggregate`."""
    added = {}
    for name, observable in data.observables.items():
        if (given := observable.aggregate) is None:
            continue
        keys = ("data", "observables", name, "aggregate")
        problem = f"The model has no variable '{given.variable}'."
        require_known(given.variable, model.variables, problem, (*keys, "variable"))
        if (given.variable, given.by, given.growth_from) == (name, "last", None):
            continue  # The model's own variable, seen at the end of each year.
        if name in (*model.variables, *model.shocks, *model.parameters):
            message = f"The model already has '{name}'. Give its aggregate a new name."
            raise ConfigError(message, keys[:-1])
        periods = given.periods or PER_YEAR[data.frequency or "quarterly"]
        added[name] = DistributedLag(
            given.variable,
            _weights(given, periods),
            _label(given, periods, model.labels.get(given.variable, given.variable)),
            in_logs=given.growth_from == "level",
            is_change=given.growth_from in ("level", "log"),
        )
    return with_distributed_lags(model, added) if added else model


def _weights(aggregate: Aggregate, n: int) -> np.ndarray:
    """The observable's weights on the variable now and at each lag.

    For the growth of a level they apply to 100 times its log, which is the same at first order.
    """
    window = np.ones(1) if aggregate.by == "last" else np.ones(n)
    if aggregate.growth_from is None:
        return window / n if aggregate.by == "mean" else window
    # A sum and a mean grow alike. A change over n periods is the sum of n growth rates.
    change = np.ones(n) if aggregate.growth_from == "growth" else np.r_[1, np.zeros(n - 1), -1]
    return np.convolve(window / len(window), change)


def _label(aggregate: Aggregate, n: int, subject: str) -> str:
    if aggregate.by == "last":
        return f"{subject} ({f'over {n} periods' if aggregate.growth_from else 'end of period'})"
    growth = "growth of the " if aggregate.growth_from else ""
    return f"{subject} ({growth}{n}-period {aggregate.by})"
