"""`problem.numpy`, and the examples that use the likelihood in other libraries."""

import multiprocessing
import pickle
import runpy
import sys
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from cluster import tiny
from numpyro.infer.util import log_density
from scipy import optimize, stats

import bayes_dsge
from bayes_dsge import InputError
from bayes_dsge.posterior import numpy_posterior, pickling
from bayes_dsge.symbolic.expression import evaluate, leaf

POINT = np.array([0.3, 0.8])
MOD = """
var y a; varexo u; parameters rho mu; rho = 0.5; mu = 0;
model; a = rho * a(-1) + u; y = mu + a; end;
steady_state_model; a = 0; y = mu; end;
shocks; var u; stderr 1; end;
"""


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return tiny.write_project(tmp_path_factory.mktemp("project"))


@pytest.fixture(scope="module")
def problem(config):
    return bayes_dsge.load(config)


def example(name):
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))


def assert_near(draws, exact):
    for name, (mean, sd) in exact.items():
        assert [draws[name].mean(), draws[name].std()] == pytest.approx([mean, sd], abs=sd / 4)


def log_posterior(theta):
    return tiny.log_likelihood(*theta) + tiny.log_prior(*theta)


def test_values_and_gradients_equal_the_closed_form(problem):
    posterior = problem.numpy

    def potential(z):
        rho, mu = posterior.constrain(z)
        return -log_posterior([rho, mu]) - np.log(rho * (1 - rho))

    assert posterior.log_prior(POINT) == pytest.approx(tiny.log_prior(*POINT))
    for function, exact in [
        (posterior.log_likelihood_and_gradient, lambda theta: tiny.log_likelihood(*theta)),
        (posterior.log_posterior_and_gradient, log_posterior),
        (posterior.potential_and_gradient, potential),
    ]:
        value, gradient = function(POINT.tolist())
        assert type(value) is float and type(gradient) is np.ndarray and gradient.flags.writeable
        assert value == pytest.approx(exact(POINT))
        np.testing.assert_allclose(gradient, optimize.approx_fprime(POINT, exact), rtol=1e-4)
    value, gradient = posterior.log_posterior_and_gradient([1.5, 0])
    assert value == -np.inf and not gradient.any()
    with pytest.raises(InputError, match="vector of 2"):
        posterior.log_posterior([1, 2, 3])


def test_the_prior_transform_inverts_the_truncated_prior(config):
    unit = np.random.default_rng(0).uniform(size=(50, 2))
    rho, mu = bayes_dsge.load(config, {"priors.mu.lower": -1}).numpy.prior_transform(unit).T
    np.testing.assert_allclose(stats.beta.cdf(rho, 2.625, 2.625), unit[:, 0])
    np.testing.assert_allclose(stats.truncnorm.cdf(mu, -0.5, np.inf, scale=2), unit[:, 1])
    given = bayes_dsge.load(config, {"priors.mu": dist.Normal(1.0, 3.0)}).numpy
    assert given.prior_transform([0.5, 0.9]) == pytest.approx([0.5, stats.norm.ppf(0.9, 1, 3)])
    flat = {"priors.mu": {"family": "flat", "mean": None, "sd": None, "initial": 0}}
    with pytest.raises(InputError, match="mu is flat"):
        bayes_dsge.load(config, flat).numpy.prior_transform([0.5, 0.5])


def test_a_worker_needs_none_of_the_files(tmp_path):
    """Neither a .mod file under qz, nor a module that a Python model imports from beside it."""
    config = tiny.write_project(tmp_path)
    (tmp_path / "model.py").rename(tmp_path / "neighbour.py")
    (tmp_path / "model.py").write_text("from neighbour import model")
    (tmp_path / "model.mod").write_text(MOD)
    sources = [{}, {"model": str(tmp_path / "model.mod"), "solver": "qz"}]
    functions = [bayes_dsge.load(config, source).numpy.log_likelihood for source in sources]
    for path in tmp_path.glob("*.*"):
        path.unlink()
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        for function in functions:
            value = pool.apply_async(function, [POINT]).get(600)
            assert value == pytest.approx(tiny.log_likelihood(*POINT))
    assert "neighbour" not in sys.modules


def test_a_process_builds_a_problem_once(problem):
    first, second = (pickle.loads(pickle.dumps(problem.numpy)) for _ in range(2))
    assert first._posterior is second._posterior


def test_a_deep_graph_can_be_pickled():
    node = leaf("x")
    for _ in range(5000):
        node = node + node * 1e-4
    copy = pickle.loads(pickling.dumps(node))
    assert evaluate([copy], {("x",): 1.0})[0] == pytest.approx(1.0001**5000)


def test_a_forked_worker_is_told_to_spawn(problem, monkeypatch):
    monkeypatch.setattr(numpy_posterior, "_IMPORTED_BY", -1)
    with pytest.raises(RuntimeError, match="spawn"):
        problem.numpy.log_posterior(POINT)


def test_scipy(problem):
    exact = optimize.minimize(lambda x: -log_posterior(x), POINT, method="Nelder-Mead", tol=1e-9)
    assert list(example("with_scipy")["mode"](problem).values()) == pytest.approx(exact.x, abs=1e-4)


def test_blackjax(problem):
    assert_near(example("with_blackjax")["sample"](problem, 600), tiny.by_quadrature())


def test_emcee(problem):
    assert_near(example("with_emcee")["sample"](problem, 450, workers=1), tiny.by_quadrature())


def test_pymc(problem):
    """`scripts/test-pymc` runs this, in an environment that has PyMC."""
    pytest.importorskip("pymc")
    exact = tiny.by_quadrature(lambda rho, mu: -(((rho - 0.5) / 0.2) ** 2 + (mu / 2) ** 2) / 2)
    assert_near(example("with_pymc")["sample"](problem, 400), exact)


def test_two_countries_share_a_prior(config, problem):
    abroad = pd.DataFrame({"y": tiny.Y + 3}, problem.data.index)
    countries = {"a": problem, "b": bayes_dsge.load(config, {"data.path": abroad})}
    script = example("two_countries")
    values = {"centre": 2.0, "spread": 1.5, "a.rho": 0.3, "a.mu": 1.0, "b.rho": 0.6, "b.mu": 3.5}
    exact = stats.norm.logpdf(2, 0, 2) + stats.gamma.logpdf(1.5, 4, scale=0.5)
    for rho, mu, y in [(0.3, 1.0, tiny.Y), (0.6, 3.5, tiny.Y + 3)]:
        exact += stats.beta.logpdf(rho, 2.625, 2.625) + stats.norm.logpdf(mu, 2, 1.5)
        exact += tiny.log_likelihood(rho, mu, y)
    assert log_density(script["model"], (countries, "mu"), {}, values)[0] == pytest.approx(exact)
    draws = script["sample"](countries, "mu", 200)
    assert (draws["b.mu"] - draws["a.mu"]).mean() == pytest.approx(2.8, abs=0.3)
