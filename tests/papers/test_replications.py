"""The replications' counts, against those that Dynare's solutions of the same models give."""

import numpy as np
import pandas as pd
import pytest
from papers.commands import refusal, succeeds

from bayes_dsge import replications
from bayes_dsge.config.reading import read_config
from bayes_dsge.replications._sheet import Sheet


class Unprinted(Sheet):
    """Most of a replication's time goes on rendering its figures."""

    def figure(self, name, figure, caption="", folded=False):
        self.text(name)


def replicate(paper, folder):
    sheet = Unprinted(folder, paper)
    replications.find(paper).replicate(sheet)
    return sheet.comparison.set_index(["item", "quantity"]), sheet.tally()[["match", "miss"]]


def test_dual_labour(tmp_path):
    rows, tally = replicate("dual_labour", tmp_path)
    assert tally.loc["Signs on impact"].tolist() == [20, 5]
    misses = rows.loc["Signs on impact"].query("match == 'miss'")["ours"]
    assert misses.tolist() == pytest.approx([-0.35, -0.02, -0.24, 3.85, 0.99], abs=0.005)
    assert rows.loc["Other claims", "ours"].tolist()[:2] == [5, 11]


def test_shadow_economy(tmp_path):
    rows, tally = replicate("shadow_economy", tmp_path)
    signs = tally.loc[["Table 1.2", "Table 2.3, signs", "Table 3.2, signs"]]
    assert signs.to_numpy().tolist() == [[9, 1], [18, 0], [47, 7]]
    assert tally.filter(like="sizes", axis=0).sum().tolist() == [3, 69]
    assert rows.loc["Chapter 2, headline", "paper"].tolist() == 2 * ["weaker"] + 2 * ["stronger"]
    assert rows.loc["Chapter 3, headline", "match"].tolist() == ["match", "miss", "miss", "miss"]
    spending = rows.loc["Table 2.3, sizes", "ours"].filter(like="spending")
    assert spending.tolist() == pytest.approx([0.113, 0.053, 0.143, 0.1, -0.076, -0.079], abs=5e-4)
    gaps = pd.read_csv(tmp_path / "tables/stabilisers.csv", index_col=0)
    np.testing.assert_allclose(gaps[:2], [[-0.012, -0.054], [0.019, 0.133]], atol=5e-4)


def test_staggered_wages_without_its_data(tmp_path, monkeypatch):
    monkeypatch.delenv("BAYES_DSGE_DATA", raising=False)
    small = ["--set", "sampler.draws=250", "--set", "matching.starts=1"]
    assert "SIMULATED" in succeeds("replicate", "staggered_wages", *small, "--out", tmp_path)
    rows = pd.read_csv(tmp_path / "comparison.csv")
    # Nothing that rests on simulated data may pass for a replication.
    ran = rows[rows["match"] != "not run"]
    assert set(ran["item"]) == {"Model at Table 4", "Real wages, at Table 4"}
    assert rows.query("item == 'Table 2'")["quantity"].str.contains("TP.PB.K23").any()
    wages = ran.query("item == 'Real wages, at Table 4'")
    assert wages["ours"].astype(float).tolist() == pytest.approx([0.73, -0.78, 0.85, 2], abs=0.005)
    assert set(wages["match"]) == {"miss"}
    assert (tmp_path / "figures/figure1.png").is_file()


@pytest.mark.parametrize(
    ("paper", "setting"),
    [
        ("dual_labour", "calibration.beta=0.9"),
        ("shadow_economy", "calibration.beta=0.9"),
        ("staggered_wages", "svar.shocks=null"),
        ("staggered_wages", "svar.identification=recursive"),
    ],
)
def test_the_papers_specification_cannot_be_changed(paper, setting, tmp_path):
    message = refusal("replicate", paper, "--set", setting, "--out", tmp_path / "a")
    assert "bayes-dsge s" in message and not (tmp_path / "a").exists()


@pytest.mark.parametrize("paper", ["dual_labour", "shadow_economy", "staggered_wages"])
def test_each_models_config_passes_the_checks(paper):
    assert read_config(f"{paper}_simulated").settings.data.simulated
    assert "No fault found." in succeeds("check", f"{paper}_simulated")
