"""The Python interface of a posterior."""

import dataclasses

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from core.economies import (
    NEW_KEYNESIAN,
    differences,
    growth,
    joint_log_density,
    new_keynesian_log_likelihood,
    precise_derivative,
)
from numpyro.infer.util import log_density, potential_energy
from scipy import stats

import bayes_dsge
from bayes_dsge import InputError, Model
from bayes_dsge.filters.kalman import plan
from bayes_dsge.model.structure import Structure
from bayes_dsge.solve import solve

DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 3)) / 2, columns=["y", "pi", "r"])
PRIORS = {
    "phi": {"family": "normal", "mean": 1.5, "sd": 0.5},
    "rho": {"family": "normal", "mean": 0.7, "sd": 0.3},
    "kappa": dist.LogNormal(-1.5, 0.5),
    "stderr_cost": {"family": "inv_gamma", "mean": 0.3, "sd": 0.3, "upper": 5},
    "stderr_y": {"family": "gamma", "mean": 0.2, "sd": 0.1},
    "corr_taste_cost": {"family": "beta", "mean": 0.3, "sd": 0.3, "support": [-1, 1]},
}


def load(model=NEW_KEYNESIAN, data=DATA, priors=PRIORS, **more):
    observables = {name: {"column": name} for name in data}
    config = {"model": model, "data": {"path": data, "observables": observables}, "priors": priors}
    return bayes_dsge.load(config | more)


@pytest.fixture(scope="module")
def problem():
    return load(likelihood={"presample": 2})


def brute_force(params):
    """From a solution without the correlation and the measurement error, which are added here."""
    own = {name: params[name] for name in ("phi", "rho", "kappa")}
    solution = solve(Structure(NEW_KEYNESIAN).at(own), list(DATA))
    sizes, correlation = np.array([0.5, params["stderr_cost"], 0.2]), np.eye(3)
    correlation[0, 1] = correlation[1, 0] = params["corr_taste_cost"]
    factor = np.linalg.cholesky(correlation * np.outer(sizes, sizes))
    R = np.c_[solution.R @ factor, np.zeros(len(solution.R))]
    S = np.c_[solution.H @ factor, [params["stderr_y"], 0, 0]]
    whole, first = (
        joint_log_density(solution.T, R, solution.G, S, d.to_numpy()) for d in (DATA, DATA[:2])
    )
    return whole - first


def test_measurement_error_correlation_and_presample(problem):
    params = problem.initial | {"corr_taste_cost": -0.6, "phi": 2.2}
    assert problem.log_likelihood(params) == pytest.approx(brute_force(params), abs=1e-9)
    by_period = jax.jit(problem.log_likelihoods)(params)
    assert by_period[2:].sum() == pytest.approx(brute_force(params), abs=1e-9)


def test_the_potential_is_that_of_the_numpyro_model(problem):
    z = np.asarray(problem.unconstrain(problem.initial)) + 0.1
    params = problem.constrain(z)
    np.testing.assert_allclose(problem.unconstrain(params), z, atol=1e-12)
    posterior = brute_force(jax.tree.map(float, params)) + problem.log_prior(params)
    assert log_density(problem.numpyro_model, (), {}, params)[0] == pytest.approx(posterior)
    theirs = potential_energy(
        problem.numpyro_model, (), {}, dict(zip(problem.names, z, strict=True))
    )
    assert problem.potential(z) == pytest.approx(float(theirs), abs=1e-9)


@pytest.fixture(scope="module")
def gradient(problem):
    return jax.jit(jax.value_and_grad(problem.potential))


@pytest.mark.parametrize(
    ("values", "tolerance"),
    [({}, 1e-8), ({"rho": 0.9999}, 1e-5), ({"phi": 1.0005}, 1e-8)],
    ids=["usual", "near a unit root", "near indeterminacy"],
)
def test_the_gradient_equals_finite_differences(problem, gradient, values, tolerance):
    """The likelihood's differences are taken in mpmath: near a unit root, floats keep 4 digits."""

    def constrain(z):
        return problem.vector(problem.constrain(z))

    def log_prior(z):
        jacobian = jax.numpy.linalg.slogdet(jax.jacfwd(constrain)(z))[1]
        return problem.log_prior(problem.constrain(z)) + jacobian

    def log_likelihood(*theta):
        return new_keynesian_log_likelihood(DATA.to_numpy(), 2, *theta)

    z = np.asarray(problem.unconstrain(problem.initial | values))
    slopes = np.array([precise_derivative(log_likelihood, constrain(z), i) for i in range(len(z))])
    expected = slopes @ jax.jacfwd(constrain)(z) + differences(jax.jit(log_prior), z, 1e-3)
    np.testing.assert_allclose(-gradient(z)[1], expected, rtol=tolerance)


@pytest.mark.parametrize(
    "values",
    [{"phi": 0.5}, {"rho": 1.0}, {"rho": 1.2}, {"rho": 1e200}, {"phi": np.nan}, {"phi": np.inf}],
    ids=str,
)
def test_a_failed_draw_gives_minus_infinity_and_no_nan(problem, gradient, values):
    params = problem.initial | values
    assert problem.log_likelihood(params) == -np.inf
    value, slope = gradient(np.asarray(problem.unconstrain(params)))
    assert value == np.inf and not slope.any()


def test_vmap_keeps_a_failure_to_its_own_row_and_float32_is_cast(problem, gradient):
    z = np.tile(problem.unconstrain(problem.initial), (3, 1)).astype(np.float32)
    z[1:, 0] = 0.5, 2.0
    values = jax.vmap(problem.potential)(z)
    assert values.dtype == np.float64 and values[1] == np.inf
    np.testing.assert_allclose(values, [gradient(row.astype(float))[0] for row in z], rtol=1e-12)


@pytest.mark.parametrize(("solver", "form"), [("doubling", "toeplitz"), ("qz", "scan")])
def test_the_hessian_equals_finite_differences(solver, form, monkeypatch):
    """Through a numerical steady state, the solution, and merged blocks or the scan."""
    priors = {
        "alpha": {"family": "beta", "mean": 0.3, "sd": 0.1},
        "rho": {"family": "beta", "mean": 0.8, "sd": 0.1},
    }
    data = pd.DataFrame({"c": 0.42 + DATA["y"] / 50})
    if form == "toeplitz":
        monkeypatch.setattr(plan, "choose", lambda *_: plan.Plan(form, head=4, block=4))
    problem = load(growth("mixed"), data, priors, solver=solver, likelihood={"form": form})

    def slope(z):
        return (jax.grad(problem.potential)(z),) * 2

    both, z = jax.jit(jax.jacfwd(slope, has_aux=True)), np.array([-0.8, 1.0])
    np.testing.assert_allclose(both(z)[0], differences(lambda z: both(z)[1], z), rtol=1e-6)


def test_a_price_level_that_nothing_reads_does_not_spoil_a_stationary_start():
    def level(x, e, p):
        return {"level": x.price - x(-1).price - x.pi}

    equations = [NEW_KEYNESIAN.equations, level]
    model = dataclasses.replace(NEW_KEYNESIAN, variables="y pi r d price", equations=equations)
    problem = load(model, likelihood={"presample": 2})
    assert problem.log_likelihood(problem.initial) == pytest.approx(brute_force(problem.initial))


def test_a_model_with_no_dynamics():
    model = bayes_dsge.Model(
        variables="y",
        shocks={"eps": 2.0},
        parameters={"mu": 0.0},
        equations=lambda x, e, p: {"y": x.y - p.mu - e.eps},
    )
    problem = load(model, DATA[["y"]], {"mu": {"family": "normal", "mean": 1, "sd": 1}})
    assert problem.log_likelihood({"mu": 3}) == pytest.approx(stats.norm(3, 2).logpdf(DATA.y).sum())


def test_logs_with_a_diffuse_start_leave_a_state_at_zero_in_levels():
    model = bayes_dsge.Model(
        variables="y a",
        shocks={"eps": 1.0},
        parameters={"rho": 0.0},
        equations=lambda x, e, p: {
            "y": x.y - 2 * jax.numpy.exp(x.a),
            "a": x.a - p.rho * x(-1).a - e.eps,
        },
    )
    settings = {"loglinear": True, "start": "diffuse"}
    problem = load(model, DATA[["y"]], {"rho": PRIORS["rho"]}, likelihood=settings)
    expected = stats.norm(np.log(2)).logpdf(DATA.y).sum()
    assert problem.log_likelihood({"rho": 0}) == pytest.approx(expected)


def test_the_prior_is_not_renormalised_and_is_zero_beyond_its_bounds():
    problem = load(priors={"phi": {"family": "normal", "mean": 1.5, "sd": 0.5, "lower": 1.4}})
    assert problem.log_prior({"phi": 2.0}) == pytest.approx(stats.norm(1.5, 0.5).logpdf(2.0))
    assert problem.log_prior({"phi": 1.3}) == -np.inf


def test_wrong_arguments_are_named(problem):
    with pytest.raises(InputError, match="Did you mean 'kappa'"):
        problem.log_likelihood(problem.initial | {"kapa": 0.1})
    with pytest.raises(InputError, match="No value is given for rho"):
        problem.log_likelihood({k: v for k, v in problem.initial.items() if k != "rho"})
    with pytest.raises(InputError, match="vector of 6"):
        problem.potential(np.zeros(5))


@pytest.mark.parametrize(("dated", "start", "first"), [(False, 1001, 1001), (True, 2001, 1)])
def test_a_trend_counts_rows_but_not_years(dated, start, first):
    y = np.random.default_rng(0).normal(size=20 if dated else 1010)
    frame = pd.DataFrame({"y": y}, pd.period_range("1991", periods=20, freq="Y") if dated else None)
    model = Model(
        variables="y",
        shocks={"u": 1},
        parameters={"slope": 0.0},
        equations=lambda x, e, p: {"noise": x.y - e.u},
    )
    problem = bayes_dsge.load(
        {
            "model": model,
            "data": {"path": frame, "start": start, "observables": {"y": {"column": "y"}}},
            "priors": {"slope": {"family": "normal", "mean": 0.01, "sd": 1}},
            "likelihood": {"trends": {"y": "slope"}},
        }
    )
    expected = stats.norm.logpdf(y[-10:], 0.01 * (first + np.arange(10))).sum()
    assert problem.log_likelihood(problem.initial) == pytest.approx(expected)


def test_slips_in_python_are_named():
    problem = bayes_dsge.load("smets_wouters")
    with pytest.raises(InputError, match="not a dict"):
        problem.potential(problem.initial)
    with pytest.raises(InputError, match=r"'crhoa' is 1\.5, outside"):
        problem.unconstrain(problem.initial | {"crhoa": 1.5})
    with pytest.raises(InputError, match="is a class"):
        bayes_dsge.load("smets_wouters", {"priors.crhoa": dist.Beta})
