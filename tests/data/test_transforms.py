"""Transforms, the sample and joins, against closed forms and direct regressions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from bayes_dsge._base.errors import ConfigError, InputWarning
from bayes_dsge.data.filters import one_sided_hp_cycle
from bayes_dsge.data.observations import MissingData, load_observations
from bayes_dsge.data.spec import DataConfig

RNG = np.random.default_rng(1)
RAW = pd.DataFrame(
    np.exp(np.cumsum(RNG.normal(0.01, 0.03, (80, 3)), axis=0)) * [1e15, 10, 50],
    pd.period_range("1990Q1", periods=80, freq="Q", name="date"),
    ["x", "p", "n"],
)
WINDOW = slice("1995Q1", "2006Q2")
X, P, N = (RAW[name] for name in RAW)


def load(observables, frame=RAW, folders=(), **more):
    config = DataConfig(**{"start": "1995Q1", "end": "2006Q2", **more}, observables=observables)
    return load_observations(config, folders, frame).frame


def transformed(*steps, frame=RAW, **more):
    return load({"x": {"transform": list(steps)}}, frame, **more)["x"]


def residuals(y, regressors):
    regressors = np.column_stack(regressors)
    return y - regressors @ np.linalg.lstsq(regressors, y)[0]


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        (["log"], np.log(X)),
        (["diff"], X - X.shift()),
        ([{"diff": 4}], X - X.shift(4)),
        (["growth"], 100 * np.log(X).diff()),
        ([{"growth": 4}], 100 * np.log(X).diff(4)),
        (["percent_change"], 100 * X.pct_change()),
        (["log", {"scale": 100}, {"subtract": 2}], 100 * np.log(X) - 2),
        ([{"deflate": "p"}, {"per_head": "n"}], X / P / N),
        (["log", {"subtract": "p"}], np.log(X) - P),
        (["growth", "demean"], 100 * (np.log(X).diff() - np.log(X).diff()[WINDOW].mean())),
        (["log", "demean", "diff"], np.log(X).diff()),
    ],
)
def test_simple_steps(steps, expected):
    np.testing.assert_allclose(transformed(*steps), expected[WINDOW], rtol=1e-9, atol=1e-11)


def test_fitted_steps_equal_their_regressions():
    y, t = np.log(X)[WINDOW], np.arange(46.0)
    np.testing.assert_allclose(transformed("log", "detrend"), residuals(y, [t**0, t]), atol=1e-10)
    expected = residuals(y, [t**0, t, t**2])
    np.testing.assert_allclose(transformed("log", {"detrend": 2}), expected, atol=1e-10)
    y = np.log(X).diff()[WINDOW]
    dummies = [y.index.quarter == q for q in (1, 2, 3, 4)]
    expected = residuals(y, 1.0 * np.array(dummies)) + np.mean([y[d].mean() for d in dummies])
    np.testing.assert_allclose(transformed("log", "diff", "seasonal"), expected, atol=1e-10)
    small = X / 1e15
    expected = residuals(small[WINDOW], [t**0, *(small.shift(8 + j)[WINDOW] for j in range(4))])
    np.testing.assert_allclose(transformed("hamilton") / 1e15, expected, atol=1e-10)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([6.25, 1600, 129_600]), st.sets(st.integers(1, 28)))
def test_one_sided_hp_is_the_end_of_each_two_sided_trend(seed, smoothing, gaps):
    y = 700 + np.random.default_rng(seed).normal(size=30).cumsum()
    y[list(gaps)[:5]] = np.nan
    cycle, seen = one_sided_hp_cycle(y, smoothing), ~np.isnan(y)
    assert (np.isnan(cycle) == ~seen).all()
    for t in np.flatnonzero(seen)[1:]:
        D = np.diff(np.eye(t + 1), 2, axis=0)
        matrix = np.diag(1.0 * seen[: t + 1]) + smoothing * D.T @ D
        trend = np.linalg.solve(matrix, np.nan_to_num(y[: t + 1]))
        assert cycle[t] == pytest.approx(y[t] - trend[-1], abs=1e-6)


@pytest.mark.parametrize("step", ["demean", "detrend", {"seasonal": "log"}, "hp_one_sided"])
def test_fitted_steps_see_only_the_sample(step):
    np.testing.assert_allclose(
        transformed("log", step), transformed("log", step, frame=RAW[WINDOW]), atol=1e-10
    )


def test_a_trend_is_never_taken_for_seasons():
    trend, pattern = 0.02 * np.arange(80), np.tile([0.03, -0.01, -0.04, 0.02], 20)
    frame = pd.DataFrame({"x": np.exp(trend + pattern)}, RAW.index)
    np.testing.assert_allclose(transformed("log", {"seasonal": "log"}, frame=frame), trend[20:66])
    adjusted = transformed({"seasonal": "level"}, frame=frame)
    np.testing.assert_allclose(adjusted, np.exp(trend[20:66]))
    with pytest.raises(ConfigError, match="has a trend"):
        transformed("log", "seasonal", frame=frame)


def test_hp_defaults_to_1600_for_quarters():
    expected = one_sided_hp_cycle(np.log(X[WINDOW]).to_numpy(), 1600)
    np.testing.assert_allclose(transformed("log", "hp_one_sided"), expected)


def test_a_difference_across_an_absent_quarter_is_a_gap():
    result = transformed("diff", frame=RAW.drop(pd.Period("2000Q1")))
    assert list(result.index[result.isna()].astype(str)) == ["2000Q1", "2000Q2"]


MONTHS = pd.DataFrame({"x": np.arange(11.0)}, pd.period_range("1995-02", periods=11, freq="M"))


@pytest.mark.parametrize(
    ("how", "expected"),
    [("mean", [np.nan, 3, 6, 9]), ("sum", [np.nan, 9, 18, 27]), ("last", [1, 4, 7, 10])],
)
@pytest.mark.parametrize("end", ["1995Q4", "1995:4", "1995-10-01", 1995, 1995.75])
def test_monthly_to_quarterly_needs_every_month(how, expected, end):
    np.testing.assert_array_equal(transformed({"quarterly": how}, frame=MONTHS, end=end), expected)


def test_business_days_to_quarterly():
    days = pd.DataFrame({"x": 2.0}, pd.bdate_range("1995-01-02", "1995-08-15"))
    result = transformed({"quarterly": "mean"}, frame=days, end="1995Q3")
    np.testing.assert_array_equal(result, [2, 2, np.nan])


@pytest.mark.parametrize(
    ("start", "end", "first", "last"),
    [
        (1995, 1996, "1995Q1", "1996Q4"),
        ("1995-03-31", "1996-04-01", "1995Q1", "1996Q2"),
        ("Q2 1995", "1996:3", "1995Q2", "1996Q3"),
        (3, 6, "1990Q3", "1991Q2"),
        (None, None, "1990Q2", "2009Q4"),
    ],
)
def test_sample_bounds(start, end, first, last):
    result = transformed("growth", "demean", start=start, end=end)
    assert (str(result.index[0]), str(result.index[-1])) == (first, last)
    assert result.mean() == pytest.approx(0, abs=1e-12)


def test_what_is_fitted_sees_whole_periods_of_the_model():
    """FRED writes a period as its first day, and so may `end`."""
    years = pd.DataFrame({"x": [1.0, 2.0, 6.0, 50.0]}, [1995, 1996, 1997, 1998])
    assert transformed("demean", frame=years, start=None, end="1997-01-01").tolist() == [-2, -1, 3]
    for end in ("1995-10-01", "1995-10", 9):
        result = transformed(
            "demean", {"quarterly": "mean"}, frame=MONTHS, start="1995-06", end=end
        )
        assert result.tolist() == [-3, 0, 3]


def test_a_fiscal_year_is_named_by_its_start(tmp_path):
    (tmp_path / "a.csv").write_text("year,x\n1994,50\n1995,1\n1996,3\n1997,50\n")
    files = {"a": {"path": "a.csv", "year_starts": 2}}
    result = transformed(
        "demean", frame=None, folders=[tmp_path], files=files, start=1995, end=1996
    )
    assert result.tolist() == [-1, 1]
    assert result.index[0].start_time == pd.Timestamp("1995-04-01")


def test_days_make_months_and_a_month_without_any_is_a_gap():
    days = pd.bdate_range("1995-01-02", "1995-06-30")
    frame = pd.DataFrame({"x": 1.0 * days.month}, days)[days.month != 5]
    monthly = transformed({"monthly": "mean"}, frame=frame, start=None, end=None)
    np.testing.assert_array_equal(monthly, [1, 2, 3, 4, np.nan, 6])
    quarterly = transformed({"quarterly": "last"}, frame=frame, end="1995Q2")
    np.testing.assert_array_equal(quarterly, [3, np.nan])


@pytest.mark.parametrize("how", ["mean", "sum", "last"])
def test_quarters_in_a_monthly_file(how):
    frame = RAW.asfreq("M", how="start").reindex(pd.period_range("1990-01", "2009-10", freq="M"))
    np.testing.assert_array_equal(transformed({"quarterly": how}, frame=frame), X[WINDOW])


def test_a_year_on_the_row_of_its_first_quarter():
    frame, aggregate = RAW.where(RAW.index.to_series().dt.quarter == 1, axis=0), {"variable": "y"}
    observable = {"aggregate": aggregate | {"by": "sum"}}
    with pytest.warns(InputWarning, match=r"Q1 only.*\{annual: last\}"):
        load({"x": observable}, frame)
    result = load({"x": observable | {"transform": [{"annual": "last"}]}}, frame)["x"]
    assert result["1995Q4"] == X["1995Q1"]


def test_an_annual_population_is_interpolated(tmp_path):
    rows = "".join(f"{year},{np.exp(0.02 * (year + 0.5 - 1995))}\n" for year in range(1995, 2006))
    (tmp_path / "a.csv").write_text("year,people\n" + rows)
    result = transformed({"per_head": "people"}, folders=[tmp_path], files={"a": {"path": "a.csv"}})
    people = np.exp(0.02 * (np.arange(44) + 0.5) / 4)
    np.testing.assert_allclose(result, X[WINDOW] / [*people, np.nan, np.nan])


def test_a_sample_beyond_the_data_warns():
    with pytest.warns(InputWarning, match="2009Q4"):
        assert transformed(end="2010Q2").isna().sum() == 2


def test_files_join_by_date_and_years_may_start_late(tmp_path):
    (tmp_path / "annual.csv").write_text("year,w\n1994,100\n1995,120\n1996,150\n")
    P.iloc[::-1].rename("q").to_csv(tmp_path / "prices.csv")
    aggregate = {"variable": "w", "by": "sum"}
    result = load(
        {
            "x": {"transform": [{"deflate": "q"}]},
            "w": {"transform": [{"deflate": "q"}], "aggregate": aggregate},
            "yearly": {
                "column": "n",
                "file": "main",
                "transform": [{"annual": "sum"}],
                "aggregate": aggregate,
            },
        },
        folders=[Path("/nowhere"), tmp_path],
        files={"a": {"path": "annual.csv", "year_starts": 2}, "b": {"path": "prices.csv"}},
    )
    np.testing.assert_allclose(result["x"], (X / P)[WINDOW])
    assert list(result["w"].dropna().index.astype(str)) == ["1995Q1", "1996Q1", "1997Q1"]
    assert result["w"]["1996Q1"] == pytest.approx(120 / P["1995Q2":"1996Q1"].mean())
    assert result["yearly"]["1995Q4"] == pytest.approx(N["1995Q1":"1995Q4"].sum())


def test_named_series():
    result = load(
        {
            "real": {"column": "x", "transform": ["growth", {"subtract": "p"}]},
            "pi": {"column": "p"},
        },
        series={"p": {"transform": ["growth"]}},
    )
    np.testing.assert_allclose(result["real"], 100 * np.log(X / P).diff()[WINDOW], atol=1e-10)
    np.testing.assert_allclose(result["pi"], 100 * np.log(P).diff()[WINDOW])


YEARS = pd.DataFrame({"x": [1.0, 2.0, 3.0]}, [1995, 1996, 1997])


@pytest.mark.parametrize(
    ("call", "message", "keys"),
    [
        (lambda: transformed("demean", "log"), "1995Q1 has no log", ("x", "transform", 1)),
        (lambda: transformed({"deflate": "pp"}), "Did you mean 'p'", ("x", "transform", 0)),
        (lambda: load({"y": {"column": "xx"}}), "Did you mean 'x'", ("y", "column")),
        (lambda: load({"x": {"file": "mian"}}), "Did you mean 'main'", ("x", "file")),
        (lambda: transformed(frame=MONTHS), r"Add \{quarterly: mean\}", ("x",)),
        (lambda: transformed(frame=YEARS), "aggregate", ("x",)),
        (lambda: transformed(start="2020Q1", end=None), "runs from 1990Q1 to 2009Q4", ("x",)),
        (lambda: transformed(start="2007Q1"), "is after data.end", ()),
        (lambda: transformed(start="1995-04"), "a quarter or a month", ()),
        (lambda: transformed(start="soon"), "not a date", ()),
        (lambda: transformed(frame=RAW.reset_index(drop=True)), "has no dates", ()),
        (
            lambda: load({"a": {}}, series={"a": {"column": "b"}, "b": {"column": "a"}}),
            "a -> b -> a",
            ("b", "column"),
        ),
    ],
)
def test_faults_name_their_setting(call, message, keys):
    with pytest.raises(ConfigError, match=message) as caught:
        call()
    assert caught.value.keys[2:] == keys


def test_a_bad_value_that_the_sample_reads_is_never_a_silent_gap():
    frame = RAW.copy()
    frame.loc["1994Q4", "x"] = -1
    assert transformed("log", frame=frame).notna().all()
    for steps in (["growth"], ["log", "diff"], ["log", "hamilton"]):
        with pytest.raises(ConfigError, match="1994Q4"):
            transformed(*steps, frame=frame)


def test_a_column_in_two_files_needs_a_choice(tmp_path):
    RAW.to_csv(tmp_path / "b.csv")
    with pytest.raises(ConfigError, match="main, b each have a column 'x'"):
        load({"x": {}}, folders=[tmp_path], files={"b": {"path": "b.csv"}})


def test_missing_file_says_how_to_supply_it(tmp_path):
    with pytest.raises(MissingData) as caught:
        load({"y": {"column": "gdp"}}, None, [tmp_path], path="mine.csv")
    for part in (str(tmp_path / "mine.csv"), "$BAYES_DSGE_DATA", "--set data.path=", "gdp"):
        assert part in str(caught.value)


@pytest.mark.parametrize(
    ("step", "message"),
    [("deman", "Did you mean 'demean'"), ("scale", "such as 100"), ({"log": 2}, "no argument")],
)
def test_bad_steps(step, message):
    with pytest.raises(ValidationError, match=message):
        transformed(step)
