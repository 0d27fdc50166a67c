"""The slope of the supply of reserves, on simulated months with a known slope."""

import numpy as np
import pandas as pd
import pytest
from svar.worlds import simulate_reserves

from bayes_dsge._base.errors import InputError, InputWarning
from bayes_dsge.svar.panel import lagged
from bayes_dsge.svar.reserves import SERIES, ReservesConfig, fit_regime, supply_slopes


def rows(frame, lags):
    terms = [(name, lag) for lag in range(1, lags + 1) for name in SERIES]
    return frame.join(lagged(frame, terms)).assign(constant=1.0).dropna()


def slopes(tmp_path, frame, **section):
    frame.to_csv(tmp_path / "months.csv")
    data = {"path": "months.csv", "observables": {name: {} for name in frame}}
    return supply_slopes(ReservesConfig(data=data, reserves=section), [tmp_path])


def test_the_slope_is_the_ratio_of_the_innovations_covariances():
    table = rows(simulate_reserves(np.random.default_rng(0), [0.3] * 90), 6)
    Y, X = table.to_numpy()[:, :3], table.to_numpy()[:, 3:]
    nonborrowed, required, rate = (Y - X @ np.linalg.lstsq(X, Y, rcond=None)[0]).T
    slope = (required @ rate) / (required @ nonborrowed)
    variance = np.sum((rate - slope * nonborrowed) ** 2) / (84 - 20)
    fit = fit_regime(table)
    assert fit["slope"] == pytest.approx(slope)
    error = np.sqrt(variance * (required @ required)) / abs(required @ nonborrowed)
    assert fit["standard_error"] == pytest.approx(error, rel=1e-5)
    assert fit["corr_required_rate"] == pytest.approx(np.corrcoef(required, rate)[0, 1])
    assert fit["corr_nonborrowed_rate"] == pytest.approx(np.corrcoef(nonborrowed, rate)[0, 1])


def test_the_slope_is_unbiased_and_its_standard_error_is_its_spread():
    rng = np.random.default_rng(1)
    fits = pd.DataFrame(
        fit_regime(rows(simulate_reserves(rng, [0.3] * 150), 2)) for _ in range(150)
    )
    assert abs(fits["slope"].mean() - 0.3) < 3 * fits["slope"].sem()
    assert fits["standard_error"].mean() == pytest.approx(fits["slope"].std(), rel=0.18)


def test_each_regime_gets_its_own_slope(tmp_path):
    frame = simulate_reserves(np.random.default_rng(2), np.repeat([0.8, 0.0], [192, 87]))
    regimes = {"early": {"end": 2005}, "late": {"start": "2006:1", "end": "2013M3"}}
    table = slopes(tmp_path, frame, regimes=regimes)
    assert table[["first", "last", "observations"]].to_numpy().tolist() == [
        ["1990-07", "2005-12", 186],
        ["2006-01", "2013-03", 87],
    ]
    assert (abs(table["slope"] - [0.8, 0.0]) < 3 * table["standard_error"]).all()


def test_faults_name_the_regime_or_the_series(tmp_path):
    rng = np.random.default_rng(3)
    frame = simulate_reserves(rng, [0.1] * 100)
    with pytest.raises(InputError, match=r"regime 'short'.*15 periods.*needs 23"):
        slopes(tmp_path, frame, regimes={"short": {"start": "2012M1"}})
    with pytest.raises(InputError, match=r"regime 'odd'.*is after"):
        slopes(tmp_path, frame, regimes={"odd": {"start": "2012M1", "end": "2011M1"}})
    with pytest.raises(InputError, match="must be nonborrowed, required, rate"):
        slopes(tmp_path, frame.drop(columns="required"))
    with pytest.raises(InputError, match="collinear"):
        slopes(tmp_path, frame.assign(rate=5.0))
    with pytest.warns(InputWarning, match="weak instrument"):
        slopes(tmp_path, frame.assign(required=rng.standard_normal(100)))
