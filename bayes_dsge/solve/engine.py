"""A model's solution as a pure, differentiable JAX function of its free parameters."""

from collections.abc import Sequence
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayes_dsge._base.errors import InputError
from bayes_dsge._base.status import Status
from bayes_dsge.model.covariance import covariance_factor
from bayes_dsge.model.definition import Model
from bayes_dsge.model.steady_state.continuation import root_finder
from bayes_dsge.model.steady_state.reference import SteadyState
from bayes_dsge.model.structure import Structure, as_structure
from bayes_dsge.solve.linear.doubling import doubling
from bayes_dsge.solve.linear.fixed_bloc import without_fixed_leads
from bayes_dsge.solve.linear.implicit import as_function_of
from bayes_dsge.solve.linear.qz import klein
from bayes_dsge.solve.linear.reduction import SparseSystem
from bayes_dsge.solve.linear.solution import Solution
from bayes_dsge.solve.linear.system import closed_loop
from bayes_dsge.solve.reference import as_steady_state, chosen_variables
from bayes_dsge.symbolic.expression import Expr, leaf, rewrite
from bayes_dsge.symbolic.tape import compile_graph

Method = Literal["auto", "doubling", "qz"]
_MANY_STATES = 24  # With fewer, setting the exogenous ones apart costs more than it saves.


class Solver:
    """Maps a vector of the `free` parameters to a `Solution`, under `jit`, `vmap` and `grad`.

    The other parameters keep their calibrated values and are folded into constants. The model
    needs a steady state at its calibration, from which every draw's search starts.

    Args:
        method: `auto` takes `doubling`, unless that fails at the calibration where `qz` does not.
        variables: The rows of the solution; all variables by default. Fewer is faster.
        extras: Graphs in parameters and steady states, whose values become `Solution.extras`.
        compress: Whether states may be merged. If not, `states` names them as (variable, lag).
    """

    def __init__(
        self,
        model: Model | Structure | SteadyState,
        free: Sequence[str] = (),
        method: Method = "auto",
        variables: Sequence[str] | None = None,
        extras: Sequence[Expr] = (),
        compress: bool = True,
    ) -> None:
        if not isinstance(model, SteadyState):
            structure = as_structure(model)
            model = structure.at({name: structure.calibration.get(name, 0.0) for name in free})
        steady = as_steady_state(model)
        structure = steady.structure
        self.free = tuple(free)
        self.variables = tuple(chosen_variables(structure.model, variables))
        self.shocks = tuple(structure.model.shocks)
        self.calibration = np.array([structure.calibration[name] for name in free])

        draws = steady.for_draws(free)
        names = structure.model.variables, self.shocks
        system = SparseSystem(without_fixed_leads(draws.jacobian(), *names), *names, self.variables)
        system.shrink(merge_states=compress)
        self.sizes = system.sizes
        large = compress and self.sizes.states >= _MANY_STATES
        self.exogenous = min(system.put_exogenous_last(), self.sizes.states - 1) if large else 0
        self.states = None if compress else [label[1:] for label in system.labels("state")]
        K, places, entries = system.entries()

        factor, valid = covariance_factor(self.shocks, [*structure.calibration, *structure.derived])
        levels = [leaf("steady", name) for name in self.variables]
        others = draws.substitute([valid, *levels, *extras, *factor.values()])
        nodes = rewrite([*entries, *others, *draws.checks])
        varying = [index for index in range(len(entries)) if nodes[index].op != "const"]
        self._constant = K
        self._places = _indices([places[index] for index in varying])
        self._factor_places = _indices(list(factor))
        self._cuts = np.cumsum([len(varying), 1, len(levels), len(extras), len(factor)])
        parameters = [("parameter", name) for name in free]
        outputs = [*(nodes[index] for index in varying), *nodes[len(entries) :]]
        self._evaluate = compile_graph(outputs, [*parameters, *draws.start])
        self._root = root_finder(draws, parameters) if draws.start else None
        self.method, self._tuning = self._choose(K, method)

    def _choose(self, K: np.ndarray, method: Method) -> tuple[str, dict[str, Any]]:
        """Try doubling at the calibration in NumPy, plain and then shifted, against Klein."""
        if method not in ("auto", "doubling", "qz"):
            raise InputError(f"There is no solver '{method}'. Use auto, doubling or qz.")
        if method == "qz":
            return "qz", {}
        rule = klein(K, self.sizes)
        solved = rule.status == Status.OK
        generic = np.random.default_rng(1).normal(size=rule.X.shape)
        for shift in (None, rule.X if solved else generic):
            with np.errstate(all="ignore"):
                try:
                    found = doubling(K, self.sizes, shift, self.exogenous, usual=np.inf)
                except np.linalg.LinAlgError:
                    continue
            error = np.abs(found.X - rule.X).max(initial=0) / np.abs(rule.X).max(initial=1)
            sound = (found.attempts == 1 and error < 1e-9) if solved else found.size < 1e12
            if sound and found.status == rule.status:
                return "doubling", {"shift": shift, "usual": float(found.size)}
        return ("qz", {}) if method == "auto" else ("doubling", {"shift": shift})

    def __call__(self, theta: Array) -> Solution:
        theta = jnp.asarray(theta, float)
        inputs = jnp.concatenate([theta, self._root(theta)]) if self._root else theta
        values = self._evaluate(inputs)
        entries, valid, levels, extras, factor, checks = jnp.split(values, self._cuts)
        K = jnp.asarray(self._constant).at[self._places].set(entries, unique_indices=True)
        shocks = len(self.shocks)
        factor = (
            jnp.zeros((shocks, shocks)).at[self._factor_places].set(factor, unique_indices=True)
        )

        if self.method == "qz":
            X, status = self._klein(lax.stop_gradient(K))
        else:
            fixed = lax.stop_gradient(K)
            X, status, *_ = doubling(fixed, self.sizes, exogenous=self.exogenous, **self._tuning)
        if X.size:
            X = as_function_of(self.sizes, self.exogenous, K, X)

        status = jnp.where(
            (status == Status.OK) & (valid[0] != 1), Status.INVALID_COVARIANCE, status
        )
        at_rest = jnp.all(jnp.abs(checks) <= 1) & jnp.isfinite(entries.sum() + levels.sum())
        status = jnp.where(at_rest, status, Status.NO_STEADY_STATE)
        return Solution(levels, *closed_loop(K, self.sizes, X), factor, status, extras)

    def initial_transition(self) -> np.ndarray:
        """`T` at the calibration, in NumPy, with nothing compiled."""
        return closed_loop(self._constant, self.sizes, klein(self._constant, self.sizes).X)[2]

    def _klein(self, K: Array) -> tuple[Array, Array]:
        def on_host(K: Array) -> tuple[np.ndarray, np.ndarray]:
            X, status, _ = klein(np.asarray(K), self.sizes)
            return X, np.asarray(status, np.int32)

        shapes = (
            jax.ShapeDtypeStruct((self.sizes.forward, self.sizes.states), float),
            jax.ShapeDtypeStruct((), np.int32),
        )
        return jax.pure_callback(on_host, shapes, K, vmap_method="sequential")


def solve_by_doubling(steady: SteadyState) -> Solution:
    """The compiled solver's answer at the calibration, in NumPy."""
    solver = Solver(steady, method="doubling")
    solution = Solution(*map(np.asarray, jax.jit(solver)(solver.calibration)))
    if solution.status != Status.OK:
        raise InputError("Doubling does not converge on this model. Set `solver` to qz or auto.")
    return solution


def _indices(places: list[tuple[int, int]]) -> tuple[np.ndarray, ...]:
    return tuple(np.array(places, np.int32).reshape(-1, 2).T)
