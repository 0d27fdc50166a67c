import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayes_dsge.models import two_bloc
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.workflows.analysis import Analysis

DYNARE = json.loads(Path(__file__).with_name("dynare_two_bloc.json").read_text())
NAMES, SHOCKS = DYNARE["variables"], DYNARE["shocks"]
DATA = pd.DataFrame(DYNARE["data"], dtype=float)


@pytest.fixture(scope="module")
def analysis():
    prior = {"family": "beta", "mean": 0.5, "sd": 0.1, "initial": 0.4113}
    return Analysis(Problem(two_bloc.model(), DATA, {"chi": prior}))


def close(ours, key):
    np.testing.assert_allclose(ours, DYNARE[key], rtol=0, atol=1e-6)


def test_moments(analysis):
    found = analysis.moments(NAMES).isel(draw=0)
    close(found["correlation"] * np.outer(found["sd"], found["sd"]), "covariance")
    close(found["autocorrelation"], "autocorrelation")


@pytest.mark.parametrize("asked", [NAMES, "all"])  # Few variables take the dual equation.
def test_variance_decompositions(analysis, asked):
    shares = analysis.variance_decomposition(asked, [4, np.inf])
    shares = shares.sel(draw=0, variable=NAMES, shock=SHOCKS)
    close(shares.sel(horizon=np.inf), "shares")
    close(shares.sel(horizon=4), "shares_at_4")


def test_smoother(analysis):
    found = analysis.smooth(NAMES).isel(draw=0)
    close(found["shocks"].sel(shock=SHOCKS), "smoothed_shocks")
    close(found["levels"], "smoothed_variables")


def test_shock_decomposition(analysis):
    parts = analysis.shock_decomposition([*DATA, "Y"]).isel(draw=0)
    last = parts.sel(variable="Y", shock=[*SHOCKS, "initial conditions"]).isel(period=-1)
    close(last, "decomposition_of_Y_at_the_end")
    total = parts.sum("shock").sel(variable=list(DATA)).values.T
    np.testing.assert_allclose(np.where(DATA.isna(), np.nan, total), DATA, atol=1e-9)
