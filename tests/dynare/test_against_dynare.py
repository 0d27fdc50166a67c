"""The sample files against Dynare 5.3's answers, which are stored by

scripts/compare-dynare tests/dynare/files --save tests/dynare/dynare_answers.json
"""

import json
from pathlib import Path

import jax
import numpy as np
import pytest

import bayes_dsge
from bayes_dsge.config.loading import build_model
from bayes_dsge.config.reading import read_config
from bayes_dsge.dynare.read.reader import read_mod
from bayes_dsge.dynare.write.export import Export
from bayes_dsge.solve import solve

HERE = Path(__file__).parent
ANSWERS = json.loads((HERE / "dynare_answers.json").read_text())
ESTIMATED = [name for name, answer in ANSWERS.items() if answer["posterior"]]


def assert_solves_as(path, answer):
    model = read_mod(path).model
    solution, count = solve(model), len(answer["variables"])
    shocks = [list(model.shocks).index(name) for name in answer["shocks"]]
    assert list(model.variables[:count]) == answer["variables"]
    assert [name for name, size in model.shocks.items() if size] == answer["shocks"]
    assert solution.steady_state[:count] == pytest.approx(answer["steady_state"], abs=1e-9)
    paths = np.asarray(solution.rule.responses(len(answer["irf"])))
    assert paths[:, :count, shocks] == pytest.approx(np.array(answer["irf"]), abs=1e-9)


def test_every_file_has_an_answer():
    assert {path.name for path in HERE.glob("files/*.mod")} == set(ANSWERS)


@pytest.mark.parametrize("name", ANSWERS)
def test_steady_state_and_responses(name):
    assert_solves_as(HERE / "files" / name, ANSWERS[name])


@pytest.mark.parametrize("name", ANSWERS)
def test_the_same_after_export(name, write):
    setup = read_config(HERE / "files" / name, estimating=False)
    config = setup.settings
    export = Export(build_model(setup), {}, None, config.likelihood, config.system_priors, None)
    assert_solves_as(write(*export.files().values()), ANSWERS[name])


@pytest.mark.parametrize("name", ESTIMATED)
def test_log_posterior_at_two_points(name):
    problem = bayes_dsge.load(HERE / "files" / name)
    density = jax.jit(problem.log_posterior)
    for point, value in ANSWERS[name]["posterior"]:
        assert density(problem.initial | point) == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(write, encoding, newline):
    text = "// Modèle de Galí\n" + (HERE / "files/growth.mod").read_text()
    assert_solves_as(write(text.replace("\n", newline).encode(encoding)), ANSWERS["growth.mod"])
