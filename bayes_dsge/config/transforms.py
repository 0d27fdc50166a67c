"""The model transforms that a config can ask for."""

from collections.abc import Callable
from functools import partial

from bayes_dsge.config.schema import Config
from bayes_dsge.data.aggregation import with_aggregates
from bayes_dsge.model.transforms import ModelTransform

TRANSFORMS: list[Callable[[Config], ModelTransform | None]] = [
    lambda settings: partial(with_aggregates, data=settings.data) if settings.data else None,
]
"""Each gives its transform if the settings call for one. They are applied in this order."""
