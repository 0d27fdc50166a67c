"""Impulse-response matching on a model whose responses are known in closed form."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from papers.small_models import new_keynesian, new_keynesian_responses, spending
from scipy import stats

from bayes_dsge._base.errors import InputError
from bayes_dsge.matching.distance import minimum_distance, weight_root
from bayes_dsge.matching.estimation import counterparts, estimate_distance
from bayes_dsge.matching.evidence import Evidence, choose_targets
from bayes_dsge.matching.schema import MatchingSection, Range
from bayes_dsge.matching.targets import Correlation, Matcher, Response, Targets
from bayes_dsge.model.structure import Structure

NAMES, TRUTH = ["kappa", "sigma", "rho"], np.array([0.12, 1.8, 0.6])
START, LOWER, UPPER = np.array([0.2, 1.0, 0.7]), np.array([0.01, 0.1, 0]), np.array([2, 10, 0.99])
STEPS = np.arange(6)
# Errors that persist over horizons and are correlated across variables, as a VAR's are.
NOISE = np.kron(
    np.outer([2, 1, 1.5], [2, 1, 1.5]) * (0.5 + 0.5 * np.eye(3)) * 1e-4,
    0.8 ** abs(STEPS - STEPS[:, None]),
)


def exact(theta):
    return new_keynesian_responses(6, *theta[:2], rho=theta[2]).ravel()


TARGETS = Targets(
    tuple(Response("eps", name, h) for name in ("y", "pi", "r") for h in range(6)),
    (),
    exact(TRUTH),
    NOISE,
)


@pytest.fixture(scope="module")
def matcher():
    return Matcher(new_keynesian(), NAMES, TARGETS)


def test_the_jacobian_is_exact(matcher):
    values, jacobian = matcher.with_jacobian(TRUTH)
    np.testing.assert_allclose(values, exact(TRUTH), atol=1e-12)
    slopes = [exact(TRUTH + 1e-30j * direction).imag / 1e-30 for direction in np.eye(3)]
    np.testing.assert_allclose(jacobian, np.transpose(slopes), atol=1e-10)
    assert np.isnan(matcher.with_jacobian(np.array([0.1, 1.0, 1.2]))[0]).all()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.tuples(st.floats(0.03, 1), st.floats(0.5, 5), st.floats(0.1, 0.95)),
    st.sampled_from(["diagonal", "identity", "optimal"]),
)
def test_known_parameters_are_recovered(matcher, truth, weights):
    fit = minimum_distance(matcher, START, LOWER, UPPER, weights=weights, values=exact(truth))
    np.testing.assert_allclose(fit.estimate, truth, rtol=1e-6)
    assert fit.converged and not fit.at_bound.any() and not fit.unidentified.any()


@pytest.mark.parametrize("weights", ["diagonal", "optimal"])
def test_standard_errors_agree_with_a_monte_carlo(matcher, weights):
    samples = np.random.default_rng(0).multivariate_normal(exact(TRUTH), NOISE, 250)
    fits = [
        minimum_distance(matcher, TRUTH, LOWER, UPPER, weights=weights, values=h) for h in samples
    ]
    estimates = np.array([fit.estimate for fit in fits])
    errors = np.array([np.sqrt(np.diag(fit.covariance)) for fit in fits])
    np.testing.assert_allclose(errors.mean(axis=0), estimates.std(axis=0), rtol=0.13)
    assert 0.92 < np.mean(abs(estimates - TRUTH) < 1.96 * errors) < 0.98
    if weights == "optimal":
        assert stats.kstest([fit.distance for fit in fits], stats.chi2(15).cdf).pvalue > 0.01


def test_a_parameter_at_a_bound_has_no_standard_error(matcher):
    fit = minimum_distance(matcher, START / 2, LOWER, np.array([2, 10, 0.5]), starts=3)
    assert fit.estimate[2] == pytest.approx(0.5) and fit.converged and len(fit.minima) == 3
    assert fit.at_bound.tolist() == np.isnan(np.diag(fit.covariance)).tolist() == [0, 0, 1]


@pytest.mark.parametrize("seed", range(4))
def test_a_small_parameter_is_not_taken_to_be_at_zero(seed):
    """A mean of 18 numbers near 3e-6, each with an error of 1e-6."""
    values = np.random.default_rng(seed).normal(3e-6, 1e-6, 18)
    mean = SimpleNamespace(
        targets=replace(TARGETS, values=values, covariance=1e-12 * np.eye(18)),
        with_jacobian=lambda theta: (np.repeat(theta, 18), np.ones((18, 1))),
    )
    fit = minimum_distance(mean, np.array([1e-5]), np.zeros(1), np.ones(1))
    assert fit.estimate[0] == pytest.approx(values.mean(), rel=1e-5) and not fit.at_bound[0]
    assert fit.covariance[0, 0] * 1e12 == pytest.approx(1 / 18)


def test_stopping_at_the_edge_of_determinacy_is_not_called_convergence(matcher):
    beyond = exact([-0.02, 1.8, 0.6])
    fit = minimum_distance(matcher, START, np.array([-1, 0.1, 0]), UPPER, values=beyond)
    assert np.isfinite(fit.distance) and not fit.converged


def test_parameters_that_the_targets_cannot_tell_apart_are_named():
    # Output's response alone has two features, its size and its decay. The cost shock has no part.
    values = TARGETS.values[:6] + np.array([0, 0, 0, 0.02, -0.02, 0])
    only_output = Targets(TARGETS.responses[:6], (), values, NOISE[:6, :6])
    ranges = {name: Range(lower=0.01) for name in [*NAMES, "stderr_cost"]}
    found = estimate_distance(Structure(new_keynesian()), ranges, only_output, "optimal")
    assert found.table["note"].tolist() == ["not identified"] * 2 + ["", "not identified"]
    assert found.values["rho"] == pytest.approx(0.6, abs=0.01)
    assert found.p_value == pytest.approx(stats.chi2(6 - 2).sf(found.fit.distance))
    assert 1e-4 < found.p_value < 0.9
    assert found.table["standard_error"].notna().tolist() == [False, False, True, False]
    assert "do not identify kappa, sigma, stderr_cost" in found.notes[0]


def test_scales_percent_and_correlations():
    responses = (Response("eps", "y", 1, scale=4), Response("eps", "g", 0, percent=True))
    targets = Targets(responses, (Correlation("y", "g"),), np.zeros(3), np.eye(3))
    a, b, rho = 1.2, -0.4, 0.8
    correlation = (a + b * rho) / np.sqrt(a**2 + b**2 + 2 * a * b * rho)
    expected = [4 * 0.1 * (a * rho + b), 100 * 0.1 / 2, correlation]
    np.testing.assert_allclose(counterparts(Structure(spending()), targets), expected)
    linear = replace(targets, responses=(Response("eps", "y", 0, percent=True),), correlations=())
    with pytest.raises(InputError, match="steady state of 'y' is zero"):
        counterparts(Structure(new_keynesian()), linear)


@pytest.mark.parametrize(
    ("weights", "covariance", "message"),
    [
        ("optimal", np.ones((2, 2)), "singular"),
        ("diagonal", np.full((2, 2), np.nan), "`sd` column"),
        (np.diag([1.0, -1.0]), np.eye(2), "positive semi-definite"),
        (np.eye(3), np.eye(2), "2 by 2"),
    ],
)
def test_bad_weights_are_refused(weights, covariance, message):
    with pytest.raises(InputError, match=message):
        weight_root(weights, covariance)


def test_a_weighting_matrix_is_used_as_given():
    W = np.array([[2.0, 0.5], [0.5, 1.0]])
    for weights, expected in (
        (W, W),
        ("optimal", np.linalg.inv(W)),
        ("diagonal", [[0.5, 0], [0, 1]]),
    ):
        A = weight_root(weights, W)
        np.testing.assert_allclose(A.T @ A, expected, atol=1e-12)


def read(tmp_path, text, **section):
    (tmp_path / "t.csv").write_text(text)
    spec = MatchingSection(targets="t.csv", **section)
    return choose_targets(Evidence.read(tmp_path / "t.csv"), spec, new_keynesian())


@pytest.mark.filterwarnings("ignore:There is no target for cpi")
def test_targets_are_chosen_by_name_and_a_restricted_zero_is_left_out(tmp_path):
    text = "shock,variable,horizon,median,sd,weight\n"
    text += "m,gdp,2,-3,.3,1\nm,gdp,1,-2,.2,5\nm,gdp,0,0,0,1\nm,cpi,0,-1,.1,7\nd,cpi,0,9,1,1\n"
    targets, weights = read(
        tmp_path,
        text,
        shocks={"eps": "m"},
        variables={"pi": {"target": "cpi", "scale": 4}, "y": "gdp"},
        horizon=2,
        correlations=[{"variables": ["y", "r"], "value": 0.3, "sd": 0.5}],
        weights="column",
    )
    assert targets.responses == (Response("eps", "pi", 0, 4), Response("eps", "y", 1))
    np.testing.assert_allclose(targets.values, [-1, -2, 0.3])
    np.testing.assert_allclose(targets.covariance, np.diag([0.01, 0.04, 0.25]))
    np.testing.assert_allclose(weights, np.diag([7, 5, 4]))


@pytest.mark.parametrize("later", ["", "eps,y,1,2,.3\neps,pi,1,2,.3\neps,r,1,2,.3\n"])
def test_what_is_fixed_but_for_rounding_is_left_out_of_a_match_on_impact(tmp_path, later):
    rows = "eps,y,0,1e-18,3e-17\neps,r,0,1,2e-16\neps,pi,0,-1,.1\n"
    targets, _ = read(tmp_path, f"shock,variable,horizon,value,sd\n{rows}{later}", horizon=1)
    assert targets.responses == (Response("eps", "pi", 0),)


def test_a_file_of_draws_gives_medians_and_their_covariance(tmp_path):
    draws = np.random.default_rng(0).multivariate_normal([1, 2], [[1, 0.8], [0.8, 2]], 30)
    long = pd.DataFrame(draws).stack().rename_axis(["draw", "horizon"]).reset_index(name="value")
    targets, _ = read(tmp_path, long.assign(shock="eps", variable="y").to_csv(index=False))
    np.testing.assert_allclose(targets.values, np.median(draws, axis=0))
    np.testing.assert_allclose(targets.covariance, np.cov(draws.T))


@pytest.mark.parametrize(
    ("rows", "section", "message"),
    [
        ("eps,y,0,1,1\neps,y,0,2,1", {}, "row 3: this response is given twice"),
        ("eps,y,0,1,1\neps,y,0.5,2,1", {}, "row 3: the horizon must be a whole number"),
        ("eps,y,0,1,1\neps,y,1,,1", {}, "row 3: a cell is empty"),
        ("eps,y,0,1,-1\neps,y,1,1,1", {}, "row 2: an sd or a weight is negative"),
        ("eps,gdp,0,1,1", {}, "model has no variable 'gdp'"),
        ("eps,y,0,1,1", {"shocks": {"eps": "epz"}}, "targets have no shock 'epz'"),
        ("eps,y,0,1,1", {"horizon": 5}, "the targets have 1"),
        ("eps,y,0,1,1", {"weights": "column"}, "`weight` column"),
    ],
)
def test_bad_targets_are_named(tmp_path, rows, section, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"shock,variable,horizon,value,sd\n{rows}\n", **section)
