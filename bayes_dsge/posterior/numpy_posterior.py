"""A posterior as plain NumPy functions, which can be pickled into worker processes."""

import importlib.machinery
import io
import os
import pickle
import sys
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import jax
import numpy as np

from bayes_dsge._base.compilation import compiled, configure_jax
from bayes_dsge._base.errors import InputError, listing
from bayes_dsge.posterior.priors.marginal import Marginal, NumPyroPrior
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.symbolic.expression import Expr

_IMPORTED_BY = os.getpid()


class NumpyPosterior:
    """`problem.numpy`. Points are vectors in the order of `names`; results are floats and arrays.

    Where the model has no solution, a log density is minus infinity and a gradient is zero. The
    object and its methods can be pickled. A worker compiles once, however often it is sent them.

    Attributes:
        initial: The starting values.
        bounds: Each parameter's lower and upper bound.
    """

    def __init__(self, problem: Problem) -> None:
        self.names = problem.names
        self.initial = problem.priors.initial.copy()
        self.bounds = np.column_stack([problem.priors.lower, problem.priors.upper])
        self._local = _Programs(problem)

    @cached_property
    def _recipe(self) -> bytes:
        return _pickled(self._local.problem)

    @cached_property
    def _local(self) -> "_Programs":
        return _rebuilt(self._recipe)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("names", "initial", "bounds", "_recipe")}

    def _point(self, values: Any, rows: bool = False) -> np.ndarray:
        if os.getpid() != _IMPORTED_BY:
            raise RuntimeError(
                "JAX can hang in a forked process. Make the pool with "
                'multiprocessing.get_context("spawn").'
            )
        point = np.asarray(values, float)
        if point.shape[-1 if rows else 0 :] != (len(self.names),):
            raise InputError(f"Give a vector of {len(self.names)} numbers, not {point.shape}.")
        return point

    def _call(self, name: str, values: Any) -> Any:
        point = self._point(values)
        return self._local.functions[name](point)

    def log_likelihood(self, theta: Any) -> float:
        return float(self._call("log_likelihood", theta))

    def log_prior(self, theta: Any) -> float:
        return float(self._call("log_prior", theta))

    def log_posterior(self, theta: Any) -> float:
        return float(self._call("log_posterior", theta))

    def log_likelihood_and_gradient(self, theta: Any) -> tuple[float, np.ndarray]:
        return _pair(*self._call("log_likelihood_and_gradient", theta))

    def log_posterior_and_gradient(self, theta: Any) -> tuple[float, np.ndarray]:
        return _pair(*self._call("log_posterior_and_gradient", theta))

    def potential_and_gradient(self, z: Any) -> tuple[float, np.ndarray]:
        """Minus the log density of the unconstrained `z`, Jacobian included."""
        return _pair(*self._call("potential_and_gradient", z))

    def constrain(self, z: Any) -> np.ndarray:
        """The parameters at `z`, or at each row of several."""
        return self._local.problem.priors.constrain(self._point(z, rows=True))

    def unconstrain(self, theta: Any) -> np.ndarray:
        return self._local.problem.priors.unconstrain(self._point(theta, rows=True))

    def prior_transform(self, unit: Any) -> np.ndarray:
        """A point of the unit cube, or each row of several, as a draw from the bounded prior."""
        unit = self._point(unit, rows=True)
        if not ((unit >= 0) & (unit <= 1)).all():
            raise InputError("A prior transform takes numbers from 0 to 1.")
        columns = [quantile(unit[..., i]) for i, quantile in enumerate(self._local.quantiles)]
        return np.stack(columns, axis=-1)


def _pair(value: Any, gradient: Any) -> tuple[float, np.ndarray]:
    return float(value), np.array(gradient)


class _Programs:
    """What a process builds once for a problem. Each function compiles when it is first called."""

    def __init__(self, problem: Problem) -> None:
        def of_vector(density: Callable[..., jax.Array], theta: jax.Array) -> jax.Array:
            return density(dict(zip(problem.names, theta, strict=True)))

        functions: dict[str, Callable[..., Any]] = {
            name: partial(of_vector, getattr(problem, name))
            for name in ("log_likelihood", "log_prior", "log_posterior")
        }
        functions["potential"] = problem.potential
        functions |= {f"{k}_and_gradient": jax.value_and_grad(f) for k, f in functions.items()}
        self.problem, self.functions = problem, {k: compiled(f) for k, f in functions.items()}

    @cached_property
    def quantiles(self) -> list[Callable[[np.ndarray], np.ndarray]]:
        priors = self.problem.priors
        if flat := [name for name, prior in priors.items() if prior.family == "flat"]:
            raise InputError(f"There is no prior transform: the prior of {listing(flat)} is flat.")
        if self.problem.terms:
            raise InputError("There is no prior transform for a problem with system priors.")
        return [_quantile(name, prior) for name, prior in priors.items()]


def _quantile(name: str, prior: Marginal) -> Callable[[np.ndarray], np.ndarray]:
    if not isinstance(prior, NumPyroPrior):
        return prior.quantile
    try:
        prior.distribution.icdf(0.5)
    except (NotImplementedError, ImportError):
        raise InputError(
            f"There is no prior transform: NumPyro has no inverse CDF for the prior of '{name}'. "
            "State it by a family, as in a config."
        ) from None
    return lambda unit: np.asarray(prior.distribution.icdf(unit))


@lru_cache(maxsize=8)
def _rebuilt(recipe: bytes) -> _Programs:
    configure_jax()
    return _Programs(pickle.loads(recipe)())


def _pickled(problem: Problem) -> bytes:
    """The call that makes the problem anew. It holds the model and data, and needs no file."""
    call = partial(
        Problem,
        problem.model,
        problem.data,
        dict(problem.priors),
        solver=problem.solver_method,  # type: ignore[arg-type]
        settings=problem.settings,
        terms=problem.terms,
        time=problem.measurement._time,
    )
    buffer = io.BytesIO()
    _Pickler(buffer).dump(call)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):
    """Takes graphs too deep to recurse into, and the modules beside a model's file."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._seen: set[Expr] = set()

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, Expr):
            return _node, (self._below(obj), obj.op, obj.args, obj.value)
        if isinstance(obj, FunctionType | ModuleType | type):
            name = obj.__name__ if isinstance(obj, ModuleType) else obj.__module__
            module = sys.modules.get(str(name).partition(".")[0])
            if module and _is_off_the_path(module):
                cloudpickle.register_pickle_by_value(module)
        return super().reducer_override(obj)

    def _below(self, root: Expr) -> list[Expr]:
        """The nodes under one that are not yet written, each after its own arguments."""
        order, stack = [], [(argument, False) for argument in root.args]
        while stack:
            node, ready = stack.pop()
            if ready:
                order.append(node)
            elif node not in self._seen:
                self._seen.add(node)
                stack += [(node, True), *((argument, False) for argument in node.args)]
        return order


def _node(_: list[Expr], op: str, args: tuple[Expr, ...], value: Any) -> Expr:
    return Expr(op, args, value)


def _is_off_the_path(module: ModuleType) -> bool:
    name, file = module.__name__, getattr(module, "__file__", None) or ""
    if name in ("__main__", "bayes_dsge", *sys.stdlib_module_names) or not file.endswith(".py"):
        return False
    return importlib.machinery.PathFinder.find_spec(name) is None
