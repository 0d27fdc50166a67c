"""Run folders: resuming, extending, refusing, locking and `status`."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from cluster import tiny

from bayes_dsge import InputError, Run, estimate
from bayes_dsge.cli import main
from bayes_dsge.config.loading import load_estimation
from bayes_dsge.config.reading import read_config
from bayes_dsge.report.console import Display
from bayes_dsge.store.changes import data_hash
from bayes_dsge.store.checkpoints import Checkpoints
from bayes_dsge.store.locks import locked
from bayes_dsge.store.posterior_file import write_groups
from bayes_dsge.store.progress import read_progress
from bayes_dsge.store.run_folder import open_run

WALK = {"method": "rwmh", "chains": 2, "warmup": 500, "draws": 1000, "starts": 1, "cores": 1}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    with tiny.without_reports():
        yield estimate(tiny.write_project(folder, sampler=WALK), out=folder / "run", quiet=True)


@pytest.fixture
def config(tmp_path, finished):
    """A project of its own, with a copy of the finished run in `run`."""
    shutil.copytree(finished.path, tmp_path / "run")
    return tiny.write_project(tmp_path, sampler=WALK)


def resume(config, overrides=None, name="run"):
    return estimate(config, overrides, out=config.parent / name, resume=True, quiet=True)


def command(capsys, *arguments):
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    for number, handler in handlers.items():
        signal.signal(number, handler)
    return ended.value.code, "".join(capsys.readouterr())


def contents(folder):
    return {p: p.read_bytes() for p in folder.rglob("*") if p.is_file() and p.name != ".lock"}


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_chains_and_status_shows_them(
    config, finished, stop, monkeypatch, capsys
):
    out, progress = config.parent / "stopped", Display.progress

    def interrupting(self, part, done):
        progress(self, part, done)
        if (part, done) == (1, 900):
            assert read_progress(out).state == "running"
            os.kill(os.getpid(), stop)
            sys._getframe(1).f_locals["stop"].wait(60)  # Until the main thread has heard.

    with monkeypatch.context() as patch:
        patch.setattr(Display, "progress", interrupting)
        status, said = command(capsys, "run", config, "--out", out)
    assert status == 1 and f"--out {out} --resume" in said

    shown = json.loads(command(capsys, "status", out, "--json")[1])
    assert shown["state"] == "stopped"
    assert [(c["state"], c["draws"]) for c in shown["chains"]] == [
        ("finished", 1000),
        ("stopped", 400),
    ]
    assert shown["interim"]["rho"]["mean"] == pytest.approx(finished.draws["rho"][0].mean())
    assert "chain 1: stopped, 400 of 1,000 draws" in command(capsys, "status", out)[1]
    assert resume(config, name="stopped").draws.equals(finished.draws)
    assert read_progress(out).state == "finished"


def test_a_full_disk_loses_nothing(config, finished, monkeypatch, capsys):
    out, sync = config.parent / "full", os.fsync

    def filling(file):
        if list(out.glob("checkpoints/chain-0/*.npz")):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(file)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        status, said = command(capsys, "run", config, "--out", out)
    assert status == 1 and "No space left" in said and "--resume" in said
    assert not list(out.rglob("*.partial"))
    assert resume(config, name="full").draws.equals(finished.draws)


def test_a_posterior_that_does_not_fit_leaves_the_old_one(config, finished):
    resource, out = pytest.importorskip("resource"), config.parent / "run"
    groups, limits = {"posterior": finished.draws * 2}, resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError, match="too large"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))
        try:
            write_groups(out / "posterior.nc", groups)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert Run(out).draws.equals(finished.draws)


def test_a_run_killed_before_its_first_file_starts_again(config, finished):
    out = config.parent / "early"
    out.mkdir()
    for name in (".lock", ".starting", "data.csv", ".config.yaml.partial"):
        (out / name).touch()
    assert resume(config, name="early").draws.equals(finished.draws)
    assert not (out / ".starting").exists()


def test_a_finished_run_grows_in_draws_and_chains(config, finished):
    longer = {"sampler.draws": 1250, "sampler.chains": 3, "sampler.cores": 2, "device": "cpu"}
    grown = resume(config, longer)
    assert grown.draws.isel(chain=[0, 1], draw=slice(1000)).equals(finished.draws)
    assert grown.draws.equals(resume(config, longer, "direct").draws)


def test_sampling_goes_on_until_a_target(config, finished):
    assert finished.summary["ess_bulk"].min() < 1500
    run = resume(config, {"sampler.until": {"ess": 1500, "r_hat": 1.005}})
    assert run.summary["ess_bulk"].min() >= 1500 and run.summary["r_hat"].max() <= 1.005
    assert run.info["verdict"]["converged"] and run.draws.sizes["draw"] < 20_000
    for name, (mean, sd) in tiny.by_quadrature().items():
        assert run.summary.loc[name, ["mean", "sd"]].tolist() == pytest.approx(
            [mean, sd], abs=sd / 10
        )
    assert resume(config).draws.equals(run.draws)  # Without the target, it keeps what it has.


def test_a_target_out_of_reach_ends_at_most_draws(config):
    run = resume(config, {"sampler.until": {"ess": 10**6, "most_draws": 1100}})
    assert run.draws.sizes["draw"] == 1100 and not run.info["verdict"]["converged"]


@pytest.mark.parametrize(
    ("overrides", "edit", "named"),
    [
        ({"priors.rho.sd": 0.1}, None, "priors.rho.sd"),
        ({"calibration.stderr_u": 2}, None, "calibration.stderr_u"),
        ({"sampler.seed": 1, "sampler.warmup": 9}, None, "sampler.warmup, sampler.seed"),
        ({"sampler.draws": 10}, None, "sampler.draws (it has 1000, and may only grow)"),
        ({"sampler.chains": 1}, None, "sampler.chains (it has 2"),
        ({"data.end": "2004Q1"}, None, "the data (it ran from 2001Q1 to 2004Q4, and now"),
        ({}, ("data.csv", f"2001Q3,{tiny.Y[2]}", "2001Q3,0"), "the data (y, first in 2001Q3)"),
        ({}, ("model.py", "- e.u", "- 2 * e.u"), "the model"),
        # The same solution at the initial values, and nowhere else.
        ({}, ("model.py", "p.rho *", "2 * p.rho**2 *"), "the model"),
    ],
)
def test_a_changed_run_is_refused_by_name_and_left_alone(config, overrides, edit, named):
    if edit:
        path = config.parent / edit[0]
        path.write_text(path.read_text().replace(*edit[1:]))
    before = contents(config.parent)
    with pytest.raises(InputError, match="cannot be resumed") as refusal:
        resume(config, overrides)
    assert named in str(refusal.value)
    assert contents(config.parent) == before


def test_rounding_in_the_data_is_no_change(config, finished):
    path = config.parent / "data.csv"
    path.write_text(path.read_text().replace(f"Q3,{tiny.Y[2]}", f"Q3,{tiny.Y[2] + 1e-11}"))
    shutil.rmtree(config.parent / "run/checkpoints")
    assert {chain.state for chain in read_progress(config.parent / "run").chains} == {"finished"}
    setup = read_config(config)
    with open_run(load_estimation(setup), config.parent / "run", resume=True) as run:
        assert run.info["data_hash"] != data_hash(run.problem.data)


def test_the_copy_of_the_model_is_the_one_that_is_sampled(config):
    """Before the mode is found, nothing can see an edit that leaves the initial solution."""
    out, edited = config.parent / "early", tiny.MODEL.replace("p.rho *", "2 * p.rho**2 *")
    for text in (tiny.MODEL, edited):
        (config.parent / "model.py").write_text(text)
        setup = read_config(config)
        with open_run(load_estimation(setup), out, resume=True):
            assert (out / "model.py").read_text() == text


SPLIT_MODELS = {
    "main.py": {
        "main.py": "from parts import economy\nmodel = economy.model\n",
        "parts/economy.py": "from .inner import model\n",
        "parts/inner.py": tiny.MODEL,
    },
    "main.mod": {
        "main.mod": 'var y a; varexo u; parameters rho mu;\n@#include "parts/rest.mod"\n',
        "parts/rest.mod": "model; a = rho*a(-1) + u; y = mu + a; end; shocks; var u = 1; end;\n",
    },
}


@pytest.mark.parametrize("main", SPLIT_MODELS)
def test_a_moved_run_has_all_the_files_of_its_model(tmp_path, main):
    home = tmp_path / "home"
    config = tiny.write_project(home, model=main)
    (home / "parts").mkdir()
    for name, text in SPLIT_MODELS[main].items():
        (home / name).write_text(text)
    setup = read_config(config)
    with open_run(load_estimation(setup), home / "run", resume=False):
        pass
    moved = (home / "run").rename(tmp_path / "moved")
    shutil.rmtree(home)
    impact = Run(moved).problem.initial_solution.rule.responses(3)
    np.testing.assert_allclose(impact.ravel(), [1, 0.5, 0.25])


def test_status_thins_long_chains(config, finished, monkeypatch):
    monkeypatch.setattr("bayes_dsge.store.progress._MOST_DRAWS", 700)
    finished.record.model_copy(update={"finished": False}).write(config.parent / "run")
    found = read_progress(config.parent / "run")
    assert "in 1,000 draws of 2 chains, thinned to one in 3" in found.notes[0]
    assert found.interim["mean"]["rho"] == pytest.approx(finished.draws["rho"][:, ::3].mean())


def test_a_run_shows_itself_in_a_notebook(finished):
    page = finished._repr_html_()
    assert "Simulated data." in page and f"{finished.summary['mean']['rho']:.4g}" in page


def test_a_users_folder_is_never_written(config):
    before = contents(config.parent)
    with pytest.raises(InputError, match="holds no run to resume"):
        resume(config, name=".")
    with pytest.raises(InputError, match="add --resume"):
        estimate(config, out=config.parent / "run")
    assert contents(config.parent) == before


def test_two_processes_cannot_write_one_run(config):
    out = config.parent / "run"
    hold = "import sys, pathlib\nfrom bayes_dsge.store.locks import locked\n"
    hold += "with locked(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, out], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(InputError, match="Another process is writing to"):
            resume(config)
        other.kill()
    with (
        locked(Checkpoints(out).chain_folder(1)),
        pytest.raises(InputError, match="Another process is writing chain 1"),
    ):
        resume(config)


@pytest.mark.parametrize("name", ["status", "merge"])
def test_other_folders_are_refused(name, config, capsys):
    assert command(capsys, name, config.parent) == (
        2,
        f"Error: {config.parent} is not a run folder: it has no run.json.\n",
    )
    for file, text, message in [
        ("config.yaml", "sampler: 3", "config.yaml is damaged"),
        ("run.json", '{"format_version": 2, "data": {}}', "later version"),
        ("run.json", "{", "run.json is damaged"),
        ("sweep.json", "[]", "sweep.json is damaged"),
    ]:
        (config.parent / "run" / file).write_text(text)
        status, said = command(capsys, name, config.parent / "run")
        assert status == 2 and message in said
