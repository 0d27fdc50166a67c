"""`solve` and `loglik`, and what bad input does to any command."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from bayes_dsge import Run
from bayes_dsge.cli import main

MODEL = """
from bayes_dsge import Model

print("A model file may talk.")

def model(lag=1):
    return Model(
        variables="y", shocks={"eps": 2.0}, parameters={"rho": 0.5, "level": 1.0},
        equations=lambda x, e, p: {"y": x.y - p.level - p.rho * x(-lag).y - e.eps},
    )
"""
CONFIG = """
model: ar.py
data:
  path: y.csv
  observables:
    y: {column: y}
priors:
  rho: {family: beta, mean: 0.5, sd: 0.2}
"""
VALUES = np.array([1.0, 2.5, 0.5, 3.0, 2.0, 1.5])


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ar.py").write_text(MODEL)
    (tmp_path / "ar.yaml").write_text(CONFIG)
    (tmp_path / "y.csv").write_text("\n".join(["y", *map(str, VALUES)]))

    def run(line):
        with pytest.raises(SystemExit) as end:
            main(shlex.split(line))
        return end.value.code, *capsys.readouterr()

    return run


def test_solve_prints_one_object(command):
    code, out, _ = command("solve ar.py --horizon 5 --set options.lag=2 --json")
    found = json.loads(out)
    assert (code, found["status"]) == (0, "ok")
    assert found["steady_state"] == pytest.approx({"y": 2})
    assert found["irf"]["eps"]["y"] == pytest.approx([2, 0, 1, 0, 0.5])
    assert found["std"] == pytest.approx({"y": 2 / np.sqrt(0.75)})


@pytest.mark.parametrize(
    ("settings", "status"),
    [
        ("calibration.rho=1.5", "explosive"),
        ("calibration.rho=1.5 --set options.lag=-1", "indeterminate"),
        ("calibration.rho=1", "no_steady_state"),
    ],
)
def test_solve_names_a_failure(command, settings, status):
    code, out, error = command(f"solve ar.py --json --set {settings}")
    assert (code, json.loads(out)["status"]) == (2, status)
    assert "Error: " in error


def test_loglik_at_a_point(command, tmp_path):
    (tmp_path / "at.json").write_text('{"rho": 0.25, "level": 1.5}')
    found = json.loads(command("loglik ar.yaml --at at.json --json")[1])
    first = stats.norm(2, 2 / np.sqrt(1 - 0.25**2)).logpdf(VALUES[0])
    later = stats.norm(1.5 + 0.25 * VALUES[:-1], 2).logpdf(VALUES[1:]).sum()
    assert found["loglik"] == pytest.approx(first + later)
    assert found["logprior"] == pytest.approx(stats.beta(2.625, 2.625).logpdf(0.25))
    (tmp_path / "at.json").write_text('{"rho": 1.25, "level": 1.5}')
    found = json.loads(command("loglik ar.yaml --at at.json --json")[1])
    assert found == {"loglik": None, "logprior": None, "logpost": None}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run ar.yaml --set sampler.draw=5", "Did you mean 'draws'"),
        ("run ar.yaml --set sampler.draws=many", "whole number"),
        ("run ar.yaml --set priors.rho.sd=0.9", "sd below 0.5"),
        ("run ar.yaml --set calibration.levle=1", "Did you mean 'level'"),
        ("run ar.yaml --set calibration.rho=0.3", "both calibrated and estimated"),
        ("run ar.yaml --set data.observables.y.column=gdp", "gdp"),
        ("run ar.yaml --set options.lags=2", "Did you mean 'lag'"),
        ("run ar.yaml --set priors.rho.family=normal --set priors.rho.initial=2", "explosive"),
        ("run ar.yaml --set model=absent.py", "does not exist"),
        ("run ar.yaml --out .", "not an empty folder"),
        ("run iran_uss", "Did you mean 'iran_us'"),
        ("run iran_us", "BAYES_DSGE_DATA"),
        ("solve two_bloc --set options.rule=gold", "money or interest"),
        ("loglik ar.yaml --set priors=null", "nothing to estimate"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(command, tmp_path, line, words):
    code, _, error = command(line)
    assert code == 2 and error.count("Error: ") == 1 and words in error
    assert not (tmp_path / "runs").exists()


def test_a_null_holds_when_its_key_is_set_again(command):
    uniform = "--set 'priors.rho={family: uniform, lower: 0, upper: 0.8}'"
    found = json.loads(command(f"loglik ar.yaml --json --set priors.rho=null {uniform}")[1])
    assert found["logprior"] == pytest.approx(-np.log(0.8))
    assert "as its `mean` and `sd` say" in command(f"solve ar.yaml {uniform}")[2]


def test_loglik_at_a_point_that_rescues_the_initial_values(command, tmp_path):
    (tmp_path / "at.json").write_text('{"rho": 0.25}')
    wide = "--set priors.rho.family=normal --set priors.rho.initial=2"
    assert json.loads(command(f"loglik ar.yaml --json --at at.json {wide}")[1])["loglik"] < 0


def test_each_model_file_has_its_own_neighbours(command, tmp_path):
    for name, level in (("first", 1.0), ("second", 3.0)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "numbers_beside.py").write_text(f"LEVEL = {level}")
        text = "from numbers_beside import LEVEL" + MODEL.replace("1.0", "LEVEL")
        (tmp_path / name / "ar.py").write_text(text)
        found = json.loads(command(f"solve {name}/ar.py --json")[1])
        assert found["steady_state"] == pytest.approx({"y": 2 * level})


def test_settings_over_a_mod_file_build_on_its_estimation(command, tmp_path):
    (tmp_path / "two.mod").write_text(
        "var y; varexo e u; parameters rho; rho = 0.5; model; y = rho*y(-1) + e + u; end;"
        "shocks; var e = 1; var u = 1; end; varobs y;"
        "estimated_params; rho, beta_pdf, 0.5, 0.1; corr e, u, normal_pdf, 0, 0.2; end;"
        "estimation(datafile='y.csv');"
    )
    assert command("solve two.mod --set data.path=y.csv --set priors.rho.sd=0.2")[0] == 0
    code, _, error = command("loglik two.mod --set calibration.corr_u_e=0.3")
    assert code == 2 and "one correlation" in error


def test_an_error_in_a_model_file_has_its_line(command, tmp_path):
    (tmp_path / "ar.py").write_text("import bayes_dsge\nmodel = 1 / 0\n")
    code, _, error = command("solve ar.py")
    assert code == 2 and "line 2: ZeroDivisionError" in error


def python(program):
    return subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )


def test_help_does_not_import_jax():
    check = "import atexit, sys; atexit.register(lambda: print('jax' in sys.modules))"
    out = python(f"{check}; from bayes_dsge.cli import main; main(['--help'])").stdout
    assert "loglik" in out and out.endswith("False\n")


@pytest.mark.parametrize("imports", ["jax, bayes_dsge", "bayes_dsge, jax"])
def test_importing_turns_on_float64(imports):
    clear = "import os; os.environ.pop('JAX_ENABLE_X64', None)"
    assert (
        python(f"{clear}; import {imports}; print(jax.numpy.ones(1).dtype)").stdout == "float64\n"
    )


def test_solve_and_export_at_a_runs_means_or_mode(command):
    folder = Path(__file__).parents[1] / "runs/format_1"
    run = Run(folder)
    for at, point in ((folder, run.summary["mean"]), (folder / "mode.json", run.summary["mode"])):
        solved = json.loads(command(f"solve {folder}/model.py --at {at} --json")[1])
        assert solved["irf"]["u"]["y"][1] == pytest.approx(point["rho"])
    Path("at.json").write_text('{"rho": 0.25, "level": 3}')
    assert command("export ar.yaml --at at.json --out moved.mod")[0] == 0
    assert json.loads(command("solve moved.mod --json")[1])["steady_state"]["y"] == pytest.approx(4)
    theirs, ours = (
        command(f"loglik {at} --json")[1] for at in ("moved.mod", "ar.yaml --at at.json")
    )
    assert json.loads(theirs) == pytest.approx(json.loads(ours))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("loglik ar", "Did you mean ar.yaml?"),
        ("solve .", "Did you mean config.yaml?"),
        ("loglik ar.yaml --at at.json", "'rho' is 1.5, outside its bounds, 0 to 1."),
        ("loglik ar.yaml --set priors.rho=[beta_pdf,0.5,0.1]", "as in {family: beta"),
        ("loglik ar.yaml --set priors.level={family:gamma}", "Put a space after the colon"),
        ("loglik ar.yaml --set estimated_params.rho=1", "Here that is 'priors'"),
        ("loglik ar.yaml --set calibration.level=1/3", "Formulas are not evaluated"),
    ],
)
def test_a_slip_gets_its_remedy(command, line, words):
    Path("config.yaml").touch()
    Path("at.json").write_text('{"rho": 1.5}')
    assert words in command(line)[2]
