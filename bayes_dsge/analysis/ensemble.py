"""A model solved at many parameter values."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import InputError, InputWarning
from bayes_dsge._base.status import NoSolution, Status
from bayes_dsge.analysis.dynamics import Dynamics
from bayes_dsge.analysis.subject import Subject
from bayes_dsge.model.steady_state.reference import SteadyState
from bayes_dsge.solve.linear.solution import Solution
from bayes_dsge.solve.reference import solve

_WITHOUT_COMPILING = 1500  # points times variables; up to here NumPy finishes before XLA would
ZERO = 1e-9  # a steady state that is rounding noise


class Ensemble:
    """The solutions at the rows of `points`, stacked along a first axis.

    Attributes:
        status: Each point's outcome.
        draws: The index of the points that have a unique stable solution. Only those are kept.
    """

    def __init__(self, subject: Subject, points: pd.DataFrame, warn: bool = True) -> None:
        self.subject, self.points = subject, points
        self.shocks = list(subject.structure.model.shocks)
        # A wide start is stated for the lagged variables themselves, so they keep their names.
        self._named_states = subject.likelihood.start == "wide"
        small = len(points) == 1 or len(points) * len(subject.rows) <= _WITHOUT_COMPILING
        found = self._on_host() if small and not self._named_states else self._compiled()
        codes = [Status(int(each if isinstance(each, Status) else each.status)) for each in found]
        self.status = pd.Series([code.label for code in codes], points.index, name="status")
        solved = [each for each, code in zip(found, codes, strict=True) if code == Status.OK]
        if not solved:
            self._solve(0)  # This raises, and names the cause.
            raise NoSolution(codes[0], f"The model has no unique solution here: {codes[0].label}.")
        if warn and len(solved) < len(found):
            counts = self.status[self.status != "ok"].value_counts()
            causes = ", ".join(
                f"{count} {name.replace('_', ' ')}" for name, count in counts.items()
            )
            message = (
                f"Of {len(found)} draws, those with no unique solution are left out: {causes}."
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        self.draws = points.index[self.status == "ok"]
        self.solution = Solution(*map(_stacked, zip(*solved, strict=True)))  # type: ignore[arg-type]

    def _solve(self, position: int) -> Solution:
        subject = self.subject
        structure = subject.structure.at(self.points.iloc[position].to_dict())
        return solve(structure, subject.rows, subject.measurement.extras)

    def _on_host(self) -> list[Solution | Status]:
        found: list[Solution | Status] = []
        for position in range(len(self.points)):
            try:
                found.append(self._solve(position))
            except NoSolution as error:
                found.append(error.status)
        return found

    def _compiled(self) -> list[Solution | Status]:
        free, subject = tuple(self.points.columns), self.subject
        program = subject.program(
            ("solve", free), lambda: subject.solver(free, not self._named_states)
        )
        return [Solution(*map(np.asarray, program(row))) for row in self.points.to_numpy(float)]

    @cached_property
    def states(self) -> list[tuple[str, int]] | None:
        """The states as (variable, lag), where they have names."""
        if not self._named_states:
            return None
        return self.subject.solver(tuple(self.points.columns), compress=False).states

    @cached_property
    def measured(self) -> Dynamics:
        """The observables as the likelihood sees them. `mean` is (draws, 1 or periods, m)."""
        spaces = [
            self.subject.measurement.state_space(Solution(*fields))
            for fields in zip(*self.solution, strict=True)
        ]
        T, R, Z, S, mean = (np.stack(field) for field in zip(*spaces, strict=True))
        return Dynamics(T, R, Z, S, mean if mean.ndim == 3 else mean[:, None])

    def steady_state(self, variables: Sequence[str]) -> np.ndarray:
        """In levels: (draws, variables)."""
        return self.solution.steady_state[:, self.subject.positions(variables)]

    def at_rest(self, names: Sequence[str]) -> np.ndarray:
        """`steady_state`, of variables and of parameters too: (draws, names)."""
        if set(names) <= set(self.subject.rows):
            return self.steady_state(names)
        structure = self.subject.structure
        rows = (row.to_dict() for _, row in self.points[self.status == "ok"].iterrows())
        found = (SteadyState(structure.at(row)).values for row in rows)
        return np.array([[values[structure.key(name)] for name in names] for values in found])

    def logged(self, variables: Sequence[str]) -> np.ndarray:
        """Under `loglinear`, every variable with a positive steady state is given in logs."""
        return (self.steady_state(variables).min(axis=0) > ZERO) & self.subject.likelihood.loglinear

    def units(self, variables: Sequence[str]) -> np.ndarray:
        """What divides a deviation in levels to give the one reported: (draws, variables)."""
        return np.where(self.logged(variables), self.steady_state(variables), 1.0)

    def dynamics(self, variables: Sequence[str]) -> Dynamics:
        """These variables, without measurement errors. `mean` is (draws, 1, variables)."""
        solution, rows = self.solution, self.subject.positions(variables)
        factor, unit = solution.shock_factor, self.units(variables)
        mean = np.where(self.logged(variables), np.log(unit), self.steady_state(variables))
        Z, S = solution.G[:, rows] / unit[..., None], solution.H[:, rows] @ factor / unit[..., None]
        return Dynamics(solution.T, solution.R @ factor, Z, S, mean[:, None])

    def error_loadings(self, variables: Sequence[str]) -> np.ndarray:
        """On the measurement errors' standard normal innovations: (draws, variables, errors)."""
        picks = np.equal.outer(variables, self.subject.observables)
        return picks @ self.measured.S[..., len(self.shocks) :]

    def with_errors(self, variables: Sequence[str]) -> Dynamics:
        """`dynamics`, in which the observables have their measurement errors."""
        system = self.dynamics(variables)
        if not self.subject.measurement.noisy:
            return system
        S = np.concatenate([system.S, self.error_loadings(variables)], axis=2)
        return system._replace(R=self.measured.R, S=S)

    def means(self, variables: Sequence[str], first: int, count: int) -> np.ndarray:
        """The steady state and any trend, from the period `first`: (draws, count, variables)."""
        means = np.repeat(self.dynamics(variables).mean, count, axis=1)
        if self.subject.likelihood.trends:
            line = self.measured.mean
            if line.shape[1] < 2:
                raise InputError("A trend needs at least two periods of data.")
            line = line[:, :1] + (first + np.arange(count))[:, None] * (line[:, 1:2] - line[:, :1])
            for column, name in enumerate(variables):
                if name in self.subject.observables:
                    means[..., column] = line[..., self.subject.observables.index(name)]
        return means


def _stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """A draw with a persistence of exactly zero has fewer states, so it gets idle ones."""
    result = np.zeros((len(arrays), *map(max, zip(*map(np.shape, arrays), strict=True))))
    for draw, array in enumerate(arrays):
        corner: Any = (draw, *map(slice, np.shape(array)))
        result[corner] = array
    return result
