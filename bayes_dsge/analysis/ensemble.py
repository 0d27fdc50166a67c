"""A model solved at many parameter values."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import InputError, warn
from bayes_dsge._base.status import NoSolution, Status
from bayes_dsge.analysis.inputs import AnalysisInputs
from bayes_dsge.model.steady_state.continuation import recalibrated
from bayes_dsge.model.steady_state.reference import SteadyState
from bayes_dsge.native.solutions import solve_each
from bayes_dsge.solve import Engine, Solution, solve
from bayes_dsge.solve.linear.state_space import StateSpace

ZERO = 1e-9  # a steady state that is rounding noise
_NEW_SEARCHES = 5


class Ensemble:
    """The solutions at the rows of `points`, stacked along a first axis.

    Attributes:
        status: Each point's outcome.
        draws: The index of the points that have a unique stable solution. Only those are kept.
    """

    def __init__(self, inputs: AnalysisInputs, points: pd.DataFrame, quiet: bool = False) -> None:
        self.inputs, self.points = inputs, points
        self.shocks = list(inputs.structure.model.shocks)
        self.engine, found = _solve_each(inputs, points)
        codes = [Status(int(solution.status)) for solution in found]
        self.status = pd.Series([code.label for code in codes], points.index, name="status")
        solved = [solution for solution in found if solution.status == Status.OK]
        if not solved:  # Solving the first one unreduced names the cause.
            solve(recalibrated(self.engine.steady.structure, points.iloc[0].to_dict()), ())
            raise NoSolution(codes[0], f"The model has no unique solution here: {codes[0].label}.")
        if not quiet and len(solved) < len(found):
            counts = self.status[self.status != "ok"].str.replace("_", " ").value_counts()
            causes = ", ".join(f"{count} {name}" for name, count in counts.items())
            message = (
                f"Of {len(found)} draws, those with no unique solution are left out: {causes}."
            )
            warn(message)
        self.draws = points.index[self.status == "ok"]
        self.solution = Solution(*map(np.stack, zip(*solved, strict=True)))

    @cached_property
    def measured(self) -> StateSpace:
        """The observables as the likelihood sees them. `mean` is (draws, 1 or periods, m)."""
        return self.inputs.measurement.state_space(self.solution)

    def steady_state(self, names: Sequence[str]) -> np.ndarray:
        """Of variables in levels, and of the parameters that it sets: (draws, names)."""
        if set(names) <= set(self.inputs.rows):
            return self.solution.steady_state[:, self.inputs.positions(names)]
        return self.engine.steady_state(names, self.points[self.status == "ok"].to_numpy(float))

    def logged(self, variables: Sequence[str]) -> np.ndarray:
        """Under `loglinear`, every variable with a positive steady state is given in logs."""
        return (self.steady_state(variables).min(axis=0) > ZERO) & self.inputs.likelihood.loglinear

    def units(self, variables: Sequence[str]) -> np.ndarray:
        """What divides a deviation in levels to give the one reported: (draws, variables)."""
        return np.where(self.logged(variables), self.steady_state(variables), 1.0)

    def rule(self, variables: Sequence[str]) -> StateSpace:
        """These variables, without measurement errors. `mean` is (draws, 1, variables)."""
        solution, rows = self.solution, self.inputs.positions(variables)
        unit = self.units(variables)
        mean = np.where(self.logged(variables), np.log(unit), self.steady_state(variables))
        G, H = (matrix[:, rows] / unit[..., None] for matrix in (solution.G, solution.H))
        return solution._replace(steady_state=mean[:, None], G=G, H=H).rule

    def error_loadings(self, variables: Sequence[str]) -> np.ndarray:
        """On the measurement errors' standard normal innovations: (draws, variables, errors)."""
        picks = np.equal.outer(variables, self.inputs.observables)
        return picks @ self.measured.S[..., len(self.shocks) :]

    def rule_with_errors(self, variables: Sequence[str]) -> StateSpace:
        """`rule`, in which the observables have their measurement errors."""
        system = self.rule(variables)
        if not self.inputs.measurement.noisy:
            return system
        S = np.concatenate([system.S, self.error_loadings(variables)], axis=2)
        return system._replace(R=self.measured.R, S=S)

    def means(self, variables: Sequence[str], first: int, count: int) -> np.ndarray:
        """The steady state and any trend, from the period `first`: (draws, count, variables)."""
        means = np.repeat(self.rule(variables).mean, count, axis=1)
        if self.inputs.likelihood.trends:
            line = self.measured.mean
            if line.shape[1] < 2:
                raise InputError("A trend needs at least two periods of data.")
            line = line[:, :1] + (first + np.arange(count))[:, None] * (line[:, 1:2] - line[:, :1])
            for column, name in enumerate(variables):
                if name in self.inputs.observables:
                    means[..., column] = line[..., self.inputs.observables.index(name)]
        return means


def _solve_each(inputs: AnalysisInputs, points: pd.DataFrame) -> tuple[Engine, list[Solution]]:
    """As the likelihood would. Only if no point then has a steady state is there a new search."""
    # A wide start is stated for the lagged variables themselves, so they keep their names.
    free, named = tuple(points.columns), inputs.likelihood.start == "wide"
    rows = points.to_numpy(float)
    with suppress(InputError):  # The calibration itself may have no steady state.
        engine = inputs.engine(free, named)
        found = solve_each(engine, rows)
        if any(solution.status != Status.NO_STEADY_STATE for solution in found):
            return engine, found
    failures = []
    for row in rows[:_NEW_SEARCHES]:
        try:
            steady = SteadyState(inputs.structure.at(dict(zip(free, row.tolist(), strict=True))))
        except NoSolution as failure:
            failures.append(failure)
            continue
        if inputs.problem and set(free) <= set(inputs.problem.names):
            message = (
                "The steady state at the initial values cannot be followed to these, so the "
                "likelihood is zero here. A new search found the steady state that is shown."
            )
            warn(message)
        engine = Engine(steady, free, inputs.method, inputs.rows, inputs.measurement.extras, named)
        return engine, solve_each(engine, rows)
    raise failures[0]
