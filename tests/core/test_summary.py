import numpy as np

from bayes_dsge.inference.modes.search import Mode, Modes
from bayes_dsge.posterior.priors.joint import Priors
from bayes_dsge.store import results


def test_a_mode_on_a_bound_has_no_standard_deviation(tmp_path):
    priors = Priors({name: {"family": "uniform", "lower": 0, "upper": 1} for name in "ab"})
    found = [Mode(np.array([0.5, 1 - 1e-12]), 0.0, True, 1)]
    modes = Modes(found, np.diag([0.04, 1e-30]), [], np.zeros((1, 2)), np.eye(2))
    table, _ = results.write_results(tmp_path, priors, modes, {}, None)
    np.testing.assert_allclose(table["sd"], [0.2, np.nan])
