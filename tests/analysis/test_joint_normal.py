"""History and forecasts with every complication at once, against one large normal distribution.

The model has correlated shocks, correlated measurement errors, a trend, and data with gaps. Its
variables are written out by hand as linear functions of the start and of all the shocks.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

from bayes_dsge import Analysis, Model
from bayes_dsge.filters.settings import LikelihoodSettings
from bayes_dsge.posterior.problem import Problem

PERIODS, AHEAD, SLOPE = 9, 3, 0.05
LEVELS = np.array([2.0, 5.0])
SHOCKS = np.outer([0.6, 0.5], [0.6, 0.5]) * [[1, 0.4], [0.4, 1]]
ERRORS = np.outer([0.3, 0.2], [0.3, 0.2]) * [[1, -0.5], [-0.5, 1]]
DATA = LEVELS + np.random.default_rng(0).normal(size=(PERIODS, 2))
DATA[np.arange(PERIODS) % 3 != 2, 1] = DATA[[3, -1], 0] = np.nan
CASES = [(0.8, "stationary", False), (0.8, "stationary", True), (1.0, "diffuse", False)]
CASES += [(1.0, "diffuse", True), (1.0, "wide", False), (0.8, "wide", True)]


def analysis_of(rho, start, logs):
    def equations(x, e, p):
        a, b, a1, b1 = (
            (at[name] - level) / (level if logs else 1)
            for at in (x, x(-1))
            for name, level in zip("ab", LEVELS, strict=True)
        )
        return {"a": a - p.rho * a1 - e.u, "b": b - 0.5 * b1 - 0.3 * a1 - e.v}

    model = Model(
        variables="a b",
        shocks={"u": 0.6, "v": 0.5},
        parameters={"rho": rho, "slope": SLOPE, "corr_u_v": 0.4}
        | {"stderr_a": 0.3, "stderr_b": 0.2, "corr_a_b": -0.5},
        equations=equations,
        steady_state=lambda x, p: dict(zip("ab", LEVELS, strict=True)),
    )
    settings = LikelihoodSettings(start=start, loglinear=logs, trends={"b": "slope"}, presample=2)
    prior = {"slope": {"family": "normal", "mean": SLOPE, "sd": 1}}
    return Analysis(
        Problem(model, pd.DataFrame(DATA, columns=["a", "b"]), prior, settings=settings)
    )


class Joint:
    """The unknowns are the start and then each period's two shocks, given the data."""

    def __init__(self, rho, start, logs):
        self.first, length = int(start == "wide"), PERIODS + AHEAD
        A = np.array([[rho, 0], [0.3, 0.5]])
        if start == "stationary":
            precision = np.linalg.inv(linalg.solve_discrete_lyapunov(A, SHOCKS))
        elif start == "wide":
            precision = np.eye(2) / 10
        else:  # Only b - 0.6 a is stationary: an AR(1) with root 0.5 and shock v - 0.6 u.
            gap = np.array([-0.6, 1])
            precision = np.outer(gap, gap) * 0.75 / (gap @ SHOCKS @ gap)
        precision = linalg.block_diag(precision, *[np.linalg.inv(SHOCKS)] * length)
        state, *shocks = np.eye(len(precision)).reshape(length + 1, 2, -1)
        self.shocks, self.variables = np.array(shocks), np.empty((length, 2, len(precision)))
        for t in range(length):
            self.variables[t] = state = state if t < self.first else A @ state + shocks[t]
        trend = np.outer(np.arange(1, length + 1), [0, SLOPE])
        self.centre = (np.log(LEVELS) if logs else LEVELS) + trend

        seen = ~np.isnan(DATA)
        M, y = self.variables[:PERIODS][seen], (DATA - self.centre[:PERIODS])[seen]
        noise = np.kron(np.eye(PERIODS), ERRORS)[np.ix_(seen.ravel(), seen.ravel())]
        self.covariance = np.linalg.inv(precision + M.T @ np.linalg.solve(noise, M))
        self.mean = self.covariance @ M.T @ np.linalg.solve(noise, y)

    def assert_draws(self, draws, periods, mean, covariance):
        """`draws` (draw, variable, period) have these moments, up to simulation noise."""
        rows = self.variables[periods]
        sd = np.sqrt(np.abs(np.einsum("tvi,ij,tvj->tv", rows, covariance, rows)))
        miss = draws.mean("draw").T - rows @ mean - self.centre[periods]
        assert (abs(miss) <= 0.12 * sd + 1e-7).all()
        np.testing.assert_allclose(draws.std("draw").T, sd, rtol=0.08, atol=1e-6)


@pytest.fixture(scope="module", params=CASES, ids=str)
def case(request):
    return analysis_of(*request.param), Joint(*request.param)


def test_smoothed_variables_and_shocks(case):
    analysis, joint = case
    found, periods = analysis.smooth().isel(draw=0), slice(joint.first, PERIODS)
    levels = joint.variables @ joint.mean + joint.centre
    np.testing.assert_allclose(found["levels"].T, levels[periods], atol=1e-9)
    np.testing.assert_allclose(found["shocks"].T, joint.shocks[periods] @ joint.mean, atol=1e-9)
    draws = analysis.smooth(sample=True)["levels"]
    joint.assert_draws(draws, periods, joint.mean, joint.covariance)


def test_each_shocks_part_in_history(case):
    analysis, joint = case
    parts, periods = analysis.shock_decomposition().isel(draw=0), slice(joint.first, PERIODS)
    for position, shock in enumerate("uv"):
        own = joint.mean * joint.shocks[:, position].sum(axis=0)
        np.testing.assert_allclose(
            parts.sel(shock=shock).T, joint.variables[periods] @ own, atol=1e-9
        )
    data = DATA[periods]
    np.testing.assert_allclose(parts.sum("shock").T.where(~np.isnan(data)), data)


def test_forecast(case):
    analysis, joint = case
    joint.assert_draws(analysis.forecast(AHEAD), slice(PERIODS, None), joint.mean, joint.covariance)


@pytest.mark.parametrize("controls", ["u v", "u", "v"])
@pytest.mark.filterwarnings("ignore:The path of")
def test_conditional_forecast(case, controls):
    """The controls are drawn given the path, the past and the other shock, which all stay put."""
    analysis, joint = case
    free = np.isin(["u", "v"], controls.split())
    moves = joint.shocks[PERIODS:, free].reshape(-1, len(joint.mean))
    given_the_rest = np.linalg.inv(np.linalg.inv(SHOCKS)[np.ix_(free, free)])
    spread = moves.T @ np.kron(np.eye(AHEAD), given_the_rest) @ moves
    row, target = joint.variables[PERIODS + 1, 1], 7 - joint.centre[PERIODS + 1, 1]
    gain = spread @ row / (row @ spread @ row)
    kept = np.eye(len(row)) - np.outer(gain, row)
    draws = analysis.forecast(AHEAD, conditions={"b": [None, 7]}, shocks=controls)
    moments = kept @ joint.mean + gain * target, kept @ joint.covariance @ kept.T
    joint.assert_draws(draws, slice(PERIODS, None), *moments)
