"""A model's first-order solution as Dynare states it: in lags of named variables."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayes_dsge._base.errors import InputError, listing
from bayes_dsge._base.status import NoSolution, Status
from bayes_dsge.model.steady_state.reference import SteadyState
from bayes_dsge.model.structure import Structure
from bayes_dsge.solve import Engine, solve

History = Mapping[tuple[str, int], float]
"""Values before the first period, by name and date. The last date is 0."""


class FirstOrder:
    """`y(t) = mean + G s(t-1) + H e(t)` and `s(t) = T s(t-1) + R e(t)`, for every variable.

    With `loglinear`, the variables and their lags are in logs.

    Attributes:
        states: Each entry of `s(t-1)`, as a name and a negative lag.
        parameters: The value of each, those that the steady state sets included.
    """

    def __init__(self, structure: Structure, loglinear: bool = False) -> None:
        self.steady = steady = SteadyState(structure)
        self.variables, self.shocks = list(structure.model.variables), list(structure.model.shocks)
        self.loglinear = loglinear
        self.parameters = {k[1]: x for k, x in steady.values.items() if k[0] == "parameter"}
        engine = Engine(steady, method="qz", named_states=True)
        found = engine.solve(np.zeros(0))
        if (status := Status(int(found.status))) != Status.OK:
            solve(steady)  # It names the cause.
            raise NoSolution(status, f"The model has no unique solution: {status.label}.")
        self.states = list(engine.states or ())
        if loglinear:
            if low := [n for n, x in zip(self.variables, found[0], strict=True) if x <= 1e-9]:
                raise InputError(
                    f"`loglinear` needs a positive steady state, unlike that of {listing(low)}."
                )
            levels = dict(zip(self.variables, found.steady_state, strict=True))
            rows = found.steady_state[:, None]
            units = np.array([levels.get(name, 1.0) for name, _ in self.states])
            found = found._replace(
                steady_state=np.log(found.steady_state),
                G=found.G * units / rows,
                H=found.H / rows,
                T=found.T * units / units[:, None],
                R=found.R / units[:, None],
            )
        self.solution = found

    def rows(self, names: Sequence[str]) -> list[int]:
        return [self.variables.index(name) for name in names]

    def start(self, history: History | None) -> np.ndarray:
        """The state that `histval` gives, or the steady state. What `histval` omits is zero."""
        if history is None:
            return np.zeros(len(self.states))
        means = dict(zip(self.variables, self.solution.steady_state, strict=True))
        state = []
        for name, lag in self.states:
            value = history.get((name, lag + 1), 0.0)
            if self.loglinear and name in means:
                if value <= 0:
                    raise InputError(f"`loglinear` needs a positive `histval` for {name}.")
                value = np.log(value)
            state.append(value - means.get(name, 0.0))
        return np.array(state)

    def simulate(self, start: np.ndarray, innovations: np.ndarray) -> np.ndarray:
        """(periods, variables), after standard normal innovations (periods, shocks)."""
        rule = self.solution.rule
        return rule.mean + rule.simulate(start, innovations)[0]
