"""Carrying out a file's commands: what is shown, and what happens when one fails."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import bayes_dsge
from bayes_dsge import InputError
from bayes_dsge.cli import main
from bayes_dsge.dynare.read.reader import read_mod
from bayes_dsge.report.symbols import symbols_of
from bayes_dsge.workflows.reporting import write_report

GROWTH = (Path(__file__).parent / "commands" / "growth.mod").read_text()
PROCESS = """var y; varexo e; parameters rho; rho = 0.5;
model(linear); y = rho*y(-1) + e; end;
shocks; var e; stderr 0.5; end; varobs y;
"""
PRIOR = "estimated_params; rho, normal_pdf, {mean}, 0.1; end;\n"
QUICK = {"sampler.draws": 300, "sampler.chains": 2, "sampler.cores": 1}


def results(folder, name="model"):
    return loadmat(folder / f"{name}_results.mat", simplify_cells=True)["oo_"]


@pytest.fixture
def sample(tmp_path):
    y = np.zeros(120)
    for t, shock in enumerate(np.random.default_rng(1).normal(0, 0.5, 120)):
        y[t] = 0.6 * y[t - 1] + shock
    pd.DataFrame({"y": y}).to_csv(tmp_path / "sample.csv", index=False)
    return y


def test_a_command_that_fails_is_listed_once_and_costs_nothing_else(write, tmp_path):
    commands = """rho = 2; stoch_simul(order=1);
    rho = 0.8; stoch_simul(order=1, irf=3); figure; plot(oo_.irfs.y_e);"""
    out = bayes_dsge.run_commands(write(PROCESS + commands), out=tmp_path / "out")
    page = (out / "report.html").read_text()
    assert page.count("this was not done") == 1
    assert re.search(r"Line 4: .*stoch_simul", page)
    assert "own plots and printing" in page
    assert results(out)["var"] == pytest.approx(0.25 / (1 - 0.64))
    assert results(out)["irfs"]["y_e"] == pytest.approx([0.5, 0.4, 0.32])
    assert list(out.glob("figures/*responses*"))


@pytest.mark.parametrize("option", ["", ", hp_filter=1600", ", bandpass_filter=[6 32]"])
def test_moments_of_a_long_simulation_near_the_theoretical_ones(write, tmp_path, option):
    found = []
    for periods in 0, 40_000:
        text = f"{PROCESS}stoch_simul(order=1, irf=0, periods={periods}{option});"
        found.append(results(bayes_dsge.run_commands(write(text), out=tmp_path / f"{periods}")))
    assert found[1]["var"] == pytest.approx(found[0]["var"], rel=0.1)
    assert found[1]["var"] != found[0]["var"]


@pytest.mark.parametrize("periods", [0, 40_000])
def test_measurement_error_has_a_share_of_the_variance(write, tmp_path, periods):
    text = f"{PROCESS}shocks; var y; stderr 1; end; stoch_simul(order=1, irf=0, periods={periods});"
    found = results(bayes_dsge.run_commands(write(text), out=tmp_path / "out"))
    shares = pytest.approx([25, 75], abs=1.5 if periods else 1e-9)  # The variance of y is 1/3.
    assert found["variance_decomposition_ME"] == shares


def test_run_prints_the_tables_of_a_file_with_no_estimation(write, tmp_path, capsys):
    path = write(PROCESS.replace("rho*y(-1)", "y(-1) - rho*y(-2)") + "check; stoch_simul(irf=0);")
    with pytest.raises(SystemExit, match="0"):
        main(["run", str(path), "--out", str(tmp_path / "out")])
    printed = capsys.readouterr().out
    assert re.search(r"0\.7071 +0\.5000 +-0\.5000", printed)  # A root of x^2 - x + 1/2.
    assert re.search(r"variables +2\nshocks +1\nstates +2\njumpers +0", printed)


def test_later_estimations_get_folders_and_later_commands_the_estimate(write, tmp_path, sample):
    commands = """estimation(datafile='sample.csv', mode_check, bayesian_irf, irf=3, smoother,
    filtered_vars, forecast=2, moments_varendo, nobs=60) y;
    estimation(datafile='sample.csv', nobs=120);
    stoch_simul(order=1, irf=2, nograph);"""
    path = write(PROCESS + PRIOR.format(mean=0.5) + commands)
    run = bayes_dsge.estimate(path, QUICK, out=tmp_path / "out", quiet=True)
    second, found = bayes_dsge.Run(run.path / "estimation-2"), results(run.path)
    assert "not done" not in (run.path / "report.html").read_text()
    assert (len(run.data), len(second.data)) == (60, 120)
    assert list(run.path.glob("figures/*mode_check*"))
    rho = second.summary.loc["rho", "mean"]
    assert found["irfs"]["y_e"] == pytest.approx([0.5, 0.5 * rho])
    assert found["posterior_mean"]["parameters"]["rho"] == pytest.approx(rho)
    assert found["PosteriorIRF"]["dsge"]["Mean"]["y_e"][:2] == pytest.approx(
        [0.5, 0.5 * rho], abs=0.02
    )


def test_a_report_keeps_to_the_file_as_it_was_run(write, tmp_path, sample):
    commands = "estimation(datafile='sample.csv', mh_replic=0); stoch_simul(order=1, irf=2);"
    path = write(PROCESS + PRIOR.format(mean=0.5) + commands, "mine.mod")
    run = bayes_dsge.estimate(path, {"sampler.method": "mode"}, out=tmp_path / "out", quiet=True)
    (run.path / "mine_results.mat").unlink()
    path.write_text(path.read_text().replace("irf=2", "irf=5"))
    write_report(bayes_dsge.Run(run.path))
    rho = run.summary.loc["rho", "mode"]
    assert results(run.path, "mine")["irfs"]["y_e"] == pytest.approx([0.5, 0.5 * rho])


def test_model_comparison_estimates_the_other_file(write, tmp_path, sample):
    estimation = "estimation(datafile='sample.csv', mh_replic=0);\n"
    other = write(PROCESS + PRIOR.format(mean=0.1) + estimation, "other.mod")
    path = write(PROCESS + PRIOR.format(mean=0.5) + estimation + "model_comparison model other;")
    run = bayes_dsge.estimate(path, {"sampler.method": "mode"}, out=tmp_path / "out", quiet=True)
    grid, evidence = np.linspace(-0.5, 0.95, 146), []
    for file in path, other:
        density = bayes_dsge.load(file).on_host("log_posterior").values(grid[:, None])
        evidence.append(np.exp(density + 90).sum())
    found = results(run.path)["Model_Comparison"]["other"]["Posterior_Model_Probability"]
    assert found == pytest.approx(evidence[1] / sum(evidence), rel=0.02)


def test_identification_needs_no_data(write, tmp_path):
    text = """var y; varexo e; parameters a b; a = 0.7; b = 0.7;
    model(linear); y = a*b*y(-1) + e; end; shocks; var e; stderr 1; end; varobs y;
    estimated_params; a, beta_pdf, 0.7, 0.1; b, beta_pdf, 0.7, 0.1; end; identification;"""
    page = (bayes_dsge.run_commands(write(text), out=tmp_path / "out") / "report.html").read_text()
    assert "a, b are collinear" in page
    assert "not done" not in page


def test_a_file_that_estimates_is_sent_to_estimate(write, sample):
    path = write(PROCESS + PRIOR.format(mean=0.5) + "estimation(datafile='sample.csv');")
    with pytest.raises(InputError, match="Estimate it"):
        bayes_dsge.run_commands(path)


def test_only_plain_mathematics_passes_as_a_tex_name(write):
    model = read_mod(write(GROWTH)).model
    found = symbols_of(model, ["a", "g", "stderr_e_a", "alpha"])
    assert {name: symbol.tex for name, symbol in found.items()} == {
        "a": r"$\hat{a}$",
        "stderr_e_a": r"$\sigma_{\varepsilon^a}$",
    }


def test_a_forecasts_band_holds_every_shock_to_come(write, tmp_path):
    path = write(PROCESS + "stoch_simul(order=1, irf=0); forecast(periods=4, nograph);")
    found = results(bayes_dsge.run_commands(path, out=tmp_path / "out"))["forecast"]
    sd = 0.5 * np.sqrt(np.cumsum(0.25 ** np.arange(4)))
    assert found["HPDsup"]["y"] == pytest.approx(1.6448536 * sd)


@pytest.mark.parametrize(("periods", "refused"), [(115, False), (103, True)])
def test_a_short_simulation_has_moments_if_enough_is_kept(write, tmp_path, periods, refused):
    path = write(PROCESS + f"stoch_simul(order=1, irf=0, hp_filter=1600, periods={periods});")
    out = bayes_dsge.run_commands(path, out=tmp_path / "out")
    assert ("must exceed" in (out / "report.html").read_text()) == refused
    assert ("var" in results(out)) != refused
