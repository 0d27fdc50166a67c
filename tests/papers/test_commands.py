"""`bayes-dsge match`, on a model whose responses are linear in the parameters."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from papers.commands import refusal, succeeds

from bayes_dsge import match
from bayes_dsge._base.errors import InputWarning

SPENDING = 0.1 * 0.8 ** np.arange(6)
DESIGN = np.column_stack(
    [SPENDING, np.append(0, SPENDING[:-1])]
)  # output's response is this @ (a, b)
SD = np.linspace(0.01, 0.02, 6)
TARGETS = DESIGN @ [1.5, -0.7] + SD * np.random.default_rng(0).standard_normal(6)
PRECISION, SCORE = DESIGN.T @ (DESIGN / SD[:, None] ** 2), DESIGN.T @ (TARGETS / SD**2)


@pytest.fixture
def config(tmp_path):
    source = Path(__file__).with_name("small_models.py").read_text()
    (tmp_path / "economy.py").write_text(f"{source}\nmodel = spending\n")
    table = {"shock": "fiscal", "variable": "gdp", "horizon": range(6), "value": TARGETS, "sd": SD}
    pd.DataFrame(table).to_csv(tmp_path / "targets.csv", index=False)
    content = {
        "model": "economy.py",
        "matching": {
            "targets": "targets.csv",
            "shocks": {"eps": "fiscal"},
            "variables": {"y": "gdp"},
            "parameters": {"a": {}, "b": {}},
            "starts": 2,
        },
        "priors": {name: {"family": "normal", "mean": 0, "sd": 0.5} for name in "ab"},
        "sampler": {"chains": 1, "draws": 1000, "starts": 1, "cores": 1},
    }
    (tmp_path / "match.yaml").write_text(yaml.safe_dump(content))
    return tmp_path / "match.yaml"


def impact_multiplier(folder, *options):
    fiscal = ["--shock", "eps", "--instrument", "g", "--variables", "y", "--draws", 400]
    found = json.loads(succeeds("multipliers", folder, *fiscal, *options, "--json"))
    return found["multipliers"]["y"]["impact"]


def test_minimum_distance_is_weighted_least_squares(config, tmp_path):
    out = tmp_path / "out"
    assert succeeds("match", config, "--out", out).splitlines()[-1] == str(out)
    table, expected = pd.read_csv(out / "summary.csv"), np.linalg.solve(PRECISION, SCORE)
    np.testing.assert_allclose(table["estimate"], expected, rtol=1e-6)
    np.testing.assert_allclose(table["standard_error"] ** 2, np.diag(np.linalg.inv(PRECISION)))
    assert impact_multiplier(out)["value"] == pytest.approx(expected[0])
    again = match(out / "config.yaml")
    np.testing.assert_allclose(again.responses.squeeze(), DESIGN @ expected, rtol=1e-6)


def test_a_match_without_a_folder_does_not_advise_a_resume(config):
    sampler = {"chains": 2, "warmup": 20, "draws": 20, "starts": 1}
    advice = match(config, {"matching.method": "bayesian", "sampler": sampler}).verdict["advice"]
    assert any(line.startswith("Run again with --set sampler.draws=") for line in advice)
    assert "--resume" not in " ".join(advice)


def test_the_bayesian_posterior_is_the_conjugate_one(config, tmp_path):
    out = tmp_path / "out"
    succeeds("match", config, "--set", "matching.method=bayesian", "--out", out)
    covariance = np.linalg.inv(PRECISION + np.eye(2) / 0.5**2)
    mean, sd = covariance @ SCORE, np.sqrt(np.diag(covariance))
    table = pd.read_csv(out / "summary.csv")
    np.testing.assert_allclose(table["mode"], mean, rtol=1e-4)
    np.testing.assert_allclose(table["mean"], mean, atol=0.15 * sd.min())
    np.testing.assert_allclose(table["sd"], sd, rtol=0.12)
    band = impact_multiplier(out)
    expected = mean[0] + 1.645 * sd[0] * np.array([-1, 1])
    np.testing.assert_allclose([band["low"], band["high"]], expected, atol=0.3 * sd[0])
    fixed = impact_multiplier(out, "--set", "calibration.a=7")
    assert list(fixed.values()) == pytest.approx([7, 7, 7])


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("calibration.a=1", "both calibrated and estimated"),
        ("matching.parameters=null", "nothing is estimated"),
        ("matching.parameters.rh={lower: 0}", "Did you mean 'rho'"),
        ("matching.parameters.a.lower=3", "outside its bounds"),
        ("matching.parameters.rho.initial=1.5", "At the initial values"),
        ("matching.targets=absent.csv", "was not found"),
        ("matching.targets=.", "not a folder that `bayes-dsge svar` wrote"),
        ("sampler.until.ess=100", "Remove sampler.until"),
        ("matching.horizon=1", "between 1 and 1 parameters"),
    ],
)
def test_a_bad_config_is_named_and_leaves_no_folder(config, tmp_path, setting, message):
    assert message in refusal("match", config, "--set", setting, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_name_misspelt_in_one_row_gives_a_warning(config):
    file = config.with_name("targets.csv")
    file.write_text(file.read_text().replace("gdp,0", "GDP,0"))
    with pytest.warns(InputWarning, match="no target for gdp after fiscal at horizon 0"):
        assert len(match(config).targets.values) == 5
