"""A run of the first release opens, reports, resumes and extends. Its fixture is never remade."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from cluster import tiny
from papers.commands import succeeds

from bayes_dsge import Run, estimate
from bayes_dsge.store import posterior_file
from bayes_dsge.store.progress import read_progress


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "run")


def resume(folder, overrides=None):
    with tiny.without_reports():
        return estimate(folder / "config.yaml", overrides, out=folder, resume=True, quiet=True)


def test_it_opens_whole(folder):
    old = Run(folder)
    assert old.info == json.loads((folder / "run.json").read_text())
    assert read_progress(folder).state == "finished"
    assert old.posterior.posterior["rho"].shape == (2, 20)
    rho, mu = (float(values[0, 0]) for values in old.draws.values())
    exact = tiny.log_likelihood(rho, mu, old.data["y"].to_numpy()) + tiny.log_prior(rho, mu)
    assert old.problem.log_posterior({"rho": rho, "mu": mu}) == pytest.approx(exact)
    assert old.sample_stats["log_posterior"][0, 0] == pytest.approx(exact)
    np.testing.assert_allclose(old.summary["mean"], old.draws.mean().to_dataarray())


def test_it_reports(folder):
    succeeds("report", folder)
    page = (folder / "report.html").read_text()
    assert Run(folder).info["verdict"]["headline"] in page and "incomplete" not in page
    assert list(folder.glob("figures/forecast*.png"))


def test_it_resumes_where_it_was_stopped(folder):
    """As if it had been killed before its second chain was saved."""
    stored = Run(folder).draws
    info = json.loads((folder / "run.json").read_text()) | {"finished": False, "verdict": None}
    (folder / "run.json").write_text(json.dumps(info))
    for name in ("posterior.nc", "summary.csv", "checkpoints/chain-1/000000.npz"):
        (folder / name).unlink()
    assert [chain.state for chain in read_progress(folder).chains] == ["finished", "not started"]
    run = resume(folder)
    assert run.info["finished"] and set(info) <= set(run.info)
    np.testing.assert_allclose(run.draws["rho"][0], stored["rho"][0], rtol=1e-14)
    by_the_release = [0.41609655, 0.49756377, 0.49197153, 0.49197153, 0.37177095]
    np.testing.assert_allclose(run.draws["rho"][1, :5], by_the_release, rtol=1e-5)


@pytest.mark.parametrize("last_bit", [0, 1], ids=["as stored", "from another processor"])
def test_it_extends_with_its_draws_kept_exactly(folder, last_bit):
    old = Run(folder)
    draws, stats = old.draws, old.sample_stats
    if last_bit:
        draws = np.nextafter(draws, np.inf)
        stats["log_posterior"] = np.nextafter(stats["log_posterior"], np.inf)
        groups = {"posterior": draws, "sample_stats": stats}
        posterior_file.write_groups(folder / "posterior.nc", groups)
    grown, before = resume(folder, {"sampler.draws": 30, "sampler.chains": 3}), np.s_[:2, :20]
    assert grown.draws["rho"].shape == (3, 30) and np.isfinite(grown.draws.to_dataarray()).all()
    for group, stored in ((grown.draws, draws), (grown.sample_stats, stats)):
        for name, values in stored.items():
            np.testing.assert_array_equal(group[name].values[before], values, strict=True)
