"""Every finished run gets a whole page, however odd the run."""

import numpy as np
import pandas as pd
import pytest

import bayes_dsge
from bayes_dsge._base.errors import InputWarning
from bayes_dsge.report.sections import history, moments, responses
from bayes_dsge.workflows.reporting import write_report

MOD = """
var y (long_name='Output & <b>') level idle;
varexo u unused;
parameters rho;
rho = 0.5;
model(linear);
y = rho * y(-1) + u;
level = level(-1) + y;
idle = unused;
end;
shocks; var u; stderr 1; end;
varobs y;
estimated_params;
rho, beta_pdf, 0.5, 0.2;
end;
estimation(datafile='data.csv', diffuse_filter);
"""
SAMPLERS = {
    "mode": {"method": "mode"},
    "four draws": {"method": "rwmh", "chains": 1, "warmup": 0, "draws": 4},
    "smc": {"method": "smc", "chains": 2, "draws": 40, "moves": 1},
}


def estimate(folder, sampler):
    """Three undated periods, with a unit root, a variable that never moves and an idle shock."""
    (folder / "model.mod").write_text(MOD)
    pd.DataFrame({"y": [0.3, -1.0, 0.4]}).to_csv(folder / "data.csv", index=False)
    overrides = {
        "sampler": {**sampler, "starts": 1},
        "report": {"variables": ["level", "idle"], "draws": 20, "units": {"y": "percent"}},
    }
    return bayes_dsge.estimate(folder / "model.mod", overrides, out=folder / "run", quiet=True)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return {
        name: estimate(tmp_path_factory.mktemp("odd"), sampler)
        for name, sampler in SAMPLERS.items()
    }


@pytest.mark.parametrize("name", SAMPLERS)
def test_the_page_is_whole(runs, name):
    text = (runs[name].path / "report.html").read_text()
    assert "is incomplete" not in text
    assert "<h2>Forecast</h2>" in text
    assert ("<h2>Chains</h2>" in text) == (name == "four draws")
    assert ("by sequential Monte Carlo" in text) == (name == "smc")


def test_smc_gives_its_own_marginal_likelihood(runs):
    row = bayes_dsge.compare(runs["smc"]).iloc[0]
    assert row["smc"] == runs["smc"].info["log_marginal_likelihood"]["value"]
    assert row["smc"] == pytest.approx(row["bridge"], abs=0.3)


def test_figures_state_their_units_and_what_their_bands_hold(runs):
    def words(name, variables):
        figure = bayes_dsge.Exhibits(runs[name], "forecast", variables).figures["forecast"]
        texts = [text.get_text() for text in figure.texts]
        return " ".join(" ".join([*texts, *(ax.get_title() for ax in figure.axes)]).split())

    at_mode, sampled = words("mode", "y"), words("four draws", "y level")
    assert "In percent" in at_mode
    assert "future shocks and the state. At the posterior mode." in at_mode
    assert "Output & <b> (percent)" in sampled
    assert "the state and the parameters" in sampled
    assert "has not converged" in sampled


def test_a_mode_is_never_called_a_mean(runs):
    assert repr(bayes_dsge.Analysis(runs["mode"], "mean")).endswith("At the posterior mode.")


def test_a_variant_is_of_the_model_that_was_run(runs):
    """The run's own copy serves once the model's file has been edited."""
    original = runs["mode"].path.with_name("model.mod")
    original.write_text(MOD.replace("+ u;", "+ 7 * u;"))
    try:
        variant = bayes_dsge.Analysis(runs["mode"].path, overrides={"calibration.stderr_u": 2})
    finally:
        original.write_text(MOD)
    assert variant.responses("y", "u", 1).item() == pytest.approx(2)


def test_a_section_that_fails_is_named_and_the_rest_is_kept(runs, tmp_path, monkeypatch):
    def fail(_):
        raise np.linalg.LinAlgError("Singular matrix")

    for module in (responses, moments, history):
        monkeypatch.setattr(module, module.__name__.rpartition(".")[2], fail)
    monkeypatch.setattr(moments, "predictive_checks", fail)
    with pytest.warns(InputWarning, match="is incomplete"):
        text = write_report(runs["mode"], out=tmp_path).read_text()
    assert "section on history is incomplete" in text
    assert "<h2>Forecast</h2>" in text
