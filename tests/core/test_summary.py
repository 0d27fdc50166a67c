import numpy as np

from bayes_dsge.inference.modes.search import Mode, Modes
from bayes_dsge.posterior.priors.joint import Priors
from bayes_dsge.store import summary


def test_a_mode_on_a_bound_has_no_standard_deviation():
    priors = Priors({name: {"family": "uniform", "lower": 0, "upper": 1} for name in "ab"})
    found = [Mode(np.array([0.5, 1 - 1e-12]), 0.0, True, 1)]
    modes = Modes(found, np.diag([0.04, 1e-30]), [], np.zeros((1, 2)), np.eye(2))
    draws = summary.posterior_groups(priors, modes, None)["posterior"]
    np.testing.assert_allclose(summary.summary_table(priors, modes, draws)["sd"], [0.2, np.nan])
