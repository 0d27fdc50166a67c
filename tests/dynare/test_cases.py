"""Small projects that each stand for a kind of fault. The figures are Dynare 5.3's."""

from pathlib import Path

import pytest

import bayes_dsge
from bayes_dsge._base.errors import InputError
from bayes_dsge.dynare.read.reader import read_mod
from bayes_dsge.solve import solve
from bayes_dsge.workflows.check import check_config

CASES = Path(__file__).parent / "cases"
LOG_POSTERIORS = {
    "steady_state_file": 152.99085934,
    "old_steady_state_file": 152.99085934,
    "if_exist": -21.34101359,
    "simulation_first": -21.34101359,
    "empty_rows": -27.80823665,
    "unused_dates": -21.32342500,
    "trend_and_endogenous_prior": -83.15154489,
    "late_first_obs": -28.79969371,
    "longer_vector": -21.32342500,
    "missing_mode_file": -21.32342500,
}


@pytest.mark.parametrize("case", LOG_POSTERIORS)
def test_log_posterior(case):
    problem = bayes_dsge.load(CASES / case / "m.mod")
    found = float(problem.log_posterior(problem.initial))
    assert found == pytest.approx(LOG_POSTERIORS[case], abs=1e-7)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("one_column_twice", "no column 'i'"),
        ("decimal_commas", "'y' seems to be written with decimal commas"),
    ],
)
def test_refusals(case, message):
    with pytest.raises(InputError, match=message):
        bayes_dsge.load(CASES / case / "m.mod")


@pytest.mark.parametrize(
    ("case", "code", "words"),
    [
        ("nonlinear_under_linear", "config", "`linear`, but 'equation 2 (line 3)' is not"),
        ("missing_mode_file", "model", "no mode file 'm_mode'"),
        ("drift", "lost_constant", "whatever the value of g"),
        ("tiny_measurement_error", "singular", "y, c are nearly singular"),
    ],
)
def test_findings(case, code, words):
    found = {f.code: f.message for f in check_config(CASES / case / "m.mod").findings}
    assert words in found[code]
    assert "not_in_likelihood" not in found


def test_a_drift_that_starts_at_zero_is_found():
    found = check_config(CASES / "drift/m.mod", {"priors.g.initial": 0}).findings
    assert [finding.names for finding in found if finding.code == "lost_constant"] == [("g",)]


def test_matlab_functions():
    model = read_mod(CASES / "matlab_functions/m.mod").model
    assert solve(model).steady_state.tolist() == [0, 1, 0]


def test_a_smoother_needs_no_priors():
    shocks = bayes_dsge.Analysis(CASES / "calibrated_smoother/m.mod").smooth()["shocks"]
    assert shocks.values.ravel()[:3] == pytest.approx([0.220218, 0.16044, -0.40919], abs=1e-6)


def test_identification_needs_no_data():
    found = bayes_dsge.Analysis(CASES / "identification_without_data/m.mod").identification()
    assert found.solution == found.moments == [("a", "b")]


def test_a_file_may_simulate_its_own_sample():
    problem = bayes_dsge.load(CASES / "own_sample/m.mod")
    y = problem.data["y"].to_numpy()
    slope = y[1:] @ y[:-1] / (y[:-1] @ y[:-1])
    assert problem.simulated and len(y) == 300
    assert (slope, (y[1:] - slope * y[:-1]).std()) == pytest.approx((0.7, 0.5), abs=0.1)
