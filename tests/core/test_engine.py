"""Whatever solves a draw gets the same steady state and the same decision rule."""

import dataclasses
import json
import pickle

import jax
import numpy as np
import pandas as pd
import pytest
from core.economies import LEEPER, growth
from hypothesis import given, settings
from hypothesis import strategies as st
from papers.commands import succeeds

import bayes_dsge
from bayes_dsge import Analysis, InputError, Model
from bayes_dsge._base.errors import ConfigError, InputWarning
from bayes_dsge._base.status import NoSolution, Status
from bayes_dsge.solve import Engine, solve

# The roots are k = a and k = a + 1. From the guess, a search finds the first at a = 0, and the
# second at a = -0.3. Deviations of k are -x at the first, and x at the second.
TWO_ROOTS = """var k x; varexo u; parameters a b;
a = 0; b = 0;
model; (k - a - b)*(k - a - b - 1) = x; x = 0.5*x(-1) + u; end;
initval; k = 0.4; end;
shocks; var u; stderr 0.1; end;
varobs k;
estimated_params; a, 0, normal_pdf, 0, 0.3; end;
estimation(datafile='data.csv');
"""
K = np.array([-0.25, -0.35, -0.3, -0.2])


@pytest.fixture(scope="module")
def two_roots(tmp_path_factory):
    folder = tmp_path_factory.mktemp("roots")
    pd.DataFrame({"k": K}).to_csv(folder / "data.csv", index=False)
    (folder / "m.mod").write_text(TWO_ROOTS)
    return folder / "m.mod"


@pytest.mark.parametrize("count", [1, 10, 2000])
def test_an_analysis_of_any_size_takes_the_likelihoods_root(two_roots, count):
    analysis = Analysis(two_roots, pd.DataFrame({"a": [-0.3] * count}))
    np.testing.assert_allclose(analysis.steady_state("k"), -0.3)
    np.testing.assert_allclose(analysis.responses("k", horizon=1), -0.1)


@pytest.mark.parametrize("name", ["a", "b"], ids=["estimated", "calibrated"])
def test_so_does_every_command_at_a_point(two_roots, name, tmp_path):
    (point := tmp_path / "point.json").write_text(json.dumps({name: -0.3}))
    assert Analysis(two_roots, {name: -0.3}).steady_state("k").item() == pytest.approx(-0.3)
    solved = json.loads(succeeds("solve", two_roots, "--at", point, "--json"))
    assert solved["steady_state"]["k"] == pytest.approx(-0.3)
    (exported := tmp_path / "out.mod").write_text(succeeds("export", two_roots, "--at", point))
    solved = json.loads(succeeds("solve", exported, "--json"))
    assert solved["steady_state"]["k"] == pytest.approx(-0.3)
    errors = np.r_[(K[0] + 0.3) * 0.75**0.5, K[1:] + 0.3 - 0.5 * (K[:-1] + 0.3)] / 0.1
    exact = np.log(0.75) / 2 - 4 * np.log(0.1 * np.sqrt(2 * np.pi)) - errors @ errors / 2
    found = json.loads(succeeds("loglik", two_roots, "--at", point, "--json"))
    assert found["loglik"] == pytest.approx(exact)


def test_so_does_a_determinacy_map():
    """The root k = a gives an active rule, and k = a + 1 a passive one."""
    model = Model(
        variables="k pi",
        shocks={"u": 1},
        parameters={"a": 0.0, "phi": 1.5, "idle": 0.0},
        guess={"k": 0.4},
        equations=lambda x, e, p: {
            "roots": (x.k - p.a) * (x.k - p.a - 1),
            "rule": (p.phi - (x.k - p.a)) * x.pi + e.u - x(+1).pi,
        },
    )
    found = Analysis(model, pd.DataFrame({"a": [-0.3]})).determinacy({"phi": [1.5], "idle": [0]})
    assert found["status"].item() == "ok"


def test_a_steady_state_that_cannot_be_followed_is_searched_for_and_said_to_be():
    """With rho = 1 the level is free, so the likelihood holds it, and has none at other values."""
    model = Model(
        variables="y",
        shocks={"u": 1},
        parameters={"rho": 1.0, "c": 0.0},
        equations=lambda x, e, p: {"y": x.y - p.c - p.rho * x(-1).y - e.u},
    )
    there = {"rho": 0.5, "c": 1.0}
    assert Analysis(model, there).steady_state().item() == pytest.approx(2)
    no_level = dataclasses.replace(model, parameters={"rho": 1.0, "c": 1.0})
    assert Analysis(no_level, there).steady_state().item() == pytest.approx(2)
    with pytest.raises(NoSolution, match="No steady state"):
        Analysis(model, {"c": 1.0}).steady_state()
    priors = {n: {"family": "normal", "mean": v, "sd": 1} for n, v in model.parameters.items()}
    data = {"path": pd.DataFrame({"y": K}), "observables": {"y": {}}}
    config = {"model": model, "data": data, "priors": priors, "likelihood": {"start": "diffuse"}}
    problem = bayes_dsge.load(config)
    assert problem.log_likelihood(there) == -np.inf
    with pytest.warns(InputWarning, match="the likelihood is zero here"):
        Analysis(problem, there).steady_state()


@pytest.fixture(scope="module", params=["numerical", "target", "leeper"])
def engines(request):
    leeper = request.param == "leeper"
    model = LEEPER if leeper else growth(request.param)
    engine = Engine(model, ["alpha", "debt" if leeper else "rho"])
    return engine, jax.jit(engine.solve)


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_numpy_and_jax_agree_at_any_draw(engines, seed):
    theta = np.random.default_rng(seed).uniform([-0.1, -1.2], [1.2, 1.2])
    at_once, compiled = engines[0].solve(theta), jax.device_get(engines[1](theta))
    assert isinstance(at_once.T, np.ndarray) and at_once.status == compiled.status
    if at_once.status == Status.OK:
        np.testing.assert_allclose(at_once.steady_state, compiled.steady_state, atol=1e-10)
        np.testing.assert_allclose(at_once.rule.responses(8), compiled.rule.responses(8), atol=1e-9)


def test_errors_survive_a_process_pool():
    with pytest.raises(NoSolution) as failure:
        solve(dataclasses.replace(LEEPER, parameters={"alpha": 0.5, "debt": 0.5}))
    errors = [failure.value, ConfigError("A fault.", ("data", 0)), InputError("Another.")]
    for error, back in zip(errors, pickle.loads(pickle.dumps(errors)), strict=True):
        assert (type(back), str(back), vars(back)) == (type(error), str(error), vars(error))
    assert failure.value.status == Status.INDETERMINATE
