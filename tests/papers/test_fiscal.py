"""Multipliers and sweeps, on models whose answers are known in closed form."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from analysis.small_models import random_walk
from hypothesis import given, settings
from hypothesis import strategies as st
from papers.commands import refusal, succeeds
from papers.small_models import new_keynesian, new_keynesian_responses, spending

from bayes_dsge import Analysis, InputError
from bayes_dsge._base.status import NoSolution

FISCAL = ["--shock", "eps", "--instrument", "g", "--variables", "y"]


@pytest.fixture(scope="module")
def economy():
    return Analysis(spending())


@pytest.fixture(scope="module")
def keynesian():
    return Analysis(new_keynesian())


@pytest.fixture
def model_file(tmp_path):
    source = Path(__file__).with_name("small_models.py").read_text()
    (tmp_path / "economy.py").write_text(f"{source}\nmodel = spending\n")
    return tmp_path / "economy.py"


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-2, 2), st.floats(-2, 2), st.floats(0, 0.99), st.floats(0.5, 1))
def test_multipliers_equal_their_closed_forms(economy, a, b, rho, beta):
    there = economy.at({"a": a, "b": b, "rho": rho, "beta": beta})
    found = there.multipliers("eps", "g", "y", horizon=8).squeeze()

    def by_horizon(d):
        sums = np.cumsum((d * rho) ** np.arange(8))
        return a + b * d * np.append(0, sums[:-1]) / sums

    np.testing.assert_allclose(found["cumulative"], by_horizon(1), atol=1e-8)
    np.testing.assert_allclose(found["present_value"], by_horizon(beta), atol=1e-8)
    np.testing.assert_allclose([found["impact"], found["long_run"]], [a, a + b * beta], atol=1e-8)


def test_units(economy):
    def impact(**options):
        return economy.multipliers("eps", "g", "y", **options)["impact"].item()

    assert impact(elasticity=True) == pytest.approx(1.2 * 2 / 10)
    assert impact(share=0.25) == pytest.approx(1.2 / 0.25)
    assert impact(share="rho") == pytest.approx(1.2 / 0.8)


def test_an_announced_change_has_no_multiplier_until_it_comes(economy):
    found = economy.multipliers("news", "g", "y", horizon=3).squeeze()
    np.testing.assert_allclose(found["cumulative"], [np.nan, np.nan, 1.2])
    assert found["long_run"] == pytest.approx(1.2 - 0.4 * 0.95)


def test_a_unit_root_spoils_only_its_own_undiscounted_multiplier():
    found = Analysis(random_walk()).multipliers("u", "growth", "growth level", discount=1)
    np.testing.assert_allclose(found["long_run"].squeeze(), [1, np.nan])


def test_each_draw_is_discounted_by_its_own_factor(economy):
    draws = pd.DataFrame({"beta": [0.5, 0.9, 0.99], "a": [1.0, 2.0, 3.0]})
    found = economy.at(draws).multipliers("eps", "g", "y")["long_run"].squeeze()
    np.testing.assert_allclose(found, draws["a"] - 0.4 * draws["beta"])


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("off", "g", "y"), {}, "does not move 'g'"),
        (("eps", "G", "y"), {}, "Did you mean 'g'"),
        (("eps", "g", "y"), {"discount": "betta"}, "no calibrated or estimated parameter 'betta'"),
        (("eps", "g", "y"), {"discount": 1.01}, "at most 1"),
        (("eps", "g", "y"), {"share": 0.2, "elasticity": True}, "`share` is for"),
    ],
)
def test_a_bad_request_is_named(economy, arguments, options, message):
    with pytest.raises(InputError, match=message):
        economy.multipliers(*arguments, **options)


def test_a_sweep_gives_each_values_responses_or_its_failure(keynesian):
    swept = keynesian.sweep("phi", [2.0, 0.5, 1.2], lambda a: a.responses("y pi r", "eps", 4))
    assert swept["status"].values.tolist() == ["ok", "indeterminate", "ok"]
    assert swept["response"].sel(value=0.5).isnull().all()
    for phi in (2.0, 1.2):
        paths = swept["response"].sel(value=phi).squeeze()
        np.testing.assert_allclose(paths, new_keynesian_responses(4, phi=phi))
    with pytest.raises(NoSolution, match="No value of 'phi'"):
        keynesian.sweep("phi", [0.1, 0.5])


def test_a_sweep_keeps_the_draws_of_the_other_parameters(keynesian):
    draws = keynesian.at(pd.DataFrame({"phi": [0.5, 1.5, 2.5], "rho": 0.1}))
    swept = draws.sweep("rho", [0.3, 0.6], lambda a: a.responses("y", "eps", 1))
    np.testing.assert_allclose(swept["solved"], 2 / 3)
    expected = [
        [new_keynesian_responses(1, phi=phi, rho=rho)[0, 0] for phi in (1.5, 2.5)]
        for rho in (0.3, 0.6)
    ]
    np.testing.assert_allclose(swept["response"].sel(draw=[1, 2]).squeeze(), expected)


def test_the_multipliers_command(model_file, tmp_path):
    options = ["--set", "calibration.a=2", "--discount", "0.5", "--json", "--out", tmp_path / "out"]
    found = json.loads(succeeds("multipliers", model_file, *FISCAL, *options))["multipliers"]["y"]
    assert (found["impact"]["value"], found["long run"]["value"]) == pytest.approx((2, 1.8))
    assert (tmp_path / "out/figures/multipliers.png").is_file()


def test_the_sweep_command(model_file, tmp_path):
    succeeds(
        "sweep", model_file, "rho=0.5:1.5:3", "--shocks", *FISCAL[1:], "--out", tmp_path / "out"
    )
    assert (tmp_path / "out/tables/responses.csv").is_file()
    outcome = pd.read_csv(tmp_path / "out/tables/solutions.csv")
    assert outcome["status"].tolist() == ["ok", "ok", "explosive"]
    table = pd.read_csv(tmp_path / "out/tables/multipliers.csv").query("multiplier == 'long run'")
    np.testing.assert_allclose(table["value"], [0.82, 0.82, np.nan])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rho=0:1"], "Cannot read the grid"),
        (["rho=0.5,0.5"], "different, finite numbers"),
        (["roh=0.1,0.2"], "Did you mean 'rho'"),
        (["rho=0.1,0.2", "--instrument", "g"], "one shock in --shocks"),
        (["rho=0.1,0.2", "--elasticity"], "only with --instrument"),
    ],
)
def test_a_bad_sweep_is_named_and_leaves_no_folder(model_file, tmp_path, arguments, message):
    assert message in refusal("sweep", model_file, *arguments, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()
