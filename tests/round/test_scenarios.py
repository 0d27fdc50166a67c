"""Scenarios against a brute-force stacked solution, and against Dynare 5.3's figures."""

import numpy as np
import pandas as pd
import pytest
from round.small_economy import INPUTS, MOD, SIZES, STEADY, VARIABLES, state_space, unfold
from scipy import stats

from bayes_dsge import Analysis, InputError, Model

pytestmark = pytest.mark.filterwarnings("ignore::bayes_dsge._base.errors.InputWarning")
CASES, HORIZON = MOD.parent, 7


def wide(done, scenario, column="mean", table="forecast", by="variable"):
    rows = done.tables[table].query("scenario == @scenario")
    return rows.pivot_table(column, "period", by, sort=False)


def entry(when, **more):
    first, last = when if isinstance(when, tuple) else (when, when)
    return {"from": first, "to": last, **more}


def test_random_scenarios_equal_the_stacked_solution(do_round):
    rng, scenarios, truths = np.random.default_rng(1), {}, {}
    for number in range(12):
        shocks, conditions = [], []
        for period in range(HORIZON - 1):
            for name in ("e_d", "e_w", "tax"):
                if rng.random() < 0.3:
                    shocks.append((name, period, rng.normal(0, 0.3), rng.random() < 0.5))
            for name, by in (("rate", "e_r"), ("infl", "e_s")):
                if rng.random() < 0.4:
                    conditions.append((name, period, rng.normal(0.5, 0.2), by, rng.random() < 0.5))
        scenarios[f"s{number}"] = [
            entry(t + 1, shock=name, value=x + 0.2 * (name == "tax"), announced=known)
            for name, t, x, known in shocks
        ] + [
            entry(t + 1, variable=name, value=x, by=by, announced=known)
            for name, t, x, by, known in conditions
        ]
        truths[f"s{number}"] = conditions, *unfold(HORIZON, shocks, conditions)
    done = do_round(source=MOD, horizon=HORIZON, scenarios=scenarios)
    for name, (conditions, path, used) in truths.items():
        np.testing.assert_allclose(wide(done, name), path, atol=1e-8)
        needed = wide(done, name, table="shocks", by="shock").reindex(columns=INPUTS, fill_value=0)
        np.testing.assert_allclose(needed, used, atol=1e-8)
        for variable, period, value, *_ in conditions:  # In every path, whatever else happens.
            for band in ("5%", "95%"):
                assert wide(done, name, band)[variable].iloc[period] == pytest.approx(value)
        parts = done.tables["decomposition"].query("scenario == @name")
        total = parts.pivot_table("mean", "period", "variable", "sum", sort=False)
        np.testing.assert_allclose(total, path, atol=1e-8)


def test_each_shocks_part_in_a_scenario(do_round):
    both = [entry(3, shock="e_s", value=0.3, announced=True), entry(2, shock="e_d", value=-1)]
    done = do_round(source=MOD, horizon=5, scenarios={"both": both})
    parts = done.tables["decomposition"].query("scenario == 'both' and shock == 'e_s'")
    alone = unfold(5, [("e_s", 2, 0.3, True)])[0] - STEADY
    np.testing.assert_allclose(parts["mean"], alone.T.ravel(), atol=1e-9)


def test_against_dynare(do_round, tmp_path):
    held = [
        entry((1, 4), variable="rate", value=0.1, by="e_r"),
        entry((1, 4), variable="infl", value=0.7, by="e_s"),
    ]
    foreseen = [
        entry(3, shock="e_s", value=0.3, announced=True),
        entry((2, 3), shock="e_w", value=-0.5, announced=True),
    ]
    done = do_round(source=MOD, horizon=6, scenarios={"held": held, "foreseen": foreseen})
    by_conditional_forecast = [-0.5355056049, -0.270661878, -0.2764765621, -0.278707358, 0, 0]
    found = wide(done, "held", table="shocks", by="shock")["e_r"]
    np.testing.assert_allclose(found, by_conditional_forecast, atol=1e-9)
    by_perfect_foresight = [-0.437609346, -0.6417635159, -0.6654608148, -0.4832942539]
    np.testing.assert_allclose(wide(done, "foreseen")["gap"][:4], by_perfect_foresight, atol=1e-9)

    path = "shocks; var tax; periods 2:3 8; values 0.5 (2*0.4); end;\nstoch_simul"
    text = MOD.read_text().replace("tax(+1) - tax(-1)", "tax - 0.2").replace("stoch_simul", path)
    (tmp_path / "taxed.mod").write_text(text)
    found = wide(do_round(source=tmp_path / "taxed.mod", horizon=4), "baseline")["gap"]
    by_forecast = [-0.2232538395, -0.3554027007, -0.2659488256, -0.0714865541]
    np.testing.assert_allclose(found, by_forecast, atol=1e-9)


def test_a_known_path_from_a_mod_file_and_from_python(do_round):
    right = [-0.22633404, -0.75444680, -2.13759930, -2.53458620, -1.55262190, -0.95109598]
    model = Model(
        variables="y",
        shocks={"e": 0.5},
        parameters={"tax": 0.0},
        known_paths={"tax": [0, 1, 1]},
        equations=lambda x, e, p: {"y": x.y - 0.5 * x(-1).y - 0.3 * x(1).y + p(-1).tax - e.e},
    )
    for source in (CASES / "known_path" / "m.mod", model):
        np.testing.assert_allclose(Analysis(source).forecast(6).mean("draw")[0], right, atol=1e-7)
    done = do_round(source={"model": model}, horizon=6)
    np.testing.assert_allclose(done.tables["forecast"]["mean"], right, atol=1e-7)


def simulated(count, periods):
    (A, B), rng = state_space(), np.random.default_rng(0)
    state, paths = np.zeros((count, 5)), []
    for _ in range(periods):
        paths.append(state := state @ A.T + rng.normal(size=(count, 4)) * SIZES @ B.T)
    return np.stack(paths, axis=1) + STEADY


def test_soft_conditions(do_round):
    scenarios = {
        "range": [entry((1, 3), variable="infl", above=0.6, below=1.5)],
        "mixed": [entry(1, variable="infl", above=0.6), entry(2, variable="infl", value=0.2)],
        "told": [entry((1, 2), variable="rate", above=0.6, by="e_r", announced=True)],
        "sd": [entry(2, variable="rate", value=1, sd=0.05, by="e_r", announced=True)],
        "shock": [entry(1, shock="e_w", value=-2, sd=0.5, units="sd")],
        "far": [entry(1, variable="infl", above=30)],
    }
    done, paths = do_round(source=MOD, horizon=4, scenarios=scenarios), simulated(600_000, 4)
    infl = paths[..., 1]
    inside = ((infl[:, :3] > 0.6) & (infl[:, :3] < 1.5)).all(axis=1)
    mixed = (infl[:, 0] > 0.6) & (abs(infl[:, 1] - 0.2) < 0.04)
    for name, kept in (("range", paths[inside]), ("mixed", paths[mixed])):  # By rejection.
        sd = kept.std(axis=0) + 0.02
        assert (abs(wide(done, name) - kept.mean(axis=0)) < 0.08 * sd).all(axis=None)
        assert (abs(wide(done, name, "85%") - np.quantile(kept, 0.85, 0)) < 0.15 * sd + 0.03).all(
            axis=None
        )
    assert (wide(done, "told", "5%")["rate"][:2] > 0.6).all()
    assert 30 < wide(done, "far")["infl"].iloc[0] < 30.1
    for name, variable, period, mean, sd in (
        ("sd", "rate", 1, 1, 0.05),
        ("shock", "world", 0, -0.8, 0.2),
    ):
        assert wide(done, name)[variable].iloc[period] == pytest.approx(mean)
        upper = wide(done, name, "95%")[variable].iloc[period]
        assert upper - mean == pytest.approx(1.645 * sd, rel=0.07)


def test_bands_probabilities_and_plausibility(do_round):
    events = {
        "high": {"variable": "infl", "above": 1},
        "slump": {"variable": "gap", "below": 0, "lasting": 2},
    }
    scenarios = {"two": [entry((1, 2), shock="e_d", value=[0.3, -0.6])]}
    done = do_round(source=MOD, horizon=4, events=events, scenarios=scenarios)
    paths = simulated(200_000, 4)
    np.testing.assert_allclose(
        wide(done, "baseline", "95%"), np.quantile(paths, 0.95, 0), rtol=0.07
    )
    found = wide(done, "baseline", "probability", "events", "event")
    high, low = paths[..., 1] > 1, paths[..., 0] < 0
    np.testing.assert_allclose(found["high"], [*high.mean(0), high.any(1).mean()], atol=0.02)
    twice = low[:, 1:] & low[:, :-1]
    np.testing.assert_allclose(found["slump"][1:], [*twice.mean(0), twice.any(1).mean()], atol=0.02)
    row = done.tables["plausibility"].iloc[0]
    assert (row["largest"], row["shock"], row["period"]) == (pytest.approx(-2), "e_d", "2")
    assert row["probability"] == pytest.approx(stats.chi2.sf(1 + 4, 2))


def test_judgement_holds_in_every_scenario_unless_it_is_replaced(do_round):
    judgement = [entry(1, shock="e_d", value=0.4), entry(2, shock="e_r", value=0.1)]
    scenarios = {"held": [entry(2, variable="rate", value=0, by="e_r")]}
    done = do_round(source=MOD, horizon=4, judgement=judgement, scenarios=scenarios)
    demand, money = ("e_d", 0, 0.4, False), ("e_r", 1, 0.1, False)
    np.testing.assert_allclose(wide(done, "baseline"), unfold(4, [demand, money])[0], atol=1e-9)
    held = unfold(4, [demand], [("rate", 1, 0, "e_r", False)])[0]
    np.testing.assert_allclose(wide(done, "held")[VARIABLES], held, atol=1e-9)


def test_a_dated_series_goes_to_its_dates():
    analysis = Analysis("us_bloc")
    for dates in (pd.PeriodIndex(["2005Q3"], freq="Q"), pd.to_datetime(["2005-09-30"])):
        paths = analysis.forecast(4, "robs", {"robs": pd.Series([1.0], dates)}).squeeze()
        assert (paths.std("draw") < 1e-9).values.tolist() == [False, False, True, False]
    with pytest.raises(InputError, match="2004Q4, which is outside the horizon, 2005Q1 to 2005Q4"):
        analysis.forecast(4, "robs", {"robs": {"2004Q4": 1.0}})


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ([entry((3, 5), variable="rate", value=1)], "rate in 5 is outside the horizon, 1 to 4"),
        ([entry((3, 2), shock="e_d", value=1)], "`to`, 2, is before `from`, 3"),
        ([entry("2020Q1", shock="e_d", value=1)], "there are no dates"),
        (
            [entry(2, variable=name, value=1, by="e_r") for name in ("rate", "gap")],
            "more conditions than shocks in 2: rate, gap must be met by e_r",
        ),
        ([entry(2, variable="world", value=1, by="e_r")], "e_r cannot move world in 2"),
        (
            [entry(2, variable="demand", value=1, by="e_s", announced=True)],
            "e_s cannot move demand in 2",
        ),
        (
            [entry(1, variable="rate", value=1, by="e_r"), entry(1, shock="e_r", value=1)],
            "e_r is set in 1, so it cannot also meet",
        ),
        ([entry((1, 2), shock="e_d", value=1), entry(2, shock="e_d", value=2)], "twice for 2"),
        ([entry((1, 3), shock="e_d", value=[1, 2])], "2 values for 3 periods"),
        ([entry(1, variable="rat", value=1)], "no variable 'rat'. Did you mean 'rate'"),
        ([entry(1, variable="rate", value=1, by="er")], "no shock 'er'"),
        ([entry(1, variable="rate")], "give a `value`"),
        ([entry(1, variable="rate", above=2, below=1)], "both above 2 and below 1"),
        ([entry(1, variable="rate", value=1, units="annualised")], "needs data with dates"),
    ],
)
def test_a_fault_is_named(do_round, tmp_path, entries, message):
    with pytest.raises(InputError, match=message):
        do_round(source=MOD, horizon=4, scenarios={"bad": entries})
    assert not list(tmp_path.iterdir())
