"""The board's units, against the same sums done by hand. The data is simulated."""

import numpy as np
import pandas as pd
import pytest
from round.small_economy import MOD, sample

from bayes_dsge import InputError
from bayes_dsge.data.inversion import Inverse
from bayes_dsge.data.observations import load_observations
from bayes_dsge.data.sample import Sample
from bayes_dsge.data.spec import DataConfig

pytestmark = pytest.mark.filterwarnings("ignore::bayes_dsge._base.errors.InputWarning")
DATA = sample(30)
RAW = pd.DataFrame(
    {
        "GDP": 1e15 * np.exp(0.01 * DATA["gap"] + 0.005 * np.arange(30)),
        "CPI": 80 * np.exp(DATA["infl"].cumsum() / 100),
        "Rate": 4 * DATA["rate"] + 3,
    }
)
SOURCE = {
    "model": MOD,
    "data": {
        "path": RAW,
        "observables": {
            "gap": {"column": "GDP", "transform": ["log", {"scale": 100}, "detrend"]},
            "infl": {"column": "CPI", "transform": "growth"},
            "rate": {"column": "Rate", "transform": [{"subtract": 3}, {"scale": 0.25}]},
        },
    },
}


def test_random_transforms_are_undone():
    """The forecast is the true later data, transformed. So it must give back the true levels."""
    rng = np.random.default_rng(0)
    first = ["log", "growth", "percent_change", {"growth": 4}, {"diff": 2}, {"scale": 2}]
    later = ["diff", "demean", "detrend", {"detrend": 2}, {"scale": -3}, {"subtract": 1.5}]
    for _ in range(15):
        steps = [first[rng.integers(6)], *(later[i] for i in rng.integers(6, size=3))]
        config = {"series": {"a": {"column": "CPI", "transform": steps[:2]}}, "start": "2012Q1"}
        config["observables"] = {"y": {"column": "a", "transform": steps[2:]}}
        known = Sample(pd.Period("2012Q1"), pd.Period("2015Q4"))
        whole = load_observations(DataConfig(**config), [], RAW, known).frame["y"]
        past = load_observations(DataConfig(**config), [], RAW[:"2015Q4"])
        np.testing.assert_allclose(whole[:"2015Q4"], past.frame["y"], atol=1e-9)
        found = Inverse(past.steps["y"], whole.index[10:], 6)(whole.to_numpy()[10:])
        np.testing.assert_allclose(found, RAW["CPI"][whole.index[10:]], rtol=1e-9, err_msg=steps)


def test_levels_rates_and_years(do_round):
    path = [0.9, 0.2, 0.7, 1.1, 0.4, 0.6]
    span = {"from": "2017Q3", "to": "2018Q4"}
    fixed = [{"variable": name, "value": path, **span} for name in ("infl", "rate", "gap")]
    done = do_round(source=SOURCE, horizon=7, scenarios={"fixed": fixed})
    table = done.tables["units"].query("scenario == 'fixed'")
    found = table.set_index(["variable", "units", "period"]).sort_index()["mean"]
    dates = pd.period_range("2010Q1", "2018Q4", freq="Q")
    cpi = pd.Series([*RAW["CPI"], *RAW["CPI"].iloc[-1] * np.exp(np.cumsum(path) / 100)], dates)
    years = cpi.groupby(dates.year).mean()
    rate = pd.Series([*RAW["Rate"], *(4 * np.array(path) + 3)], dates)
    trend = np.polyval(np.polyfit(range(30), np.log(RAW["GDP"]), 1), range(30, 36))
    for key, right in {
        ("infl", "level"): cpi[-6:],
        ("infl", "annualised"): 100 * ((cpi / cpi.shift()) ** 4 - 1)[-6:],
        ("infl", "year_on_year"): 100 * cpi.pct_change(4)[-6:],
        ("infl", "year_average"): years[-2:],
        ("infl", "year_growth"): 100 * years.pct_change()[-2:],
        ("rate", "data"): rate[-6:],
        ("rate", "year_average"): rate.groupby(dates.year).mean()[-2:],
        ("gap", "level"): np.exp(trend + np.array(path) / 100),
    }.items():
        np.testing.assert_allclose(found[key][: len(right)], right, rtol=1e-8, err_msg=key)
    assert list(found["infl", "year_growth"].index) == ["2017", "2018"]  # 2019 is not whole.
    # Draw by draw: the band of a level is not that of its growth rates added up.
    free = done.tables["units"].query("scenario == 'baseline' and units == 'level'")
    top = done.tables["forecast"].query("scenario == 'baseline' and variable == 'infl'")["95%"]
    summed = RAW["CPI"].iloc[-1] * np.exp(top.sum() / 100)
    assert free.query("variable == 'infl'")["95%"].iloc[-1] < summed - 0.3


@pytest.mark.parametrize("announced", [False, True])
def test_conditions_in_other_units(do_round, announced):
    stated = {
        ("infl", "year_on_year", "e_s"): 5.0,
        ("infl", "annualised", "e_s"): 3.0,
        ("gap", "level", "e_d"): 1.2e15,
        ("rate", "data", "e_r"): 6.0,
    }
    span = {"from": "2017Q4", "to": "2018Q1", "announced": announced}
    scenarios = {
        units: [{"variable": name, "units": units, "value": value, "by": by, **span}]
        for (name, units, by), value in stated.items()
    }
    table = do_round(source=SOURCE, horizon=4, scenarios=scenarios).tables["units"]
    table = table[
        table["period"].isin(["2017Q4", "2018Q1"]) & (table["scenario"] == table["units"])
    ]
    for (name, units, _), value in stated.items():
        rows = table[(table["variable"] == name) & (table["units"] == units)]
        np.testing.assert_allclose(rows[["mean", "5%", "95%"]], np.full((2, 3), value), rtol=1e-8)


def test_a_series_that_comes_as_a_rate_needs_its_kind(do_round):
    config = {"model": MOD, "data": {"path": DATA, "observables": {"infl": {}, "rate": {}}}}
    with pytest.raises(InputError, match=r"'infl' cannot be given as year_on_year.*`kinds`"):
        do_round(source=config, horizon=1, units={"infl": "year_on_year"})
    fixed = [{"variable": name, "from": "2017Q3", "value": 1} for name in ("infl", "rate")]
    kinds = {"infl": "growth", "rate": "rate"}
    table = do_round(source=config, horizon=1, kinds=kinds, judgement=fixed).tables["units"]
    found = table.set_index(["variable", "units"])["mean"]
    year = 100 * np.expm1((DATA["infl"][-3:].sum() + 1) / 100)
    assert found["infl", "year_on_year"] == pytest.approx(year)
    assert found["infl", "level"] == pytest.approx(100 * np.exp(0.01))
    assert found["rate", "annualised"] == pytest.approx(4)
