"""New, revised and ragged data: the forecast, and why it changed. The data is simulated."""

import shutil

import numpy as np
import pandas as pd
import pytest
from round.small_economy import MOD, SIZES, STEADY, VARIABLES, sample, source, state_space
from statsmodels.tsa.statespace.mlemodel import MLEModel

import bayes_dsge
from bayes_dsge import InputError, Model
from bayes_dsge._base.errors import InputWarning

pytestmark = pytest.mark.filterwarnings("ignore::bayes_dsge._base.errors.InputWarning")
OLD, NEW = sample(30), sample(32)
OLD.iloc[-1, 0] = NEW.iloc[-1, :2] = np.nan
NEW.iloc[-4, 0] += 0.4
NEW.iloc[-3, 1] -= 0.2


class Reference(MLEModel):
    def __init__(self, endog, kappa=0.15):
        super().__init__(endog, k_states=5, k_posdef=4, initialization="stationary")
        self["transition"], self["selection"] = state_space(kappa)
        self["design"], self["obs_intercept"] = np.eye(3, 5), STEADY[:3]
        self["state_cov"] = np.diag(SIZES**2)

    def clone(self, endog, **_):
        return Reference(endog)

    start_params = np.zeros(0)


def means(done):
    table = done.tables["forecast"].query("scenario == 'baseline'")
    return table.set_index(["variable", "period"])["mean"]


def assert_adds_up(old, new):
    total = new.tables["revision"].groupby(["variable", "period"])["contribution"].sum()
    change = (means(new) - means(old)).dropna()
    assert len(total) == len(change) > 0
    np.testing.assert_allclose(total[change.index], change, atol=1e-9)


def test_revisions_equal_those_of_statsmodels(do_round):
    old = do_round(source=source(OLD), horizon=6)
    new = do_round(source=source(NEW), horizon=6, previous=old.path)
    assert new.record.nowcasts == [("gap", "2017Q4"), ("infl", "2017Q4")]
    before, after = (Reference(data).smooth([]) for data in (OLD, NEW))
    nowcast = after.smoothed_state[:3, -1] + STEADY[:3]
    np.testing.assert_allclose(
        means(new).unstack(0)[VARIABLES[:3]], [nowcast, *after.forecast(6).values], atol=1e-8
    )
    news = after.news(before, start="2017Q4", end="2018Q4", comparison_type="previous")
    found = new.tables["revision"].set_index(["cause", "period", "variable"])["contribution"]
    details = news.details_by_update.reset_index()
    assert len(details) > 60  # It leaves out those of zero.
    for row in details.to_dict("records"):
        cause = f"release of {row['updated variable']} for {row['update date']}"
        own = found[cause, str(row["impact date"]), row["impacted variable"]]
        assert own == pytest.approx(row["impact"], abs=1e-8)
    revised = (found["revision of gap"] + found["revision of infl"]).unstack()[VARIABLES[:3]]
    np.testing.assert_allclose(revised, news.revision_impacts, atol=1e-8)
    np.testing.assert_allclose(new.tables["releases"]["expected"], news.update_forecasts, atol=1e-8)
    np.testing.assert_allclose(found[["parameters", "judgement"]], 0, atol=1e-12)
    assert_adds_up(old, new)


def test_parameters_judgement_and_withdrawn_data(do_round):
    judged = [{"shock": "e_w", "from": "2018Q1", "value": 1}]
    old = do_round(source=source(OLD), horizon=6, judgement=judged)
    fewer = NEW.copy()
    fewer.iloc[-5, 2] = np.nan
    new = do_round(source=source(fewer), horizon=6, previous=old.path, at={"kappa": 0.3})
    assert_adds_up(old, new)
    found = new.tables["revision"].query("variable == 'infl'").set_index(["cause", "period"])
    paths = [Reference(OLD, kappa).smooth([]) for kappa in (0.15, 0.3)]
    ahead = [
        np.linalg.matrix_power(p.model["transition"], 2) @ p.smoothed_state[:, -1] for p in paths
    ]
    found = found["contribution"]
    assert found["parameters", "2017Q4"] == pytest.approx(ahead[1][1] - ahead[0][1])
    assert found["judgement", "2018Q1"] == pytest.approx(-state_space()[1][1, 3])
    assert abs(found["withdrawn data", "2017Q4"]) > 1e-6


def walk():
    def equations(x, e, p):
        return {
            "trend": x.trend - x(-1).trend - e.u,
            "cycle": x.cycle - p.rho * x(-1).cycle - e.v,
            "y": x.y - x.trend - x.cycle,
        }

    parameters = {"rho": 0.6, "slope": 0.1, "stderr_cycle": 0.2}
    return Model(
        variables="y trend cycle",
        shocks={"u": 0.5, "v": 1},
        parameters=parameters,
        equations=equations,
    )


@pytest.mark.parametrize("start", ["diffuse", "wide"])
def test_unit_roots_trends_and_measurement_errors(do_round, start):
    def config(data):
        data = data.rename(columns={"gap": "y", "infl": "cycle"})[["y", "cycle"]] + np.array(
            [40, 0]
        )
        likelihood = {"start": start, "trends": {"y": "slope"}}
        return source(data) | {"model": walk(), "likelihood": likelihood}

    draws = pd.DataFrame({"rho": [0.5, 0.8]})
    old = do_round(source=config(OLD), horizon=5, variables="all", at=draws)
    new = do_round(source=config(NEW), horizon=5, variables="all", at=draws, previous=old.path)
    assert_adds_up(old, new)
    revision = new.tables["revision"]
    assert revision.query("cause == 'parameters'")["contribution"].abs().max() < 1e-9
    assert 38 < means(new)["y"].iloc[-1] < 43


def test_a_round_from_another_model_is_refused(do_round, tmp_path):
    old = do_round(source=source(OLD), horizon=4)
    (edited := tmp_path / "nk.mod").write_text(MOD.read_text().replace("1.6*", "1.7*"))
    for config, message in [
        (source(NEW) | {"model": edited}, "another model: their equations differ"),
        (source(NEW[["gap", "rate"]]), "another model: only one has the observables infl"),
        (source(OLD[:-1]), "ends in 2017Q2, which is not within"),
        (source(sample(50)), "no variable and period in common"),
    ]:
        with pytest.raises(InputError, match=message):
            do_round(source=config, horizon=4, previous=old.path)
    with pytest.raises(InputError, match="is not the folder of a forecast round"):
        do_round(source=source(NEW), horizon=4, previous=tmp_path)


def test_prefilter_adds_the_mean_back(do_round, tmp_path):
    case = shutil.copytree(MOD.parent / "prefilter", tmp_path / "case")
    y = pd.read_csv(case / "data.csv")["y"]
    assert y.mean() == pytest.approx(4.8463, abs=1e-4)
    right = y.mean() + 0.7 ** np.arange(1, 5) * (y.iloc[-1] - y.mean())
    np.testing.assert_allclose(
        bayes_dsge.Analysis(case / "m.mod").forecast(4).mean("draw")[0], right
    )
    old = do_round(source=case / "m.mod", horizon=4)
    np.testing.assert_allclose(means(old), right)
    pd.DataFrame({"y": [*y, 7.0]}).to_csv(case / "data.csv", index=False)
    assert_adds_up(old, do_round(source=case / "m.mod", horizon=4, previous=old.path))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """An AR(1) about a mean that `prefilter` takes out, estimated on 40 rows."""
    case = shutil.copytree(MOD.parent / "prefilter", tmp_path_factory.mktemp("case") / "case")
    sampler = {"chains": 2, "draws": 400, "warmup": 100, "starts": 1, "cores": 1}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bayes_dsge.workflows.estimation.write_report", lambda *_, **__: None)
        run = bayes_dsge.estimate(
            case / "m.mod", {"sampler": sampler}, out=case / "run", quiet=True
        )
    y = pd.read_csv(case / "data.csv")["y"]
    (case / "data.csv").unlink()
    return run.path, y, np.ravel(run.draws["rho"])


def test_a_stored_posterior_takes_new_data(do_round, stored, tmp_path):
    folder, y, rho = stored
    pd.DataFrame({"y": [*y, 5.3]}).to_csv(tmp_path / "latest.csv", index=False)
    (config := tmp_path / "round.yaml").write_text(
        f"source: {folder}\ndata: {{path: latest.csv}}\nhorizon: 3\n"
    )
    done = do_round(config)
    decay = np.mean(rho[:, None] ** [1, 2, 3], axis=0)
    # The mean is the estimation's, not that of the longer sample.
    np.testing.assert_allclose(means(done), y.mean() + decay * (5.3 - y.mean()))
    assert list(means(done)["y"].index) == ["42", "43", "44"]
    assert not done.record.drift["estimate_again"]

    with pytest.warns(InputWarning, match="have changed or gone"):
        own = do_round(source=folder, horizon=3)
    np.testing.assert_allclose(means(own), y.mean() + decay * (y.iloc[-1] - y.mean()))
    found = bayes_dsge.Analysis(folder, draws=len(rho)).forecast(3).mean("draw")[0]
    np.testing.assert_allclose(found, means(own))

    wild = pd.DataFrame({"y": [*y, 8, 2, 8, 2]})
    with pytest.warns(InputWarning, match="has moved the posterior.*stderr_e.*--update"):
        do_round(source=folder, horizon=3, data={"path": wild})


def test_a_rounds_folder_reproduces_it(do_round, stored, tmp_path):
    run = shutil.copytree(stored[0], tmp_path / "run")
    pd.DataFrame({"y": [*stored[1], 5.3]}).to_csv(latest := tmp_path / "latest.csv", index=False)
    old = do_round(source=run, horizon=4)
    scenarios = {"low": [{"variable": "y", "from": 43, "below": 4.5}]}
    settings = {"horizon": 4, "previous": old.path, "scenarios": scenarios, "draws": 50}
    new = do_round(source=run, data={"path": latest}, **settings)
    expected = [old.tables, new.tables]
    shutil.rmtree(run)
    latest.unlink()
    for number, (done, tables) in enumerate(zip((old, new), expected, strict=True)):
        moved = done.path.rename(tmp_path / f"archive-{number}")
        again = do_round(moved / "round.yaml").tables
        assert list(again) == list(tables)
        for name, table in tables.items():
            pd.testing.assert_frame_equal(again[name], table, atol=1e-10)


def test_an_end_that_hides_new_data_is_pointed_out(do_round):
    config = source(NEW)
    config["data"]["end"] = "2016Q4"
    with pytest.warns(InputWarning, match="goes on after 2016Q4"):
        do_round(source=config, horizon=1, data={"path": NEW})
    done = do_round(source=config, horizon=1, data={"path": NEW, "end": None})
    assert means(done).index[-1] == ("rate", "2018Q1")


def test_an_update_from_the_old_draws_finds_the_new_posterior(stored, tmp_path, monkeypatch):
    monkeypatch.setattr("bayes_dsge.workflows.estimation.write_report", lambda *_, **__: None)
    monkeypatch.setattr("bayes_dsge.report.round_page.RoundPage.write", lambda *_: None)
    pd.DataFrame({"y": [*stored[1], 8, 2, 8, 2]}).to_csv(path := tmp_path / "new.csv", index=False)
    config = {"source": stored[0], "horizon": 1, "data": {"path": path}}
    done = bayes_dsge.forecast(config, out=tmp_path / "round", update=tmp_path / "run")
    run = bayes_dsge.Run(tmp_path / "run")
    grid = np.stack(np.meshgrid(np.linspace(0.005, 0.995, 100), np.linspace(0.5, 3, 100)), axis=-1)
    weights = np.exp(run.problem.on_host("log_posterior").values(grid.reshape(-1, 2)))
    means = weights @ grid.reshape(-1, 2) / weights.sum()  # By quadrature.
    assert list(run.summary.index) == ["rho", "stderr_e"] and len(run.data) == 44
    assert (abs(run.summary["mean"] - means) < 0.2 * run.summary["sd"]).all()
    centre = run.data.attrs["means"]["y"]
    right = centre + run.summary.at["rho", "mean"] * (2 - centre)
    assert done.tables["forecast"]["mean"].item() == pytest.approx(right)
