"""Out-of-sample evaluation, against closed forms and quadrature on an AR(1)."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import bayes_dsge
from bayes_dsge import InputError
from bayes_dsge.analysis.scores import Predictive, scores
from bayes_dsge.svar.benchmarks import benchmarks
from bayes_dsge.svar.reduced_form import Prior, log_marginal_likelihood, update

MOD = """var y; varexo e; parameters rho; rho = 0.7;
model(linear); y = rho*y(-1) + e; end;
shocks; var e; stderr 0.5; end;
varobs y;
estimated_params; rho, beta_pdf, 0.5, 0.2; end;
estimation(datafile='data.csv', prefilter=1);
"""
DATES = pd.period_range("2000Q1", periods=44, freq="Q", name="date")
Y = np.zeros(44)
for _t, _shock in enumerate(np.random.default_rng(4).normal(0, 0.5, 44)):
    Y[_t] = 0.7 * Y[_t - 1] + _shock
Y += 3


def write_data(path, y):
    pd.DataFrame({"y": y}, DATES[: len(y)]).to_csv(path)


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr("bayes_dsge.workflows.estimation.write_report", lambda *_, **__: None)
    (tmp_path / "ar.mod").write_text(MOD)
    write_data(tmp_path / "data.csv", Y)
    return {"source": str(tmp_path / "ar.mod"), "horizon": 2, "draws": 400, "lags": 1}


def exact(sample, outturn, horizon):
    """The predictive mean and log density, by quadrature over rho."""
    rho, y = np.linspace(0.001, 0.999, 999), sample - sample.mean()
    log = stats.beta.logpdf(rho, 2.625, 2.625) + stats.norm.logpdf(
        y[0], 0, 0.5 / np.sqrt(1 - rho**2)
    )
    weights = special.softmax(log + stats.norm.logpdf(y[1:, None], rho * y[:-1, None], 0.5).sum(0))
    means = sample.mean() + rho**horizon * y[-1]
    sds = 0.5 * np.sqrt((1 - rho ** (2 * horizon)) / (1 - rho**2))
    return weights @ means, np.log(weights @ stats.norm.pdf(outturn, means, sds))


def assert_exact(done, samples):
    own = done.forecasts.query("forecaster == 'model'").dropna()
    assert set(own["origin"]) == set(samples)
    for row in own.itertuples():
        assert row.outturn == pytest.approx(Y[DATES.get_loc(row.period)])
        mean, log_score = exact(samples[row.origin], row.outturn, row.horizon)
        assert (row.mean, row.log_score) == pytest.approx((mean, log_score), abs=0.06)


@pytest.mark.parametrize("window", [None, 20])
def test_each_origin_knows_only_its_own_sample(project, tmp_path, window):
    settings = project | {"origins": {"from": "2009Q1", "every": 2}, "window": window}
    done = bayes_dsge.evaluate(settings, out=tmp_path / "out", quiet=True)
    assert_exact(done, {str(DATES[t]): Y[: t + 1][-(window or 99) :] for t in (36, 38, 40, 42)})
    walk = done.scores.loc["y", 2, "random walk"]
    assert walk["origins"] == 3
    assert walk["rmse"] == pytest.approx(np.sqrt(np.mean((Y[38:43:2] - Y[36:41:2]) ** 2)))
    stored = pd.read_csv(tmp_path / "out" / "scores.csv")
    np.testing.assert_allclose(stored["crps"], done.scores["crps"])


def test_an_origin_does_not_know_of_a_later_crisis(project, tmp_path):
    crisis = {"episodes": [{"from": "2010Q1", "scale": {"e": 20}}]}
    source = {"model": project["source"], "likelihood": crisis}
    settings = project | {"source": source, "origins": {"from": "2009Q4", "to": "2009Q4"}}
    assert_exact(
        bayes_dsge.evaluate(settings, out=tmp_path / "out", quiet=True), {"2009Q4": Y[:40]}
    )


def test_vintages_resume_to_the_same_scores(project, tmp_path):
    (folder := tmp_path / "vintages").mkdir()
    samples = {f"release {t}": Y[:t] + np.sin(np.arange(t) * t) / 4 + 0.3 for t in (9, 30, 31, 32)}
    for name, sample in samples.items():
        write_data(folder / f"{name}.csv", sample)
    settings, out = project | {"vintages": str(folder), "parts": 2}, tmp_path / "out"
    done = bayes_dsge.evaluate(settings, out=out, quiet=True)
    assert_exact(done, samples)
    assert done.record.origins == list(samples)
    (out / "origins" / "2.npz").unlink()
    (out / "origins" / "3.npz").unlink()
    (out / "origins" / "4.npz").unlink()
    again = bayes_dsge.evaluate(settings, out=out, resume=True, quiet=True)
    pd.testing.assert_frame_equal(again.forecasts, done.forecasts)
    shutil.copy(folder / "release 9.csv", folder / "release 30.csv")
    with pytest.raises(InputError, match="differ from those of"):
        bayes_dsge.evaluate(settings, out=out, resume=True, quiet=True)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "give `origins`"),
        ({"origins": {"from": "2030Q1"}}, "before its last, 2010Q4"),
        ({"origins": {"from": "2002Q1"}, "window": 20}, "9 periods, fewer than"),
        ({"origins": {"from": "2008Q1"}, "variables": "x"}, "'x' is not an observable"),
        ({"vintages": "nowhere"}, "not a folder of data files"),
    ],
)
def test_faults_are_named_before_a_folder_is_made(project, tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        bayes_dsge.evaluate(project | settings, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_scores_of_a_mixture_equal_their_integrals():
    rng = np.random.default_rng(0)
    means, sds = rng.normal(size=800), rng.uniform(0.5, 2, 800)
    found = scores(Predictive(means[:, None, None], sds[:, None, None]), np.array([[0.7]]))

    def below(x):
        return stats.norm.cdf(x, means, sds).mean()

    crps = integrate.quad(lambda x: (below(x) - (x > 0.7)) ** 2, -15, 15, points=[0.7])[0]
    assert found["crps"].item() == pytest.approx(crps, rel=0.01)
    assert found["pit"].item() == pytest.approx(below(0.7))
    assert np.exp(found["log_score"].item()) == pytest.approx(
        stats.norm.pdf(0.7, means, sds).mean()
    )


def test_the_marginal_likelihood_of_a_regression_is_a_student_t():
    rng = np.random.default_rng(1)
    X, y, mean, variances = (
        rng.normal(size=(9, 2)),
        rng.normal(size=9),
        [0.5, 0],
        np.array([2.0, 3]),
    )
    prior = Prior(np.array(mean)[:, None], 1 / variances, np.array([[0.7]]), 3)
    shape = 0.7 / 3 * (np.eye(9) + X * variances @ X.T)
    assert log_marginal_likelihood(prior, update(prior, y[:, None], X)) == pytest.approx(
        stats.multivariate_t(X @ mean, shape, 3).logpdf(y)
    )


def test_benchmarks_on_a_long_sample_with_a_ragged_edge():
    rng, data = np.random.default_rng(2), np.zeros((6000, 3))
    A, L = np.array([[0.5, 0.3], [-0.2, 0.6]]), np.array([[1.0, 0], [0.5, 2]])
    for t in range(1, 6000):
        data[t, :2] = A @ data[t - 1, :2] + L @ rng.normal(size=2)
    data[:, 2] = np.where(np.arange(6000) % 4 == 3, rng.normal(size=6000), np.nan)
    data[-2, :2], data[-1, 1] = [4, -3], np.nan
    found = benchmarks(data + 10, 2, 2, rng)
    powers = [np.linalg.matrix_power(A, k) for k in range(4)]
    means, sds = (part.mean(axis=0) for part in found["BVAR(2)"])
    np.testing.assert_allclose(means[:, :2], [10 + powers[k] @ [4, -3] for k in (2, 3)], atol=0.2)
    variances = np.cumsum([np.sum((power @ L) ** 2, axis=1) for power in powers], axis=0)
    np.testing.assert_allclose(sds[:, :2], np.sqrt(variances[1:3]), rtol=0.04)
    assert np.isnan(means[:, 2]).all() and np.isnan(found["AR(2)"].means[..., 2]).all()
    np.testing.assert_allclose(found["random walk"].means[0, 0, 1], 7)
