"""The engine: a model prepared once, from which every draw's solution comes."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from bayes_dsge._base.arrays import Array, constant, is_numpy, namespace, with_entries
from bayes_dsge._base.errors import InputError
from bayes_dsge._base.status import Status
from bayes_dsge.model.covariance import covariance_factor
from bayes_dsge.model.definition import Model
from bayes_dsge.model.steady_state.continuation import Continuation
from bayes_dsge.model.steady_state.reference import SteadyState
from bayes_dsge.model.structure import Structure, as_structure
from bayes_dsge.solve.linear.doubling import doubling
from bayes_dsge.solve.linear.fixed_bloc import without_fixed_leads
from bayes_dsge.solve.linear.qz import klein, klein_callback
from bayes_dsge.solve.linear.reduction import SparseSystem
from bayes_dsge.solve.linear.solution import Solution
from bayes_dsge.solve.linear.system import closed_loop
from bayes_dsge.solve.reference import chosen_variables
from bayes_dsge.symbolic.expression import Expr, leaf, rewrite

Method = Literal["auto", "doubling", "qz"]

_MANY_STATES = 24  # With fewer, setting the exogenous ones apart costs more than it saves.


class Graphs(NamedTuple):
    """What a draw's solution starts from, in the `inputs` of the engine's `continuation`."""

    entries: dict[tuple[int, int], Expr]  # The non-zeros of the matrix of `solve.linear.system`.
    valid: Expr  # Whether the shocks have a covariance.
    levels: list[Expr]
    extras: list[Expr]
    factor: dict[tuple[int, int], Expr]


class _Linearised(NamedTuple):
    """A draw before its expectations are solved for."""

    K: Array  # The matrix of `solve.linear.system`.
    levels: Array
    shock_factor: Array
    extras: Array
    has_steady_state: Array
    has_covariance: Array


class Engine:
    """Maps a vector of the `free` parameters to the steady state and the decision rule.

    The likelihood, the analyses and the checks all solve draws here, so they cannot disagree. The
    other parameters keep their calibrated values and are folded into constants. The model needs a
    steady state at its calibration, which each draw's is followed from.

    Args:
        method: `auto` takes `doubling`, unless that fails at the calibration where `qz` does not.
        variables: The rows of the solution; all variables by default. Fewer is faster.
        extras: Graphs in parameters and steady states, whose values become `Solution.extras`.
        named_states: Keep each state a lag of one variable. Otherwise states may be merged.

    Attributes:
        steady: The steady state at the calibration.
        calibration: The free parameters there.
        states: With `named_states`, each state as (variable, lag).
        exogenous: How many of the last states follow only their own lags.
    """

    def __init__(
        self,
        model: Model | Structure | SteadyState,
        free: Sequence[str] = (),
        method: Method = "auto",
        variables: Sequence[str] | None = None,
        extras: Sequence[Expr] = (),
        named_states: bool = False,
    ) -> None:
        self.steady = _with_parameters(model, free)
        structure = self.steady.structure
        self.free = tuple(free)
        self.variables = tuple(chosen_variables(structure.model, variables))
        self.shocks = tuple(structure.model.shocks)
        self.calibration = np.array([structure.calibration[name] for name in free], float)
        self.continuation = draws = Continuation(self.steady, free)

        names = structure.model.variables, self.shocks
        system = SparseSystem(without_fixed_leads(draws.jacobian(), *names), *names, self.variables)
        system.shrink(merge_states=not named_states)
        self.sizes = system.sizes
        large = not named_states and self.sizes.states >= _MANY_STATES
        self.exogenous = min(system.put_exogenous_last(), self.sizes.states - 1) if large else 0
        self.states = [label[1:] for label in system.labels("state")] if named_states else None

        self._K, places, entries = system.entries()
        entries = rewrite(entries)
        varying = [index for index, node in enumerate(entries) if node.op != "const"]
        factor, valid = covariance_factor(self.shocks, [*structure.calibration, *structure.derived])
        levels = [leaf("steady", name) for name in self.variables]
        others = draws.substitute([valid, *levels, *extras, *factor.values()])
        self._values = draws.function([*(entries[index] for index in varying), *others])
        self._cuts = np.cumsum([len(varying), 1, len(levels), len(extras)])
        cut = 1 + len(levels)
        self.graphs = Graphs(
            dict(zip(places, entries, strict=True)),
            others[0],
            others[1:cut],
            others[cut : cut + len(extras)],
            dict(zip(factor, others[cut + len(extras) :], strict=True)),
        )
        self._places = _indices([places[index] for index in varying])
        self.factor_places = _indices(list(factor))
        self.method, self._tuning = self._choose(method)

    @property
    def shift(self) -> np.ndarray | None:
        """The rule that doubling first measures from, where zero would not do."""
        return self._tuning.get("shift")

    def solve(self, theta: Array) -> Solution:
        """The solution at one draw. Its `status` says why there is none.

        A JAX vector gives JAX arrays, and works under `jit`, `vmap` and `grad`. A NumPy vector goes
        through the same steps at once, with nothing to compile.
        """
        with np.errstate(all="ignore"):
            draw = self._linearise(theta)
            X, status = self._expectations(draw.K)
            matrices = closed_loop(draw.K, self.sizes, X)
        xp = namespace(theta)
        invalid = (status == Status.OK) & ~draw.has_covariance
        status = xp.where(invalid, Status.INVALID_COVARIANCE, status)
        status = xp.where(draw.has_steady_state, status, Status.NO_STEADY_STATE)
        return Solution(draw.levels, *matrices, draw.shock_factor, status, draw.extras)

    def status_by_klein(self, theta: np.ndarray) -> Status:
        """The Blanchard-Kahn verdict alone, from the roots themselves."""
        with np.errstate(all="ignore"):
            draw = self._linearise(theta)
        return klein(draw.K, self.sizes).status if draw.has_steady_state else Status.NO_STEADY_STATE

    def steady_state(self, names: Sequence[str], points: np.ndarray) -> np.ndarray:
        """Variables' steady states, and parameters, at each row of `points`: (points, names)."""
        nodes = [leaf(*self.steady.structure.key(name)) for name in names]
        values = self.continuation.function(self.continuation.substitute(nodes))
        with np.errstate(all="ignore"):
            return np.array([values(theta)[0] for theta in points])

    @cached_property
    def compiled_status(self) -> Callable[[np.ndarray], Array]:
        """The `status` of `solve`, compiled, for very many draws."""
        from bayes_dsge._base.compilation import compiled

        return compiled(lambda theta: self.solve(theta).status)

    def _linearise(self, theta: Array) -> _Linearised:
        xp, shocks = namespace(theta), len(self.shocks)
        values, at_rest = self._values(xp.asarray(theta, float))
        entries, valid, levels, extras, factor = xp.split(values, self._cuts)
        return _Linearised(
            with_entries(self._K, self._places, entries),
            levels,
            with_entries(xp.zeros((shocks, shocks)), self.factor_places, factor),
            extras,
            at_rest & xp.isfinite(entries.sum() + levels.sum()),
            valid[0] == 1,
        )

    def _expectations(self, K: Array) -> tuple[Array, Array]:
        """The rule `w(t) = X s(t-1)`, and the Blanchard-Kahn verdict."""
        if self.method == "doubling":
            X, status, *_ = doubling(
                constant(K), self.sizes, exogenous=self.exogenous, **self._tuning
            )
        elif not is_numpy(K):
            X, status = klein_callback(constant(K), self.sizes)
        if is_numpy(K):  # Where doubling loses its digits, it may fail though there is a solution.
            solved = self.method == "doubling" and status == Status.OK
            return (X, status) if solved else klein(K, self.sizes)[:2]
        from bayes_dsge.solve.linear.implicit import as_function_of

        return as_function_of(self.sizes, self.exogenous, K, X) if X.size else X, status

    def _choose(self, method: Method) -> tuple[Method, dict[str, Any]]:
        """Try doubling at the calibration, plain and then shifted, against Klein's method."""
        if method not in ("auto", "doubling", "qz"):
            raise InputError(f"There is no solver '{method}'. Use auto, doubling or qz.")
        if method == "qz":
            return "qz", {}
        rule = klein(self._K, self.sizes)
        solved = rule.status == Status.OK
        generic = np.random.default_rng(1).normal(size=rule.X.shape)
        for shift in (None, rule.X if solved else generic):
            with np.errstate(all="ignore"):
                found = doubling(self._K, self.sizes, shift, self.exogenous, usual=np.inf)
            error = np.abs(found.X - rule.X).max(initial=0) / np.abs(rule.X).max(initial=1)
            sound = (found.attempts == 1 and error < 1e-9) if solved else found.size < 1e12
            if sound and found.status == rule.status:
                return "doubling", {"shift": shift, "usual": float(found.size)}
        return ("qz", {}) if method == "auto" else ("doubling", {"shift": shift})


def _with_parameters(model: Model | Structure | SteadyState, free: Sequence[str]) -> SteadyState:
    """The steady state, with zero for any free correlation or measurement error that is new."""
    structure = model.structure if isinstance(model, SteadyState) else as_structure(model)
    known = structure.calibration
    widened = structure.at({name: known.get(name, 0.0) for name in free})  # It checks the names.
    if isinstance(model, SteadyState) and all(name in known for name in free):
        return model
    return SteadyState(widened)


def _indices(places: list[tuple[int, int]]) -> tuple[np.ndarray, ...]:
    return tuple(np.array(places, np.int32).reshape(-1, 2).T)
