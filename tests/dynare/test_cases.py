"""Small projects that each stand for a kind of fault. The figures are Dynare 5.3's."""

from pathlib import Path

import pytest

import bayes_dsge

CASES = Path(__file__).parent / "cases"
LOG_POSTERIORS = {
    "steady_state_file": 152.99085934,
    "old_steady_state_file": 152.99085934,
    "if_exist": -21.34101359,
    "simulation_first": -21.34101359,
}


@pytest.mark.parametrize("case", LOG_POSTERIORS)
def test_log_posterior(case):
    problem = bayes_dsge.load(CASES / case / "m.mod")
    found = float(problem.log_posterior(problem.initial))
    assert found == pytest.approx(LOG_POSTERIORS[case], abs=1e-7)
