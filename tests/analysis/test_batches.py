"""Analyses that work through the draws in batches: the same answers, in bounded memory."""

import memory
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayes_dsge import Analysis, Model
from bayes_dsge.analysis import batches
from bayes_dsge.posterior.problem import Problem
from bayes_dsge.report import bands, document
from bayes_dsge.report.sections import history, responses
from bayes_dsge.report.sections.context import Context

RHO = np.linspace(0.1, 0.9, 40)


def analysis(sectors=2, periods=12, **draws):
    """`y` is a mean plus the sum of some AR(1)s, of which the first has the root `rho`."""
    names = [f"a{i}" for i in range(sectors)]

    def equations(x, e, p):
        own = {a: x[a] - p.rho / (i + 1) * x(-1)[a] - e[f"e_{a}"] for i, a in enumerate(names)}
        return own | {"y": x.y - p.mu - sum(x[a] for a in names), "level": x.level - x.y}

    model = Model(
        variables=["y", "level", *names],
        shocks={f"e_{a}": 1.0 for a in names},
        parameters={"rho": 0.5, "mu": 1.0},
        equations=equations,
    )
    data = pd.DataFrame({"y": np.random.default_rng(0).normal(1, 1, periods)})
    priors = {name: {"family": "normal", "mean": 0.5, "sd": 1} for name in model.parameters}
    return Analysis(Problem(model, data, priors), {"rho": RHO} | draws)


def exact_results(found):
    every = ["y", "level", "a0"]
    results = found.responses(every, percent=True), found.moments(every), found.smooth(every)
    return *results, found.variance_decomposition(every, [2, np.inf]), found.shock_decomposition()


@pytest.mark.filterwarnings("ignore:Of 40 draws")
def test_batches_give_the_answers_of_all_the_draws_at_once(monkeypatch):
    # One draw has no solution. Another has a steady state of zero, and so no draw is in percent.
    draws = {"rho": np.where(np.arange(40) == 5, 1.5, RHO), "mu": np.arange(40.0)}
    whole = exact_results(analysis(**draws))
    monkeypatch.setattr(batches, "NUMBERS", 30_000)
    parted = analysis(**draws)
    for expected, found in zip(whole, exact_results(parted), strict=True):
        xr.testing.assert_allclose(found, expected, atol=1e-12)
    assert len(parted.draw_set._batches) > 3
    paths = parted.responses("a0", "e_a0", 3).squeeze(["shock", "variable"])
    np.testing.assert_allclose(paths, draws["rho"][paths["draw"], None] ** np.arange(3))


def test_batches_simulate_apart_from_each_other(monkeypatch):
    monkeypatch.setattr(batches, "NUMBERS", 1)
    found = analysis(1, rho=np.full(40, 0.5), mu=np.ones(40))
    last = found.draw_set.inputs.problem.data["y"].iloc[-1]
    paths = found.forecast(1).squeeze()
    assert list(paths["draw"]) == list(range(2000)) and len(np.unique(paths)) == 2000
    assert [paths.mean(), paths.std()] == pytest.approx([1 + 0.5 * (last - 1), 1], abs=0.07)
    assert found.simulate(1, paths=50).std() == pytest.approx(0.75**-0.5, abs=0.07)
    check = found.predictive_check().sel(statistic="mean", variable="y")
    assert check["p_value"] == (check["simulated"] >= check["observed"]).mean()
    assert check["simulated"].size == 1000


def test_memory_does_not_grow_with_the_solutions_of_the_draws(monkeypatch):
    monkeypatch.setattr(batches, "NUMBERS", 200_000)
    fresh = [analysis(60, 4, rho=np.linspace(0.1, 0.9, 200)) for _ in range(2)]  # With no cache.
    for found in fresh:
        found.at("initial").responses()
    peak = memory.peak(lambda: fresh.pop().responses(horizon=2))
    assert peak < 200 * 5 * 60**2 * 8 / 4  # A quarter of their five matrices.


def test_a_large_decomposition_is_thinned_but_for_its_mean(monkeypatch, tmp_path):
    monkeypatch.setattr(batches, "NUMBERS", 30_000)
    monkeypatch.setattr(history, "_MOST_STORED", 1)
    found = analysis()
    history.history(Context(document.Document(tmp_path, ""), found))
    every = found.shock_decomposition()
    stored = xr.load_dataarray(tmp_path / "results/shock_decomposition.nc")
    np.testing.assert_array_equal(stored, every[::2])
    table = pd.read_csv(tmp_path / "tables/shock_decomposition.csv")
    np.testing.assert_allclose(table["mean"], every.mean("draw").values.ravel(), atol=1e-12)


def test_a_page_stays_small_and_links_to_the_rest(monkeypatch, tmp_path):
    monkeypatch.setattr(responses, "_MOST_DRAWN", 4)
    monkeypatch.setattr(document, "_PAGE_BYTES", 60_000)
    page = document.Document(tmp_path, "")
    responses.responses(Context(page, analysis(6)))
    page.table("long", pd.DataFrame(np.ones((400, 8))), "Long")
    text = page.write().read_text()
    assert len(text) < 70_000 and "Of 6 shocks, the 4" in text and "<table" not in text
    drawn = sorted(path.name for path in tmp_path.glob("figures/*.png"))
    assert drawn == [f"responses_e_a{i}.png" for i in range(4)]  # The most persistent.
    assert 0 < text.count("<img") == 4 - text.count('.png">PNG') < 4
    assert 'href="tables/long.csv"' in text
    assert pd.read_csv(tmp_path / "tables/responses.csv")["shock"].nunique() == 6


@pytest.mark.parametrize("skipna", [False, True])
def test_quantiles_in_blocks_are_xarrays(monkeypatch, skipna):
    monkeypatch.setattr(bands, "_BLOCK", 50)
    values = np.random.default_rng(0).normal(size=(3, 21, 7))
    values[0, 2, 3] = np.nan
    array = xr.DataArray(values, {"variable": list("abc")}, ["variable", "draw", "period"])
    expected = array.quantile([0.25, 0.5, 0.75], "draw", skipna=skipna)
    xr.testing.assert_allclose(bands.quantiles(array, [0.5], skipna), expected)
