"""A model's Kalman likelihood in the kernel, and the rule for when it runs there."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

from bayes_dsge.filters.measurement import Measurement
from bayes_dsge.native import library
from bayes_dsge.native.library import Arrays, Task
from bayes_dsge.native.primitive import Density, Function
from bayes_dsge.native.program import model_program, point, prior_program
from bayes_dsge.native.system import NativeSystem
from bayes_dsge.solve import Engine
from bayes_dsge.symbolic.expression import as_expr
from bayes_dsge.symbolic.jaxpr_reader import Unreadable, read

Prior = Callable[[Array], tuple[Array, Array]]
"""From a point to the parameters, and to what is added to their log-likelihood."""


class NoKernel(Exception):
    """Says why a likelihood runs in JAX."""


class NativeLikelihood:
    """Makes the programs of one model.

    Raises:
        NoKernel: If the kernel cannot evaluate it, or should not.
    """

    def __init__(self, engine: Engine, measurement: Measurement) -> None:
        settings, chosen = measurement.settings, library.chosen()
        if settings.filter != "kalman" or settings.form != "auto":
            raise NoKernel("the likelihood's filter or form is set")
        if engine.method != "doubling":
            raise NoKernel("the model is solved by QZ")
        if chosen is None:
            raise NoKernel(
                f"${library.CHOICE} is jax" if library.available() else "it is not built"
            )
        self.library, self._size = chosen, len(engine.free)
        try:
            self._model = model_program(engine, NativeSystem(engine, measurement), (), measurement)
        except Unreadable:
            raise NoKernel("the model holds a function that only JAX can run") from None

    def density(
        self, in_jax: Function, prior: Prior | None = None, task: Task = Task.VALUE, sign: int = 1
    ) -> Density:
        """`sign` times the sum of the log-likelihood and a prior, which `in_jax` also gives.

        Both are functions of data whose `observations` are `KalmanData`, and of a point.

        Raises:
            Unreadable: If only JAX can run the prior.
        """
        leaves = point(self._size)
        parameters, added = leaves, as_expr(0)
        if prior:
            traced = jax.make_jaxpr(prior)(jax.ShapeDtypeStruct((self._size,), float))
            vector, total = read(traced, [np.array(leaves, object)])
            parameters, added = list(vector), as_expr(total.item())
        program = prior_program(parameters, added).then(self._model)
        return Density(self.library, program, task, sign, in_jax, _observed)


class NativeOnHost:
    """A density on its data, as a `posterior.densities.OnHost`."""

    compiles = False

    def __init__(self, density: Density, data: Any) -> None:
        values, seen = density.observed(data)
        self._arrays = Arrays(*density.program, values, () if seen is None else seen)
        self._evaluate, self._task, self._sign = (
            density.library.evaluate,
            density.task,
            density.sign,
        )
        self._periods = len(values)

    def values(self, points: np.ndarray) -> np.ndarray:
        if self._task == Task.BY_PERIOD:
            return self._evaluate(self._arrays, self._task, points, self._periods)
        return self._sign * self._evaluate(self._arrays, self._task, points, 1)[..., 0]

    def with_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        both = self._sign * self._evaluate(self._arrays, Task.GRADIENT, point, 1 + len(point))
        return float(both[0]), both[1:]


def _observed(data: Any) -> tuple[Array, Array | None]:
    return data.observations.values, data.observations.seen
