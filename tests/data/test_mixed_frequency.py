"""Aggregated observables against the joint Gaussian of the underlying quarters."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

from bayes_dsge._base.errors import ConfigError
from bayes_dsge.data.aggregation import with_aggregates
from bayes_dsge.data.observations import load_observations
from bayes_dsge.data.spec import DataConfig
from bayes_dsge.filters.settings import LikelihoodSettings
from bayes_dsge.model.definition import Model
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.solve import solve

RHO, MEAN, NOISE, PERIODS, BEFORE = 0.7, 0.5, 0.3, 22, 8
AR1 = Model(
    variables="x q level",
    shocks={"e": 1.0, "u": 0.5},
    parameters={"rho": RHO},
    equations=lambda x, e, p: {
        "x": x.x - MEAN - p.rho * (x(-1).x - MEAN) - e.e,
        "q": x.q - x.x - e.u,
        "level": x.level - 3 * jnp.exp((x.x - MEAN) / 100),
    },
    steady_state=lambda x, p: {"x": MEAN, "q": MEAN, "level": 3.0},
)


def year(x, t):
    return x[t - 3 : t + 1]


# Each as its definition, on a path x of the quarters. The last two cumulate x as a growth rate.
CASES = {
    "sum": ({"by": "sum"}, lambda x, t: year(x, t).sum(0)),
    "mean": ({"by": "mean"}, lambda x, t: year(x, t).mean(0)),
    "last": ({"by": "last"}, lambda x, t: x[t]),
    "log_mean": (
        {"by": "mean", "growth_from": "log"},
        lambda x, t: year(x, t).mean(0) - year(x, t - 4).mean(0),
    ),
    "level_last": (
        {"by": "last", "growth_from": "level", "variable": "level"},
        lambda x, t: x[t] - x[t - 4],
    ),
    "growth_sum": (
        {"by": "sum", "growth_from": "growth"},
        lambda x, t: year(x.cumsum(0), t).mean(0) - year(x.cumsum(0), t - 4).mean(0),
    ),
    "growth_last": (
        {"by": "last", "growth_from": "growth"},
        lambda x, t: x.cumsum(0)[t] - x.cumsum(0)[t - 4],
    ),
}


def config(names, **more):
    observables = {name: {"aggregate": {"variable": "x", **CASES[name][0]}} for name in names}
    return DataConfig(observables={"q": {}, **observables}, **more)


@pytest.mark.parametrize(
    ("names", "year_starts", "form"),
    [(list(CASES), 2, "auto"), (["growth_sum"], 1, "scan")],
)
def test_likelihood_equals_the_joint_gaussian(tmp_path, names, year_starts, form):
    rng = np.random.default_rng(0)
    dates = pd.period_range("2000Q1", periods=PERIODS, freq="Q")
    quarterly = pd.DataFrame({"q": rng.normal(size=PERIODS)}, dates)
    annual = pd.DataFrame(rng.normal(size=(5, len(names))), range(2000, 2005), names)
    annual.iloc[2, 0] = np.nan
    annual.to_csv(tmp_path / "annual.csv", index_label="year")
    data = config(names, files={"a": {"path": "annual.csv", "year_starts": year_starts}})
    prior = {"family": "gamma", "mean": NOISE, "sd": 0.1}
    problem = Problem(
        with_aggregates(AR1, data),
        load_observations(data, [tmp_path], quarterly).frame,
        {f"stderr_{name}": prior for name in names},
        settings=LikelihoodSettings(form=form),
    )

    paths = np.eye(BEFORE + PERIODS)
    rows, values, errors = list(paths[BEFORE:]), list(quarterly["q"]), [0.5] * PERIODS
    for name in names:
        for label, value in annual[name].dropna().items():
            last_quarter = 4 * (label - 2000) + 3 + (year_starts - 1)
            rows.append(CASES[name][1](paths, BEFORE + last_quarter))
            values.append(value)
            errors.append(NOISE)
    A, time = np.array(rows), np.arange(len(paths))
    covariance = RHO ** abs(time[:, None] - time) / (1 - RHO**2)
    joint = multivariate_normal(MEAN * A.sum(1), A @ covariance @ A.T + np.diag(errors) ** 2)
    assert problem.log_likelihood(problem.initial) == pytest.approx(joint.logpdf(values), abs=1e-9)


def test_growth_of_a_sum_is_the_first_order_of_the_exact_one():
    aggregate = {"variable": "level", "by": "sum", "growth_from": "level"}
    model = with_aggregates(AR1, DataConfig(observables={"a": {"aggregate": aggregate}}))
    level, observed = solve(model, ["level", "a"]).rule.responses(12)[:, :, 0].T
    totals = pd.Series(3 + 1e-5 * np.r_[np.zeros(7), level]).rolling(4).sum()
    np.testing.assert_allclose(observed, 1e5 * 100 * np.log(totals).diff(4)[7:], atol=1e-6)


def test_a_numerical_steady_state_covers_the_aggregate():
    model = Model(**{**vars(AR1), "steady_state": None})
    assert solve(with_aggregates(model, config(["sum"])), ["sum"]).steady_state == pytest.approx(2)


def test_year_on_year_series_is_seen_every_quarter():
    frame = pd.DataFrame(1.0, pd.period_range("2000Q1", periods=6, freq="Q"), ["q", "growth_last"])
    assert load_observations(config(["growth_last"]), [], frame).frame.notna().all(axis=None)


def test_a_monthly_model_must_say_so():
    frame = pd.DataFrame(1.0, pd.period_range("2000-01", periods=6, freq="M"), ["q", "sum"])
    with pytest.raises(ConfigError, match="frequency: monthly"):
        load_observations(config(["sum"]), [], frame)
    model = with_aggregates(AR1, config(["sum"], frequency="monthly"))
    assert solve(model, ["sum"]).steady_state == pytest.approx(12 * MEAN)


@pytest.mark.parametrize(
    ("name", "variable", "message"), [("a", "levl", "Did you mean 'level'"), ("q", "x", "new name")]
)
def test_bad_names(name, variable, message):
    data = DataConfig(observables={name: {"aggregate": {"variable": variable, "by": "sum"}}})
    with pytest.raises(ConfigError, match=message):
        with_aggregates(AR1, data)
