import numpy as np
import pandas as pd
import pytest
from analysis.small_models import random_walk
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from bayes_dsge import Model
from bayes_dsge.analysis.identification import dependent_sets, learning
from bayes_dsge.analysis.information import information
from bayes_dsge.filters.settings import LikelihoodSettings
from bayes_dsge.posterior.priors.joint import Priors
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.solve.linear.state_space import StateSpace
from bayes_dsge.workflows.analysis import Analysis


def normal(mean):
    return {"family": "normal", "mean": mean, "sd": 0.1}


def test_planted_faults_are_found_at_the_right_stage():
    values = {"a": 0.8, "b": 0.7, "idle": 1.0, "hidden": 0.5, "mu": 2.0, "stderr_u": 1.5}
    model = Model(
        variables="y z",
        shocks={"u": 1, "v": 1},
        parameters={name: value for name, value in values.items() if name != "stderr_u"},
        equations=lambda x, e, p: {
            "y": x.y - p.mu - p.a * p.b * (x(-1).y - p.mu) - e.u,
            "z": x.z - p.hidden * x(-1).z - e.v,
        },
    )
    data = pd.DataFrame({"y": np.random.default_rng(0).normal(size=50)})
    found = Analysis(
        Problem(model, data, {n: normal(v) for n, v in values.items()})
    ).identification()
    assert found.solution == [("a", "b"), ("idle",)]
    assert found.moments == [("a", "b"), ("idle",), ("hidden",)]
    assert "a, b are collinear in the model's solution." in found.findings()
    assert found.table.loc["a", "closest"] == "b"
    assert (found.table["strength"] > 0).tolist() == [False] * 4 + [True] * 2
    # The mean of a stationary AR(1) with root 0.56, from 50 observations.
    exact = 1.5 / np.sqrt(1 - 0.56**2 + 49 * (1 - 0.56) ** 2)
    assert found.table.loc["mu", "standard_error"] == pytest.approx(exact)


def test_a_level_with_a_unit_root_tells_as_much_as_its_differences():
    data = pd.DataFrame({"level": np.random.default_rng(0).normal(size=41)})
    priors = {"rho": normal(0.5), "stderr_u": normal(1)}
    problem = Problem(random_walk(), data, priors, settings=LikelihoodSettings(start="diffuse"))
    found, rho = Analysis(problem).identification(), 0.5
    assert found.moments == []
    own, cross = 39 / (1 - rho**2) + 2 * rho**2 / (1 - rho**2) ** 2, 2 * rho / (1 - rho**2)
    np.testing.assert_allclose(found.information, [[own, cross], [cross, 80]], rtol=1e-4)


def test_a_cointegrating_slope_has_the_information_of_its_regression():
    """`y = b x + v` on a random walk `x`. From x = 0, the sum of E x^2 is 1 + 2 + ... + 19."""
    T, R = np.ones((1, 1)), np.array([[1.0, 0]])
    system = StateSpace(
        T, R, np.array([[1], [0.5]]), np.array([[1, 0], [0.5, 1]]), np.zeros((1, 2))
    )
    slopes = StateSpace(*(np.zeros((1, *array.shape)) for array in system))
    slopes.Z[0, 1, 0] = slopes.S[0, 1, 0] = 1
    found = information(system, slopes, np.ones((20, 2), bool), 0)
    assert found.item() == pytest.approx(19 * 20 / 2, rel=1e-4)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(0, 2))
def test_information_equals_that_of_the_joint_normal(seed, presample):
    generator, periods = np.random.default_rng(seed), 6
    shapes = [(3, 3), (3, 3), (2, 3), (2, 3), (1, 2)]
    base = [generator.normal(size=shape) for shape in shapes]
    base[0] *= 0.8 / np.abs(np.linalg.eigvals(base[0])).max()
    slopes = StateSpace(*(generator.normal(size=(3, *shape)) for shape in shapes))
    seen = generator.random((periods, 2)) > 0.25

    def joint(step, rows):
        T, R, Z, S, mean = (
            a + np.tensordot(step, da, 1) for a, da in zip(base, slopes, strict=True)
        )
        P = linalg.solve_discrete_lyapunov(T, R @ R.T)
        cross = T @ P @ Z.T + R @ S.T
        lags = [Z @ P @ Z.T + S @ S.T]
        lags += [Z @ np.linalg.matrix_power(T, k) @ cross for k in range(periods)]
        blocks = [
            [lags[i - j] if i >= j else lags[j - i].T for j in range(periods)]
            for i in range(periods)
        ]
        return np.tile(mean[0], periods)[rows], np.block(blocks)[np.ix_(rows, rows)]

    def brute_force(rows):
        inverse = np.linalg.inv(joint(np.zeros(3), rows)[1])
        pairs = [(joint(h, rows), joint(-h, rows)) for h in 1e-6 * np.eye(3)]
        dmean, dcov = (np.array([(up[k] - down[k]) / 2e-6 for up, down in pairs]) for k in (0, 1))
        return (
            dmean @ inverse @ dmean.T + np.einsum("iab,jba->ij", inverse @ dcov, inverse @ dcov) / 2
        )

    early = seen & (np.arange(periods) < presample)[:, None]
    expected = brute_force(seen.ravel()) - brute_force(early.ravel())
    found = information(StateSpace(*base), slopes, seen, presample)
    np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())


def test_separate_dependences_are_named_apart():
    columns = np.random.default_rng(0).normal(size=(4, 20))
    a, b, c, d = columns
    jacobian = np.column_stack([a, b, c, d, 1e4 * a, b - 2 * c])
    assert dependent_sets(jacobian, list("abcdef")) == [("a", "e"), ("b", "c", "f")]


def test_learning_measures_a_known_move():
    grid = (np.arange(4000) + 0.5) / 4000
    draws = {"still": stats.norm.ppf(grid, 1, 0.1), "moved": stats.norm.ppf(grid, 1.2, 0.1)}
    table = learning(Priors({"still": normal(1), "moved": normal(1)}), draws)
    expected = [[0, 1, 1], [2, 1, 2 * stats.norm.cdf(-1)]]
    np.testing.assert_allclose(table[["shift", "width_ratio", "overlap"]], expected, atol=0.01)
