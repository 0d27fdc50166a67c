"""A stored run gives the model that it was run on, whatever has happened since."""

import json

import numpyro.distributions as dist
import pytest
from cluster import tiny

from bayes_dsge import Analysis, InputError, Run, estimate
from bayes_dsge._base.errors import InputWarning
from bayes_dsge.config.loading import load_estimation
from bayes_dsge.config.reading import read_config
from bayes_dsge.store.run_folder import open_run


@pytest.fixture
def folder(tmp_path):
    """A run, not yet sampled, of a model that imports its equations."""
    config = tiny.write_project(tmp_path, model="main.py")
    (tmp_path / "model.py").rename(tmp_path / "part.py")
    (tmp_path / "main.py").write_text("from part import model\n")
    setup = read_config(config)
    with open_run(load_estimation(setup), tmp_path / "run", False) as run:
        return run.path


def test_an_edit_that_leaves_the_initial_solution_does_not_reach_the_run(folder):
    (folder.parent / "part.py").write_text(tiny.MODEL.replace("p.rho *", "2 * p.rho**2 *"))
    problem = Run(folder).problem
    assert problem.log_likelihood({"rho": 0.6, "mu": 1.0}) == pytest.approx(
        tiny.log_likelihood(0.6, 1.0)
    )
    assert "SIMULATED" in repr(problem)


def test_a_moved_fingerprint_is_refused_unless_a_later_release_may_have_moved_it(folder):
    info = json.loads((folder / "run.json").read_text())
    info["model_fingerprint"][1] *= 1.001
    (folder / "run.json").write_text(json.dumps(info))
    with pytest.raises(InputError, match="has changed"):
        _ = Run(folder).problem
    info["versions"]["bayes_dsge"] = "0.0.1"
    (folder / "run.json").write_text(json.dumps(info))
    with pytest.warns(InputWarning, match="may have corrected"):
        assert Run(folder).problem.names == ("rho", "mu")


def test_a_run_of_python_objects_keeps_them_for_its_variants(tmp_path, monkeypatch):
    monkeypatch.chdir(tiny.write_project(tmp_path).parent)
    names = {}
    exec(tiny.MODEL, names)
    objects = {"model": names["model"], "priors.mu": dist.Normal(0, 2)}
    with tiny.without_reports():
        run = estimate("tiny.yaml", objects | {"sampler.method": "mode"}, quiet=True)
    with pytest.raises(InputError, match=r"Run\(folder, \{'model'"):
        _ = Run(run.path).problem
    for source in (run, Run(run.path, objects)):
        doubled = Analysis(source, overrides={"calibration.stderr_u": 2})
        assert doubled.responses("y", horizon=1).item() == pytest.approx(2)
