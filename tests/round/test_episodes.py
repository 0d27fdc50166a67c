"""Masked dates, dated shock sizes and breaks, against the joint normal distribution."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
import yaml
from round.dated_economy import RHO, USUAL, Stacked, config
from scipy.io import loadmat

import bayes_dsge
from bayes_dsge import Analysis, InputError
from bayes_dsge.checks.before import check_problem

PERIODS, AHEAD = 14, 4
SCALE = {"family": "gamma", "mean": 3, "sd": 1}
EPISODES = {
    "sizes": (
        [
            {"from": "2001Q1", "to": "2001 q2", "scale": {"e": "crisis"}, "stderr": {"v": 0.9}},
            {"from": "2003Q2", "to": "2003Q4", "scale": {"v": 2}},
        ],
        {"crisis": 3.0},
        {},
    ),
    "breaks": (
        [
            {"to": 2000, "parameters": {"mu": 2.5, "rho": "early"}},
            {"from": "2000Q3", "to": "2001Q3", "parameters": {"beta": 0.8, "stderr_y": 0.4}},
            {"from": "2001Q2", "scale": {"e": 4}},
        ],
        {"early": 0.2},
        {"corr_e_v": 0.4},
    ),
    "a shock of its own": (
        [{"from": "2001Q1", "to": "2001Q2", "stderr": {"v": "crisis"}}],
        {"crisis": 3.0},
        {"stderr_v": 0.0},
    ),
}


def by_hand(case, p):
    """The parameters of each period, and those of the start."""
    periods = [dict(p) for _ in range(PERIODS + AHEAD)]
    if case == "breaks":
        for t in range(4):
            periods[t] |= {"mu": 2.5, "rho": p["early"]}
        for t in range(2, 7):
            periods[t] |= {"beta": 0.8, "stderr_y": 0.4}
        periods[5]["stderr_e"] *= 4
        return Stacked(periods, periods[0])
    for t in (4, 5):
        sizes = {"stderr_e": p["stderr_e"] * p["crisis"], "stderr_v": 0.9}
        periods[t] |= sizes if case == "sizes" else {"stderr_v": p["crisis"]}
    for t in (13, 14, 15) if case == "sizes" else ():
        periods[t]["stderr_v"] *= 2
    return Stacked(periods, p)


def example(case):
    episodes, estimated, calibration = EPISODES[case]
    p = USUAL | estimated | calibration
    data = by_hand(case, p).sample(np.random.default_rng(1))[:PERIODS]
    data[3:9, 0] = data[-1, 0] = data[5, 1] = np.nan
    priors = {"rho": RHO, "stderr_e": SCALE | {"initial": 0.5}}
    priors |= {name: SCALE | {"initial": value} for name, value in estimated.items()}
    stated = config(data, likelihood={"episodes": episodes}, priors=priors, calibration=calibration)
    return stated, data, p


@pytest.mark.parametrize("case", EPISODES)
def test_the_likelihood_and_its_gradient(case):
    stated, data, p = example(case)
    problem = bayes_dsge.load(stated)
    value, gradient = jax.value_and_grad(problem.log_likelihood)(problem.initial)
    assert value == pytest.approx(by_hand(case, p).log_likelihood(data), abs=1e-9)
    for name, slope in gradient.items():
        up, down = (by_hand(case, p | {name: p[name] + h}) for h in (1e-6, -1e-6))
        change = up.log_likelihood(data) - down.log_likelihood(data)
        assert slope == pytest.approx(change / 2e-6, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("start", ["stationary", "wide", "diffuse"])
def test_the_kernel_equals_jax(start, monkeypatch):
    stated = example("sizes")[0]
    stated["likelihood"] |= {"start": start, "presample": 2}
    found = []
    for _ in range(2):
        problem = bayes_dsge.load(stated)
        z = problem.unconstrain(problem.initial)
        found.append((problem.kernel, np.hstack(jax.value_and_grad(problem.potential)(z))))
        monkeypatch.setenv("BAYES_DSGE_KERNEL", "jax")
    assert found[0][0] != found[1][0] == "jax"
    np.testing.assert_allclose(found[0][1], found[1][1], rtol=1e-9)


@pytest.mark.parametrize("case", EPISODES)
def test_the_smoother_and_the_forecast(case):
    stated, data, p = example(case)
    analysis, exact = Analysis(stated), by_hand(case, p)
    mean, sd, shocks = exact.given(data)
    smoothed = analysis.smooth().isel(draw=0)
    np.testing.assert_allclose(smoothed["levels"].T, mean[:PERIODS], atol=1e-9)
    np.testing.assert_allclose(smoothed["shocks"].T, shocks[:PERIODS], atol=1e-9)
    random = analysis.smooth(sample=True)["levels"]
    np.testing.assert_allclose(random.std("draw").T, sd[:PERIODS], rtol=0.1, atol=1e-7)
    total = analysis.shock_decomposition().sum("shock").isel(draw=0).T.values
    np.testing.assert_allclose(total[~np.isnan(data)], data[~np.isnan(data)], atol=1e-9)
    paths = analysis.forecast(AHEAD)
    np.testing.assert_allclose(paths.mean("draw").T, mean[PERIODS:], atol=1e-9)
    np.testing.assert_allclose(paths.std("draw").T, sd[PERIODS:], rtol=0.1)
    filtered = analysis.draw_set.history.filtered(["x", "y"]).isel(draw=0)
    for t in (3, 5, 6):
        so_far = exact.given(data[: t + 1])[0]
        np.testing.assert_allclose(filtered["updated"][:, t], so_far[t], atol=1e-9)
        np.testing.assert_allclose(filtered["next"][:, t], so_far[t + 1], atol=1e-9)


def test_simulated_samples_have_the_episodes():
    from bayes_dsge.analysis.predictive import samples_like_the_data

    stated, data, p = example("breaks")
    samples, exact = samples_like_the_data(Analysis(stated).draw_set, 4000), by_hand("breaks", p)
    seen, sd = ~np.isnan(data), np.linalg.norm(exact.observed[:PERIODS], axis=-1)
    assert np.abs((samples.values.mean(axis=0) - exact.mean[:PERIODS]) / sd)[seen].max() < 0.06
    np.testing.assert_allclose(samples.values.std(axis=0)[seen], sd[seen], rtol=0.05)


def test_masked_values_are_gaps_and_do_not_move_the_mean():
    data = np.random.default_rng(0).normal(size=(12, 2))
    masked = [{"from": "2001Q1", "to": "2001Q2"}, {"from": "2002Q1", "variables": "y"}]
    observables = {"x": {"transform": "demean"}, "y": {}}
    found = bayes_dsge.load(config(data, data={"masked": masked, "observables": observables})).data
    data[4:6] = data[8, 1] = np.nan
    np.testing.assert_allclose(found, data - [np.nanmean(data[:, 0]), 0])


@pytest.mark.parametrize(
    ("likelihood", "message"),
    [
        ({"episodes": [{"from": "2001Q1", "scale": {"ee": 2}}]}, "no shock 'ee'"),
        ({"episodes": [{"from": "2001Q1", "scale": {"e": "big"}}]}, "'big' has no value"),
        ({"episodes": [{"from": "2001Q1", "scale": {"e": -1}}]}, "cannot be negative"),
        ({"episodes": [{"from": "2001Q1"}]}, "give what differs"),
        ({"episodes": [{"from": 5, "scale": {"e": 2}}]}, "has dates. Write one"),
        ({"episodes": [{"from": 2002, "to": 2001, "scale": {"e": 2}}]}, "is after `to`"),
        ({"episodes": [{"from": "2001Q1", "parameters": {"mu": 2}}]}, "need a `to`"),
        ({"episodes": [{"to": 2030, "parameters": {"mu": 2}}]}, "let those hold last"),
        ({"episodes": [{"to": 2001, "parameters": {"m": 2}}]}, "no parameter 'm'"),
        ({"episodes": [{"to": 2001, "scale": {"e": 2}}] * 2}, "overlaps an earlier one"),
        ({"student_t": ["w"]}, "no shock 'w'"),
    ],
)
def test_faults_are_named(likelihood, message):
    with pytest.raises(InputError, match=message):
        bayes_dsge.load(config(np.ones((12, 2)), likelihood=likelihood))


def test_a_regime_without_a_solution_has_no_density():
    stated = example("breaks")[0]
    problem = bayes_dsge.load(stated)
    at = problem.initial | {"early": 1.5}
    assert problem.log_likelihood(at) == -np.inf
    assert problem.why_no_density(np.array(list(at.values()))) == "no stable solution"


def test_check_names_a_crisis_and_its_remedies_work():
    mod = Path(__file__).parent / "cases" / "outliers" / "m.mod"
    (finding,) = [f for f in check_problem(bayes_dsge.load(mod)) if f.code == "outliers"]
    assert "rows 31 and 32" in finding.message
    mask, episodes, prior, tails = map(yaml.safe_load, finding.message.split("`")[1::2])
    for remedy in mask, episodes | prior, tails:
        findings = check_problem(bayes_dsge.load({"model": str(mod), **remedy}))
        assert not findings, json.dumps(remedy)


def test_an_episode_without_a_solution_or_outside_the_sample_is_named():
    data = np.random.default_rng(0).normal(size=(12, 2)) / 2 + [1, 2]
    episodes = [{"to": 2000, "parameters": {"beta": 1.5}}]
    with pytest.raises(InputError, match="episode's beta leads to indeterminacy"):
        bayes_dsge.load(config(data, likelihood={"episodes": episodes}))
    late = {"episodes": [{"from": 2030, "scale": {"e": "crisis"}}]}
    findings = check_problem(
        bayes_dsge.load(config(data, likelihood=late, priors={"crisis": SCALE}))
    )
    assert any("episode outside the sample" in finding.message for finding in findings)


def test_a_config_warns_that_it_replaces_the_episodes_of_a_file():
    mod = Path(__file__).parents[1] / "dynare" / "files" / "heteroskedastic.mod"
    with pytest.warns(UserWarning, match="replaces the file's `heteroskedastic_shocks`"):
        bayes_dsge.load(mod, {"likelihood.episodes": [{"from": 5, "scale": {"eg": 7}}]})


def test_later_commands_of_a_file_know_the_episode(tmp_path):
    case = Path(__file__).parent / "cases" / "outliers"
    (tmp_path / "data.csv").write_bytes((case / "data.csv").read_bytes())
    (tmp_path / "m.mod").write_text((case / "m.mod").read_text() + "shock_decomposition y;")
    changes = {
        "likelihood.episodes": [{"from": 31, "to": 33, "scale": {"e": "crisis"}}],
        "priors.crisis": SCALE,
        "sampler.method": "mode",
    }
    run = bayes_dsge.estimate(tmp_path / "m.mod", changes, out=tmp_path / "run", quiet=True)
    assert "incomplete" not in (run.path / "report.html").read_text()
    results = loadmat(run.path / "m_results.mat", simplify_cells=True)["oo_"]
    np.testing.assert_allclose(results["shock_decomposition"][-1], run.data["y"])
