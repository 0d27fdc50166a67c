"""The library's models against figures from Dynare 5.3."""

import json

import jax
import numpy as np
import pytest
from core.economies import differences

import bayes_dsge
from bayes_dsge.cli import main


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as end:
        main([*map(str, arguments), "--json"])
    assert end.value.code == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("config", "loglik", "logprior"),
    [("us_bloc", -111.311956, -94.746054), ("smets_wouters", -820.493222186, -23.994069948)],
)
def test_densities_on_the_bundled_data(capsys, config, loglik, logprior):
    expected = {"loglik": loglik, "logprior": logprior, "logpost": loglik + logprior}
    assert command(capsys, "loglik", config) == pytest.approx(expected, abs=1e-6)


def test_two_bloc_on_the_iranian_data(capsys, shared):
    path = shared / "data/iran/observables.csv"
    found = command(capsys, "loglik", "iran_us", "--set", f"data.path={path}")
    assert found["loglik"] == pytest.approx(-1240.032817, abs=1e-6)
    assert found["logprior"] == pytest.approx(-42.346797, abs=1e-6)


def test_two_bloc_value_and_gradient_on_the_simulated_data():
    problem = bayes_dsge.load("iran_us_simulated")
    assert (
        problem.engine.exogenous and problem.likelihood_form == "toeplitz"
    )  # The whole fast path.
    both = jax.jit(jax.value_and_grad(problem.potential))
    z = np.asarray(problem.unconstrain(problem.initial))
    jacobian = problem.priors.log_slopes(z).sum()
    assert -both(z)[0] - jacobian == pytest.approx(-1293.998148770 - 42.346797128, abs=1e-6)
    z = z + 0.1 * np.random.default_rng(0).normal(size=len(z))
    expected = differences(lambda z: both(z)[0], z, 1e-3)
    np.testing.assert_allclose(both(z)[1], expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("solver", ["qz", "doubling"])
def test_two_bloc_solution(capsys, shared, solver):
    expected = json.loads((shared / "reference/two_bloc/expected.json").read_text())
    horizon = len(expected["irf"]["eps_mu"]["Y"])
    found = command(capsys, "solve", "two_bloc", "--set", f"solver={solver}", "--horizon", horizon)
    for part in ("steady_state", "std"):
        ours = {name: found[part][name] for name in expected[part]}
        assert ours == pytest.approx(expected[part], abs=1e-7)
    for shock, paths in expected["irf"].items():
        for name, path in paths.items():
            np.testing.assert_allclose(found["irf"][shock][name], path, rtol=0, atol=1e-7)


def test_two_bloc_standard_deviations_need_no_reference_file(capsys):
    found = command(capsys, "solve", "two_bloc")["std"]
    expected = {"dy_obs": 5.5818506355, "pi_obs": 3.3814077125, "ds_obs": 16.0947373654}
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-7)
    assert found["walras"] < 1e-7
