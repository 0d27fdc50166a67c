"""`match` and `estimate_svar` take the objects that `load` takes."""

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

from bayes_dsge import InputError, Model, estimate_svar, match
from bayes_dsge._base.files import BUNDLED

AUTOREGRESSION = Model(
    variables="y",
    shocks={"y_shock": 1.0},
    parameters={"rho": 0.3},
    equations=lambda x, e, p: {"y": x.y - p.rho * x(-1).y - e.y_shock},
)
TARGETS = pd.DataFrame(
    {"shock": "y_shock", "variable": "y", "horizon": [0, 1], "value": [1, 0.7], "sd": 0.1}
)


@pytest.mark.parametrize("model", [AUTOREGRESSION, lambda: AUTOREGRESSION])
def test_a_model_is_matched_to_a_table(model):
    matching = {"targets": TARGETS, "parameters": {"rho": {}}, "starts": 1}
    assert match({"model": model, "matching": matching}).estimate["rho"] == pytest.approx(0.7)


def test_a_prior_may_be_numpyros():
    """The second target is rho itself, so the posterior is the conjugate one."""
    config = {
        "model": AUTOREGRESSION,
        "matching": {"targets": TARGETS, "method": "bayesian"},
        "priors": {"rho": dist.Normal(0.3, 0.1)},
        "sampler": {"method": "mode", "starts": 1},
    }
    found = match(config).summary.loc["rho", ["mode", "sd"]]
    assert found.tolist() == pytest.approx([0.5, 0.1 / np.sqrt(2)], rel=1e-4)


def test_an_svar_of_a_dataframe_is_that_of_its_file():
    overrides = {"sampler.draws": 20, "svar.identification": "unweighted"}
    table = pd.read_csv(BUNDLED / "data/simulated/panel_countries.csv", comment="#")
    from_file = estimate_svar("panel_svar_simulated", overrides)
    from_table = estimate_svar("panel_svar_simulated", overrides | {"data.path": table})
    np.testing.assert_allclose(from_table.draws["responses"], from_file.draws["responses"])


def test_a_model_is_matched_to_an_svar_in_memory():
    y = np.zeros(2000)
    for t, shock in enumerate(np.random.default_rng(0).normal(size=len(y) - 1)):
        y[t + 1] = 0.7 * y[t] + shock
    data = {"path": pd.DataFrame({"y": y}), "observables": {"y": {}}, "simulated": True}
    spec = {"lags": 1, "horizon": 4, "identification": "recursive"}
    svar = estimate_svar({"data": data, "svar": spec, "sampler": {"draws": 200}})
    matching = {"targets": svar, "shocks": {"y_shock": "y"}, "parameters": {"rho": {}}, "starts": 1}
    found = match({"model": AUTOREGRESSION, "matching": matching})
    assert found.simulated and found.estimate["rho"] == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize("call", [match, estimate_svar])
@pytest.mark.parametrize("source", [AUTOREGRESSION, TARGETS], ids=["model", "table"])
def test_an_object_in_place_of_the_config_is_told_where_it_goes(call, source):
    with pytest.raises(InputError, match="goes in the dict"):
        call(source)
