"""Small models whose answers are known in closed form."""

import numpy as np
import pandas as pd
import pytest
from analysis.small_models import random_walk
from scipy import stats

from bayes_dsge import InputError, Model
from bayes_dsge._base.errors import InputWarning
from bayes_dsge.filters.settings import LikelihoodSettings
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.workflows.analysis import Analysis

RHO, MEAN = 0.8, 5.0
PRIOR = {"rho": {"family": "beta", "mean": RHO, "sd": 0.1}}
QUARTERS = pd.period_range("2000Q1", periods=30, freq="Q")
Y = MEAN + np.random.default_rng(0).normal(size=30)


def model(**parameters):
    """`y` is an AR(1) `a` plus a constant and white noise."""
    return Model(
        variables="y a",
        shocks={"u": 0.6, "v": 0.5},
        parameters={"rho": RHO, "mu": MEAN, "slope": 0.1, **parameters},
        equations=lambda x, e, p: {"a": x.a - p.rho * x(-1).a - e.u, "y": x.y - p.mu - x.a - e.v},
    )


def estimated(data=None, settings=None, **parameters):
    frame = pd.DataFrame(data or {"y": Y}, QUARTERS)
    return Problem(model(**parameters), frame, PRIOR, settings=LikelihoodSettings(**settings or {}))


def test_responses_in_levels_and_percent():
    analysis = Analysis(model())
    decay = 0.6 * RHO ** np.arange(5)
    np.testing.assert_allclose(analysis.responses("y", "u", 5).squeeze(), decay)
    both = analysis.responses(["y", "a"], "u", 5, percent=True).squeeze()
    np.testing.assert_allclose(both, [100 * decay / MEAN, decay])
    assert both["unit"].values.tolist() == ["percent", "level"]


def test_an_observable_is_in_percent_only_if_it_is_named():
    analysis = Analysis(estimated())
    kept, named = (analysis.responses("y", "u", 1, percent) for percent in (True, ["y"]))
    assert (kept.item(), kept["unit"].item()) == (pytest.approx(0.6), "level")
    assert (named.item(), named["unit"].item()) == (pytest.approx(60 / MEAN), "percent")


def test_percent_follows_the_config_and_knows_observables_without_their_data():
    data = {"path": "absent.csv", "observables": {"dy": {}}}
    config = {"model": "smets_wouters", "data": data, "report": {"percent": True}}
    found = Analysis(config).responses("dy,dc", "em", 1)
    assert found["unit"].values.tolist() == ["level", "percent"]


def test_a_sweep_says_when_its_units_change():
    with pytest.warns(InputWarning, match="units change"):
        Analysis(model()).sweep("mu", [0, 1], lambda a: a.responses("y", percent=True))


def test_draws_may_be_a_dict_of_arrays():
    chains = np.array([[0.1, 0.2], [0.3, 0.4]])
    found = Analysis(model()).at({"rho": chains, "stderr_u": 2}).responses("a", "u", 2)
    np.testing.assert_allclose(found.sel(horizon=1).squeeze(), [0.2, 0.4, 0.6, 0.8])


def test_a_parameter_that_the_steady_state_sets_is_given_by_draw():
    scaled = Model(
        variables="y",
        shocks={"u": 1.0},
        parameters={"rho": 0.5},
        equations=lambda x, e, p: {"y": x.y - p.level - p.rho * x(-1).y - e.u},
        steady_state=lambda x, p: {"y": 2.0, "level": 2 * (1 - p.rho)},
    )
    with pytest.warns(InputWarning, match="1 explosive"):
        found = Analysis(scaled, {"rho": [0.1, 1.5, 0.7]}).steady_state("level y")
    np.testing.assert_allclose(found, [[1.8, 2], [0.6, 2]])


def test_compiled_draws_and_fixed_values():
    rho = np.linspace(0.1, 0.9, 800)
    analysis = Analysis(model(), pd.DataFrame({"rho": [*rho, 1.5]})).at({"stderr_u": 2})
    with pytest.warns(InputWarning, match="1 explosive"):
        sd = analysis.moments("a")["sd"].squeeze()
    np.testing.assert_allclose(sd, 2 / np.sqrt(1 - rho**2))
    assert analysis.status.iloc[-1] == "explosive"


def test_a_draw_may_have_fewer_states_than_the_others():
    sd = Analysis(model(), pd.DataFrame({"rho": [0, RHO]})).moments("a")["sd"].squeeze()
    np.testing.assert_allclose(sd, [0.6, 1])


def test_values_are_fixed_in_any_of_the_usual_forms():
    for values in ({"corr_v_u": 0.5}, pd.Series({"corr_u_v": 0.5})):
        analysis = Analysis(model(corr_u_v=0.0), values)
        assert analysis.parameters.to_dict("list") == {"corr_u_v": [0.5]}
        assert analysis.moments("y")["sd"].item() ** 2 == pytest.approx(1.25 + 0.6 * 0.5)


def test_moments_hold_measurement_errors_and_shares_do_not():
    analysis = Analysis(estimated(stderr_y=0.3))
    found = analysis.moments(["y", "a"], lags=2).isel(draw=0)
    total = 1 + 0.25 + 0.09  # The variance of a is 0.36 / (1 - 0.64).
    np.testing.assert_allclose(found["sd"], [np.sqrt(total), 1])
    np.testing.assert_allclose(found["autocorrelation"][0], [RHO / total, RHO**2 / total])
    shares = analysis.variance_decomposition("y", [1, np.inf], {"both": []}).sel(shock="u")
    np.testing.assert_allclose(shares.squeeze(), [3600 / 61, 80])


def test_a_unit_root_spoils_only_the_variables_that_have_it():
    analysis = Analysis(random_walk())
    np.testing.assert_allclose(analysis.moments()["sd"][0], [np.nan, 0.6 / np.sqrt(0.75)])
    shares = analysis.variance_decomposition(horizons=[4, np.inf]).squeeze()
    np.testing.assert_allclose(shares, [[100, 100], [np.nan, 100]])


def test_data_moments_equal_pandas_with_gaps():
    a = np.where(np.arange(30) % 7 == 3, np.nan, np.random.default_rng(1).normal(size=30) + Y)
    problem = estimated({"y": Y, "a": a})
    found = Analysis(problem).data_moments(lags=1)
    np.testing.assert_allclose(found["sd"], problem.data.std())
    np.testing.assert_allclose(found["correlation"], problem.data.corr())
    x = Y - Y.mean()
    assert found["autocorrelation"][0, 0] == pytest.approx(x[1:] @ x[:-1] / (x @ x))


def test_moments_of_the_model_and_of_the_data_are_both_about_a_trend():
    time = np.arange(1, 31)
    analysis = Analysis(estimated({"y": Y + 0.1 * time}, {"trends": {"y": "slope"}}))
    line = stats.linregress(time, Y)
    assert analysis.data_moments()["sd"].item() == pytest.approx(np.std(Y - line[0] * time, ddof=1))
    assert analysis.moments()["mean"].item() == pytest.approx(MEAN + 0.1 * time.mean())


def test_simulation_is_stationary_from_its_first_period():
    paths = Analysis(model()).simulate(2, "y", paths=20000).squeeze()
    np.testing.assert_allclose(paths.mean("draw"), MEAN, atol=0.03)
    np.testing.assert_allclose(np.cov(paths.T), [[1.25, RHO], [RHO, 1.25]], atol=0.04)


def test_predictive_check_flags_data_that_the_model_cannot_make():
    fair = Analysis(estimated()).predictive_check()["p_value"].sel(variable="y")
    wild = Analysis(estimated({"y": MEAN + 9 * (Y - MEAN)})).at("prior").predictive_check()
    assert 0.05 < fair.sel(statistic="sd") < 0.95
    assert wild["p_value"].sel(statistic="sd", variable="y") < 0.01


def test_predictive_check_starts_a_unit_root_where_the_data_does():
    sample = Analysis(random_walk()).simulate(30, "level").squeeze().values
    diffuse = LikelihoodSettings(start="diffuse")
    problems = (
        Problem(random_walk(), pd.DataFrame({"level": start + sample}), PRIOR, settings=diffuse)
        for start in (0, 1000)
    )
    near, far = (Analysis(problem).predictive_check()["p_value"] for problem in problems)
    np.testing.assert_allclose(far, near)


@pytest.mark.parametrize(
    ("settings", "parameters"),
    [
        ({}, {"stderr_y": 0.3, "corr_u_v": 0.4}),
        ({"trends": {"y": "slope"}}, {}),
        ({"loglinear": True}, {}),
        ({"start": "wide"}, {"stderr_y": 0.3}),
    ],
)
def test_decomposition_adds_up_to_the_data(settings, parameters):
    parts = Analysis(estimated(None, settings, **parameters)).shock_decomposition().squeeze()
    first = int("start" in settings)
    np.testing.assert_allclose(parts.sum("shock"), Y[first:], atol=1e-10)
    assert parts["period"].values[0] == str(QUARTERS[first])


def test_smoothed_state_has_the_conditional_mean_and_spread():
    analysis = Analysis(estimated())
    prior = RHO ** np.abs(np.subtract.outer(np.arange(30), np.arange(30)))
    gain = prior @ np.linalg.inv(prior + 0.25 * np.eye(30))
    np.testing.assert_allclose(analysis.smooth("a")["levels"].squeeze(), gain @ (Y - MEAN))
    spread = analysis.smooth("a", sample=True)["levels"].std("draw").squeeze()
    np.testing.assert_allclose(spread, np.sqrt(np.diag(prior - gain @ prior)), rtol=0.08)


def test_a_wide_start_is_the_likelihoods_own():
    problem = estimated({"a": Y - MEAN}, {"start": "wide"}, stderr_a=2.0)
    # Before the data, `a` has variance 10 in the first period; then it follows its AR(1).
    loading = np.tril(RHO ** np.abs(np.subtract.outer(np.arange(30), np.arange(30))))
    prior = loading @ np.diag([10, *[0.36] * 29]) @ loading.T
    expected = prior @ np.linalg.solve(prior + 4 * np.eye(30), Y - MEAN)
    np.testing.assert_allclose(Analysis(problem).smooth("a")["levels"].squeeze(), expected[1:])


def test_a_diffuse_level_is_smoothed_wherever_it_starts():
    level = 1e6 + np.cumsum(Y - MEAN)
    data, diffuse = pd.DataFrame({"level": level}), LikelihoodSettings(start="diffuse")
    found = Analysis(Problem(random_walk(), data, PRIOR, settings=diffuse)).smooth("growth")
    growth = np.diff(level)
    np.testing.assert_allclose(found["levels"].squeeze(), [RHO * growth[0], *growth], atol=1e-8)


def test_forecast_carries_state_shock_and_parameter_uncertainty():
    analysis = Analysis(estimated())
    last = analysis.smooth("a", sample=True)["levels"].isel(period=-1)
    paths = analysis.forecast(3, "y").squeeze()
    assert paths["period"].values.tolist() == ["2007Q3", "2007Q4", "2008Q1"]
    decay = RHO ** np.arange(1, 4)
    np.testing.assert_allclose(paths.mean("draw"), MEAN + decay * float(last.mean()), atol=0.1)
    np.testing.assert_allclose(
        paths.var("draw"), decay**2 * (float(last.var()) - 1) + 1.25, rtol=0.12
    )
    unsure = analysis.at(pd.DataFrame({"mu": [0.0, 100.0]})).forecast(60, "y").isel(period=-1)
    assert float(unsure.std()) == pytest.approx(50, rel=0.02)


def test_a_trend_goes_on_into_the_forecast():
    data = {"y": MEAN + 0.1 * np.arange(1, 31)}
    paths = Analysis(estimated(data, {"trends": {"y": "slope"}})).forecast(20, "y").squeeze()
    np.testing.assert_allclose(paths.mean("draw"), MEAN + 0.1 * np.arange(31, 51), atol=0.12)


def test_conditional_forecast_is_the_conditional_normal():
    analysis = Analysis(estimated({"a": Y - MEAN}))
    paths = analysis.forecast(3, "a", {"a": [None, 2.0]}).squeeze()
    np.testing.assert_allclose(paths[:, 1], 2)
    bridge = stats.norm(RHO * (Y[-1] - MEAN + 2) / (1 + RHO**2), 0.6 / np.sqrt(1 + RHO**2))
    assert stats.kstest(paths[:, 0], bridge.cdf).pvalue > 0.01
    assert stats.kstest(paths[:, 2], stats.norm(2 * RHO, 0.6).cdf).pvalue > 0.01


def test_a_singular_covariance_is_refused_though_rounding_hides_it():
    analysis = Analysis(estimated({"y": Y, "a": Y[::-1]}))
    for rho in (0.31, 0.77, 0.93):
        with pytest.raises(InputError, match="singular covariance"):
            analysis.at({"stderr_v": 0, "rho": rho}).smooth()


def test_a_level_that_the_data_cannot_tell_starts_at_its_steady_state():
    growth = Y - MEAN
    analysis = Analysis(Problem(random_walk(), pd.DataFrame({"growth": growth}), PRIOR))
    paths = analysis.smooth("level", sample=True)["levels"].squeeze()
    np.testing.assert_allclose(paths - np.cumsum(growth), 0, atol=1e-7)


@pytest.mark.filterwarnings("ignore:The path of")
def test_shocks_that_are_not_named_stay_as_they_were():
    analysis = Analysis(estimated())
    held = analysis.forecast(2, ["y", "a"], {"y": [7, 7]}, shocks="v")
    np.testing.assert_allclose(held.sel(variable="y"), 7)
    np.testing.assert_allclose(held.sel(variable="a"), analysis.forecast(2, "a").squeeze())


@pytest.mark.parametrize("worth_compiling", [0, 600])
def test_determinacy_map_and_its_probability(monkeypatch, worth_compiling):
    monkeypatch.setattr("bayes_dsge.analysis.determinacy._WORTH_COMPILING", worth_compiling)
    fisher = Model(
        variables="pi debt",
        shocks={"u": 1},
        parameters={"phi": 1.5, "root": 0.5, "shift": 0.0},
        equations=lambda x, e, p: {
            "rule": (p.phi + p.shift) * x.pi + e.u - x(+1).pi,
            "debt": x.debt - p.root * x(-1).debt + x.pi,
        },
    )
    grid = {"phi": [0.5, 0.95, 1.5], "root": [0.5, 1.2]}
    draws = pd.DataFrame({"shift": [-0.2, 0.0, 0.1, 0.1]})
    found = Analysis(fisher, draws).determinacy(grid, probability=True)
    # Leeper's regimes: exactly one of the two policies must be active.
    passive, active = ["indeterminate", "ok"], ["ok", "explosive"]
    assert found["status"].values.tolist() == [passive, passive, active]
    np.testing.assert_allclose(found["probability"], [[0, 1], [0.5, 0.5], [1, 0]])


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda a: a.responses("Y"), "no variable 'Y'. Did you mean 'y'"),
        (lambda a: a.responses(shocks="w"), "no shock 'w'"),
        (lambda a: a.responses(horizon=0), "`horizon` must be a whole number"),
        (lambda a: a.responses(horizon=1e9), "from 1 to 10,000"),
        (lambda a: a.responses(percent="ya"), "no variable 'ya'"),
        (lambda a: a.responses(3), "by its name"),
        (lambda a: a.simulate(10**6, paths=10**6), "would not fit in memory"),
        (lambda a: a.variance_decomposition(horizons=0.5), "whole number"),
        (lambda a: a.forecast(conditions=[1, 2]), "dict of paths"),
        (lambda a: a.determinacy({"rho": ["low"], "mu": [1]}), "different, finite numbers"),
        (lambda a: a.at({"stderr_y": 1}), "set calibration.stderr_y"),
        (lambda a: a.at({"rho": [0.5], "mu": [1, 2]}), "must have one shape"),
        (lambda a: a.at({"rho": ["low"]}), "array of numbers"),
        (lambda a: a.at([0.5]), "not a list"),
        (lambda a: a.responses([]), "at least one variable"),
        (lambda a: a.variance_decomposition(groups={"a": ["u"], "b": ["u"]}), "one group only"),
        (lambda a: a.shock_decomposition(groups={"v": ["u"]}), "'v' is taken"),
        (lambda a: a.forecast(2, conditions={"y": [1, 2, 3]}), "horizon is 2"),
        (lambda a: a.forecast(2, conditions={"y": ["x"]}), "list of numbers"),
        (lambda a: a.forecast(2, conditions={"a": [1]}, shocks="v"), "cannot move a"),
        (lambda a: a.determinacy({"rho": [0.5]}), "two different parameters"),
        (lambda a: a.determinacy({"rho": [0.5], "roh": [1]}), "no parameter 'roh'"),
        (lambda a: a.at({"rho": "high"}), "finite number"),
        (lambda a: a.at({"rho": 1.5}).moments(), "explosive"),
        (lambda a: a.at("mode"), "needs a run folder"),
        (lambda a: Analysis(model()).forecast(), "needs data and priors"),
    ],
)
def test_bad_input_is_named(ask, message):
    with pytest.raises(InputError, match=message):
        ask(Analysis(estimated()))
