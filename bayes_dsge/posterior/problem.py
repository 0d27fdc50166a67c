"""A model, data and priors as log densities."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_dsge._base.errors import InputError, listing, suggestion
from bayes_dsge._base.notebook import titled_table
from bayes_dsge._base.status import NoSolution, Status
from bayes_dsge.filters.kalman import likelihood, plan, scan
from bayes_dsge.filters.kalman.state_space import Gaussian, StateSpace
from bayes_dsge.filters.measurement import Measurement
from bayes_dsge.filters.settings import LikelihoodSettings
from bayes_dsge.model.definition import Model
from bayes_dsge.model.steady_state.reference import SteadyState
from bayes_dsge.model.structure import Structure, as_structure
from bayes_dsge.posterior.densities import Params, Posterior
from bayes_dsge.solve.engine import Method, Solver
from bayes_dsge.solve.linear.solution import Solution
from bayes_dsge.solve.reference import solve

if TYPE_CHECKING:
    import pandas as pd

    from bayes_dsge.posterior.numpy_posterior import NumpyPosterior


class PriorTerm(Protocol):
    """A part of the log prior that depends on the model's solution."""

    @property
    def variables(self) -> Sequence[str]:
        """Those whose rows it reads, besides the observables."""

    def __call__(self, solution: Solution, space: StateSpace, rows: Sequence[str]) -> Array:
        """Its value, in JAX. `rows` names the rows of the solution."""


class Problem(Posterior):
    """The posterior of a DSGE model. `bayes_dsge.load` makes one from a config.

    Where the model has no unique stable solution, the log density is minus infinity.

    Args:
        data: Observables by column, named as the model's variables, with NaN for gaps.
        priors: By parameter, the fields of a config's prior or a NumPyro distribution.
        time: What multiplies each observable's trend, by period; 1, 2, 3 and so on by default.
        simulated: Whether the data is, which is then said wherever it shows.

    Attributes:
        model: The model, calibrated at the initial values.
        initial_solution: Its solution there, in NumPy, with the observables as its rows.
    """

    def __init__(
        self,
        model: Model | Structure,
        data: "pd.DataFrame",
        priors: Mapping[str, Any],
        *,
        solver: Method = "auto",
        settings: LikelihoodSettings | None = None,
        terms: Sequence[PriorTerm] = (),
        time: np.ndarray | None = None,
        simulated: bool = False,
    ) -> None:
        super().__init__(priors)
        self.structure = as_structure(model).at(self.initial)
        self.model, self.data, self.terms = self.structure.model, data, tuple(terms)
        self.settings = settings or LikelihoodSettings()
        self.observables, self.simulated = tuple(data.columns), simulated
        self._values = data.to_numpy(dtype=float)
        self._check_data()
        time = np.arange(1.0, len(data) + 1)[:, None] if time is None else time
        self.measurement = Measurement(self.structure, self.observables, self.settings, time)
        try:
            self.steady = SteadyState(self.structure)
            self.initial_solution = solve(self.steady, self.observables, self.measurement.extras)
            self.measurement.require_valid_errors(self.initial_solution)
        except NoSolution as error:
            raise NoSolution(error.status, f"At the initial values: {error}") from None
        self._method = solver
        self._solver = self.solver([name for term in self.terms for name in term.variables])
        self.solver_method = self._solver.method
        self.plan = plan.choose(
            self._values[self._skipped :],
            self._solver.sizes.states,
            max(self.settings.presample - self._skipped, 0),
            self.settings.form,
            self.settings.start == "stationary",
        )._replace(exogenous=self._solver.exogenous)

    def __repr__(self) -> str:
        return (
            f"Problem({self.model.name!r}): {len(self.names)} parameters from "
            f"{listing(self.observables)}, {self.data.index[0]} to {self.data.index[-1]}"
            + " (SIMULATED data)"
            * self.simulated
        )

    def _repr_html_(self) -> str:
        import pandas as pd

        fields = ["family", "mean", "sd", "lower", "upper", "initial"]
        rows = [[getattr(prior, field) for field in fields] for prior in self.priors.values()]
        return titled_table(repr(self), pd.DataFrame(rows, list(self.names), fields))

    def _check_data(self) -> None:
        for name in self.observables:
            if name not in self.model.variables:
                hint = suggestion(name, self.model.variables)
                raise InputError(f"The observable '{name}' is not a variable of the model. {hint}")
        if np.isinf(self._values).any():
            raise InputError("The data holds an infinite value.")
        if np.isnan(self._values[self.settings.presample :]).all():
            raise InputError(
                f"The data has {len(self.data)} periods, and no value is left after a presample of "
                f"{self.settings.presample}."
            )

    @cached_property
    def numpy(self) -> "NumpyPosterior":
        """The densities as plain NumPy functions of a vector, which can be pickled."""
        from bayes_dsge.posterior.numpy_posterior import NumpyPosterior

        return NumpyPosterior(self)

    def solver(self, variables: Sequence[str] = ()) -> Solver:
        """A solver of the estimated parameters, whose rows are the observables and then these."""
        rows = list(dict.fromkeys([*self.observables, *variables]))
        compress = self.settings.start == "stationary"
        extras = self.measurement.extras
        return Solver(self.steady, self.names, self._method, rows, extras, compress)

    def solve(self, params: Params) -> Solution:
        """The solution that the likelihood uses. Its `status` says why a draw fails."""
        return self._solver(self.vector(params))

    def initial_transition(self) -> np.ndarray:
        """That of the states which the filter carries. They may be fewer than the model's."""
        return self._solver.initial_transition()

    def state_space(self, params: Params) -> StateSpace:
        return self.measurement.state_space(self.solve(params), self._solver.states)

    def log_likelihoods(self, params: Params) -> Array:
        """Each period's log density given those before, the presample included."""
        solution = self.solve(params)
        space = self.measurement.state_space(solution, self._solver.states)
        if self.settings.start == "diffuse":
            densities = _diffuse(space, self._values)
        else:
            space, start, first = self._begin(space)
            later = scan.log_likelihoods(space, jnp.asarray(self._values[self._skipped :]), start)
            densities = jnp.concatenate([first, later])
        return jnp.where(
            (solution.status == Status.OK) & ~jnp.isnan(densities), densities, -jnp.inf
        )

    @property
    def _skipped(self) -> int:
        """The periods that `_begin` deals with."""
        return int(self.settings.start == "wide")

    def _begin(self, space: StateSpace) -> tuple[StateSpace, Gaussian | None, Array]:
        """A wide start's first period: what is left, the state after it, and its log density."""
        if not self._skipped:
            return space, None, jnp.zeros(0)
        mean, seen = jnp.broadcast_to(space.mean, self._values.shape), ~np.isnan(self._values[0])
        joint = self.measurement.wide_start(space, self._solver.states or [])
        start, first = scan.update(joint, np.nan_to_num(self._values[0]) - mean[0], jnp.array(seen))
        return space._replace(mean=mean[1:]), start, first[None]

    def _terms(self, theta: Array) -> tuple[Array, Array]:
        solution, presample = self._solver(theta), self.settings.presample
        space = self.measurement.state_space(solution, self._solver.states)
        solved = jnp.where(solution.status == Status.OK, 0.0, -jnp.inf)
        terms = [solved + term(solution, space, self._solver.variables) for term in self.terms]
        if self.settings.start == "diffuse":
            total = _diffuse(space, self._values)[presample:].sum()
        else:
            space, start, first = self._begin(space)
            data, left = self._values[self._skipped :], max(presample - self._skipped, 0)
            total = first[presample:].sum()
            total += likelihood.log_likelihood(space, data, self.plan, left, start)
        return solved + total, sum(terms, jnp.zeros(()))


def _diffuse(space: StateSpace, data: np.ndarray) -> Array:
    from bayes_dsge.filters.kalman import diffuse

    return diffuse.log_likelihoods(space, data)
