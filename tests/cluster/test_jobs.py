"""`submit` and `merge` with a mock sbatch. scripts/test-slurm uses a real one."""

import os
import pickle
import shlex
import shutil

import jax
import pandas as pd
import pytest
from cluster import tiny
from papers.commands import advised, refusal, succeeds

from bayes_dsge import InputError, Run, estimate
from bayes_dsge.cli import main
from bayes_dsge.store.progress import read_progress
from bayes_dsge.workflows.cluster.merging import merge
from bayes_dsge.workflows.cluster.submitting import submit

WALK = {"method": "rwmh", "chains": 3, "warmup": 200, "draws": 300, "starts": 1}


@pytest.fixture
def config(tmp_path, monkeypatch):
    tools = tmp_path / "bin"
    tools.mkdir()
    for name in ("sbatch", "srun"):
        (tools / name).write_text("#!/bin/sh\necho Submitted batch job ${NUMBER:-7}\n")
        (tools / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tools}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    with tiny.without_reports():
        yield tiny.write_project(tmp_path / "project", sampler=WALK)


def tasks(folder, number=7):
    paths = sorted(folder.glob(f"slurm/{number}_*submitted.pkl"))
    return [pickle.loads(path.read_bytes()).function for path in paths]


def directives(folder):
    lines = (folder / "slurm/7_submission.sh").read_text().splitlines()
    return [shlex.split(line[8:]) for line in lines if line.startswith("#SBATCH ")]


def test_chains_merge_to_the_local_run(config, tmp_path, monkeypatch):
    local = estimate(config, out="local", quiet=True)
    out = submit(config, {}, {}, tmp_path / "run", False)
    assert ["--array=0-2%3"] in directives(out) and ["--requeue"] in directives(out)
    assert read_progress(out).state == "not started"
    with pytest.raises(InputError, match=r"No chain .* has finished"):
        merge(out)

    # The user goes on working. The jobs must not see it.
    model = config.parent / "model.py"
    model.write_text(tiny.MODEL.replace("p.rho *", "2 * p.rho**2 *"))
    (config.parent / "data.csv").unlink()
    first, _, last = tasks(out)
    last()
    first()
    merge(out)
    part = Run(out)
    assert part.draws.equals(local.draws.sel(chain=[0, 2])) and part.info["missing_chains"] == [1]
    assert "Missing: chain 1 of 3" in part.info["verdict"]["headline"]

    monkeypatch.setenv("NUMBER", "8")
    submit(tiny.write_project(config.parent, sampler=WALK), {}, {}, out, True)
    (missing,) = tasks(out, 8)
    missing()
    assert read_progress(out).state == "ready to merge"
    merge(out)
    assert Run(out).draws.equals(local.draws) and read_progress(out).state == "finished"


def test_a_sweep_is_a_run_for_each_value(config, tmp_path, capsys, monkeypatch):
    out = tmp_path / "sweep"
    command = ["submit", str(config), "--out", str(out), "--set", "sampler.method=mode"]
    command += ["--sweep", "priors.mu.mean=-3, 3", "--sweep", "priors.mu.sd=0.001"]
    with pytest.raises(SystemExit, match="0"):
        main(command)
    _, second = tasks(out)
    second()
    merge(out)
    assert "It lacks run-0." in capsys.readouterr().out
    monkeypatch.setenv("NUMBER", "8")
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--resume"])
    (first,) = tasks(out, 8)  # What has finished is not sent again.
    assert read_progress(out / "run-1").state == "finished"
    first()
    merge(out)
    table = pd.read_csv(out / "sweep.csv").query("parameter == 'mu'")
    assert table["mode"].tolist() == pytest.approx(table["priors.mu.mean"].tolist(), abs=0.01)
    assert table["priors.mu.mean"].tolist() == [-3, 3]
    with pytest.raises(InputError, match="sweeps other values"):
        submit(config, {}, {"priors.mu.mean": [1]}, out, True)


def test_resources_and_awkward_values_stay_text(config, tmp_path):
    awkward = """$(touch x); `touch y` "it's" """
    options = {"comment": awkward, "mail_type": "END", "exclusive": True, "hold": False}
    slurm = {"partition": awkward, "gpus": 2, "minutes": 90, "memory_gb": 8, "options": options}
    out = submit(config, {"slurm": slurm, "device": "gpu"}, {}, tmp_path / "a $(run)", False)
    wanted = [f"--partition={awkward}", f"--comment={awkward}", "--gpus-per-task=2", "--time=90"]
    for option in [*wanted, "--mail-type=END", "--exclusive", "--mem-per-cpu=2048M"]:
        assert [option] in directives(out)
    *_, export, command = (out / "slurm/7_submission.sh").read_text().strip().splitlines()
    assert export.startswith("export") and shlex.split(command)[-1] == str(out / "slurm")
    assert len(tasks(out)) == 1  # The chains share the GPUs.


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="This machine has an accelerator.")
def test_a_job_that_asked_for_a_gpu_never_falls_back(config, tmp_path, capsys):
    out = submit(config, {"slurm.gpus": 1}, {}, tmp_path / "run", False)
    with pytest.raises(SystemExit, match="2"):
        tasks(out)[0]()
    assert "JAX finds no GPU" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("overrides", "swept", "name", "message"),
    [
        ({"slurm.partition": "a\ntouch x"}, {}, "run", "one line of printable text"),
        ({"slurm.options": {"comment": "a\rb"}}, {}, "run", "one line of printable text"),
        ({"slurm.options": {"a\ntouch x": 1}}, {}, "run", "not the long name"),
        ({"slurm.options": {"wra": "touch x"}}, {}, "run", "cannot be set here"),
        ({}, {}, "run\ntouch x", "Choose another --out"),
        ({}, {}, "run%j", "Choose another --out"),
        ({"device": "gpu"}, {}, "run", "Set slurm.gpus"),
        ({"slurm.processes": 2}, {}, "run", "Only smc and chees"),
        ({}, {"slurm.gpus": [0, 1]}, "run", "cannot be swept"),
        ({}, {"priors.rho.sd": [0.1, -1]}, "run", "priors.rho"),
    ],
)
def test_bad_submissions_write_nothing(config, tmp_path, overrides, swept, name, message):
    with pytest.raises(InputError, match=message):
        submit(config, overrides, swept, tmp_path / name, False)
    assert not (tmp_path / name).exists()


def test_a_job_sent_from_a_job_inherits_the_site_and_not_the_resources(
    config, tmp_path, monkeypatch
):
    (tmp_path / "bin/sbatch").write_text("#!/bin/sh\nenv >seen\necho Submitted batch job 7\n")
    job = {"SLURM_JOB_ID": "3", "SLURM_MEM_PER_NODE": "100", "SLURM_CPU_BIND": "mask_cpu:0x8"}
    site = {"SLURM_CONF": "/etc/site.conf", "SBATCH_ACCOUNT": "macro"}
    for name, value in (job | site).items():
        monkeypatch.setenv(name, value)
    out = submit(config, {"slurm.options": {"gpus-per-task": 1}}, {}, tmp_path / "run", False)
    seen = {line.partition("=")[0] for line in (tmp_path / "seen").read_text().splitlines()}
    assert seen.isdisjoint(job) and seen.issuperset(site) and set(os.environ).issuperset(job)
    assert ["--ntasks=1"] in directives(out)


def test_each_remedy_works_when_followed(config, tmp_path, monkeypatch):
    """From a refusal to the results, by nothing but what is printed, and without the project."""
    sbatch = tmp_path / "bin/sbatch"
    working, command = sbatch.read_text(), ["submit", config, "--out", tmp_path / "it's a sweep"]
    command += ["--sweep", "sampler.seed=1", "--set", "sampler.chains=1"]
    sbatch.write_text("#!/bin/sh\nexit 1\n")
    more = shlex.split(refusal(*command).rpartition("Mend that, and add ")[2])
    sbatch.write_text(working)
    said = succeeds(*command, *more)
    shutil.rmtree(config.parent)
    monkeypatch.setenv("NUMBER", "8")  # The first job was cancelled.
    again = succeeds(*advised(succeeds(*advised(said, "status")), "submit"))
    (task,) = tasks(tmp_path / "it's a sweep/run-0", 8)
    task()
    succeeds(*advised(succeeds(*advised(again, "status")), "merge"))
    succeeds(*advised(said, "merge"))
    assert (tmp_path / "it's a sweep/sweep.csv").is_file()


def test_slurm_may_refuse_or_be_absent(config, tmp_path, monkeypatch):
    (tmp_path / "bin/sbatch").write_text("#!/bin/sh\necho invalid partition >&2; exit 1\n")
    with pytest.raises(InputError, match=r"(?s)Slurm refused.*invalid partition.*--resume"):
        submit(config, {}, {}, None, False)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="login node"):
        submit(config, {}, {}, None, False)
