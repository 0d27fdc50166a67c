import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from core.economies import LEEPER, NEW_KEYNESIAN, differences, growth, growth_answer
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

from bayes_dsge import Model
from bayes_dsge._base.status import NoSolution, Status
from bayes_dsge.model.definition import Symbolic
from bayes_dsge.model.structure import Structure
from bayes_dsge.solve import Engine, solve
from bayes_dsge.solve.linear.doubling import doubling
from bayes_dsge.solve.linear.qz import klein
from bayes_dsge.solve.linear.stein import lyapunov, stein
from bayes_dsge.solve.linear.system import Sizes, closed_loop

FORMS = ["closed", "numerical", "mixed", "fixed point", "target"]
seeds = st.integers(0, 2**32 - 1)


@pytest.mark.parametrize("form", FORMS)
def test_growth_model_equals_its_closed_form(form):
    solution, (levels, path) = solve(growth(form)), growth_answer(0.3, 0.8, 12)
    np.testing.assert_allclose(solution.steady_state, levels, atol=1e-10)
    np.testing.assert_allclose(solution.rule.responses(12)[..., 0], path, atol=1e-10)
    long = growth_answer(0.3, 0.8, 500)[1]
    np.testing.assert_allclose(solution.rule.covariance(), long.T @ long, atol=1e-12)


@pytest.mark.parametrize(("form", "method"), [("target", "doubling"), ("fixed point", "qz")])
def test_each_draw_has_its_own_steady_state_and_exact_derivatives(form, method):
    solver = Engine(growth(form), ["alpha", "rho"], method).solve

    def ours(theta):
        solution = solver(theta)
        values = jnp.concatenate([solution.steady_state, solution.rule.responses(5).ravel()])
        return values, (values, solution.status)

    def exact(theta):
        return np.concatenate([part.ravel() for part in growth_answer(*theta, 5)])

    compiled, theta = jax.jit(jax.jacfwd(ours, has_aux=True)), np.array([0.45, 0.5])
    slopes, (values, status) = compiled(theta)
    assert status == Status.OK
    np.testing.assert_allclose(values, exact(theta), atol=1e-12)
    np.testing.assert_allclose(slopes.T, differences(exact, theta), atol=1e-9)
    assert compiled(np.array([-0.2, 0.5]))[1][1] == Status.NO_STEADY_STATE
    assert compiled(np.array([0.3, 1.01]))[1][1] == Status.EXPLOSIVE


def test_a_steady_state_far_from_the_calibration_is_found():
    def equations(x, e, p):
        gross = p.alpha * x(+1).Y / x.K + 0.975
        return {
            "Euler": x.C**-p.sigma - p.beta * gross * x(+1).C ** -p.sigma,
            "output": x.Y - jnp.exp(e.eps) * x(-1).K ** p.alpha,
            "capital": x.K - 0.975 * x(-1).K - x.Y + x.C,
        }

    model = Model(
        variables="K Y C",
        shocks={"eps": 0.01},
        parameters={"alpha": 0.33, "beta": 0.99, "sigma": 2},
        equations=equations,
        guess={"Y": 3, "C": 2, "K": 28},
    )
    solver = Engine(model, ["alpha", "beta", "sigma"]).solve
    capital = jax.jit(lambda theta: solver(theta).steady_state[0])
    draws = np.random.default_rng(0).uniform([0.15, 0.96, 1], [0.6, 0.999, 6], (1000, 3))
    exact = (draws[:, 0] / (1 / draws[:, 1] - 0.975)) ** (1 / (1 - draws[:, 0]))
    np.testing.assert_allclose([capital(theta) for theta in draws], exact, rtol=1e-9)


def test_long_leads_and_lags_on_variables_and_shocks():
    model = Model(
        variables="a price",
        shocks={"news": 1.0},
        parameters={},
        equations=lambda x, e, p: {
            "a": x.a - 0.5 * x(-3).a - e(-2).news,
            "price": x.price - 0.9 * x(+4).price - x.a - e(+1).news,
        },
    )
    a = np.zeros(400)
    a[2::3] = 0.5 ** np.arange(len(a[2::3]))
    price = [a[t::4] @ 0.9 ** np.arange(len(a[t::4])) for t in range(15)]
    solver = Engine(model, ["stderr_news"]).solve
    for solution in (solve(model), jax.jit(solver)(np.ones(1))):
        np.testing.assert_allclose(
            solution.rule.responses(15)[..., 0].T, [a[:15], price], atol=1e-12
        )


def test_long_lags_of_many_variables_are_carried_as_sums():
    names = [f"a{i}" for i in range(30)]

    def equations(x, e, p):
        total = sum(x(-lag)[name] for name in names for lag in range(1, 21))
        return {"total": x.total - total} | {n: x[n] - i * e.eps for i, n in enumerate(names)}

    model = Model(
        variables=["total", *names], shocks={"eps": 1}, parameters={}, equations=Symbolic(equations)
    )
    solution = solve(model, ["total"])
    assert len(solution.T) == 20
    np.testing.assert_allclose(solution.rule.responses(22).ravel(), [0, *[435] * 20, 0], atol=1e-9)


@pytest.mark.parametrize("method", ["doubling", "qz"])
def test_verdicts_follow_leepers_regimes(method):
    solver = jax.jit(Engine(LEEPER, ["alpha", "debt"], method).solve)
    sizes = [-1.7, -0.4, 0.2, 0.999, 1.001, 2.5]
    for alpha, debt in itertools.product(sizes, sizes):
        active = (abs(alpha) > 1) + (abs(debt) > 1)
        solution = solver(np.array([alpha, debt]))
        expected = [Status.INDETERMINATE, Status.OK, Status.EXPLOSIVE][active]
        assert solution.status == expected, (alpha, debt)
        if expected == Status.OK:
            host = solve(Structure(LEEPER).at({"alpha": alpha, "debt": debt}))
            np.testing.assert_allclose(
                solution.rule.responses(6), host.rule.responses(6), atol=1e-8
            )


@pytest.mark.parametrize(
    ("values", "status", "words"),
    [
        ({"phi": 0.9}, Status.INDETERMINATE, "Taylor principle"),
        ({"rho": 1.1}, Status.EXPLOSIVE, "explosive"),
        ({"corr_cost_money": 1.2}, Status.INVALID_COVARIANCE, "correlations"),
    ],
)
def test_a_failure_is_named(values, status, words):
    with pytest.raises(NoSolution, match=words) as failure:
        solve(Structure(NEW_KEYNESIAN).at(values))
    assert failure.value.status == status


@settings(max_examples=300)
@given(seeds, st.integers(0, 3), st.integers(1, 5), st.integers(1, 4), st.integers(0, 3))
def test_doubling_and_klein_agree_on_random_systems(seed, core, states, forward, exogenous):
    rng, sizes = np.random.default_rng(seed), Sizes(core, states + exogenous, forward)
    K = rng.normal(size=(sum(sizes),) * 2) * rng.uniform(0.1, 0.6)
    K[:core, :core] += 2 * np.eye(core)
    for row in range(core + states, core + sizes.states):
        K[row] = rng.uniform(-1.1, 1.1) * np.eye(len(K))[row]
    rule = klein(K, sizes)
    with np.errstate(all="ignore"):
        X, status, *_ = doubling(K, sizes, exogenous=exogenous)
    assert (status == Status.OK) == (rule.status == Status.OK)
    if status == Status.OK:
        np.testing.assert_allclose(X, rule.X, atol=1e-7 * np.abs(rule.X).max())


@pytest.mark.parametrize("smallest", [1e-2, 1e-3, 1e-4, 1e-6, 1e-9, 0.0])
def test_doubling_keeps_its_digits_where_the_current_terms_are_nearly_singular(smallest):
    for seed in range(200):
        K = 0.4 * np.random.default_rng(seed).normal(size=(9, 9))
        left, _, right = np.linalg.svd(K[:3, :3])
        K[:3, :3] = left * [2, 1, smallest] @ right
        rule, (X, status, *_) = klein(K, Sizes(3, 3, 3)), three_by_three(K)
        assert (status == Status.OK) == (rule.status == Status.OK)
        if status == Status.OK:
            np.testing.assert_allclose(X, rule.X, atol=1e-7 * np.abs(rule.X).max())


@jax.jit
def three_by_three(K):
    return doubling(K, Sizes(3, 3, 3))


def random_economy(rng, size=6):
    """Sparse, with a bloc that the parameter `free` does not reach, and leads and lags of two."""
    weights = rng.normal(size=(5, size, size)) * (rng.uniform(size=(5, size, size)) < 0.25) / 4
    weights[:, : size // 2, size // 2 :] = 0

    def equations(x, e, p):
        return {
            f"v{i}": x[f"v{i}"]
            - e[f"e{i}"]
            - (p.free if i >= size // 2 else 1)
            * sum(w * x(k - 2)[f"v{j}"] for (k, j), w in np.ndenumerate(weights[:, i]) if w)
            for i in range(size)
        }

    return Model(
        variables=[f"v{i}" for i in range(size)],
        shocks={f"e{i}": 1.0 for i in range(size)},
        parameters={"free": 1.0},
        equations=Symbolic(equations),
    ), weights


@settings(max_examples=60)
@given(seeds)
def test_responses_meet_the_equations_before_and_after_the_symbolic_reduction(seed):
    model, weights = random_economy(np.random.default_rng(seed))
    engine = Engine(model, ["free"])
    K, sizes = engine._K, engine.sizes
    rule = klein(K, sizes)
    try:
        solution = solve(model)
    except NoSolution:
        assert rule.status != Status.OK
        return
    G, H, T, R = closed_loop(K, sizes, rule.X)
    for found in (solution, solution._replace(G=G, H=H, T=T, R=R)):
        path = np.concatenate([np.zeros((2, 6, 6)), found.rule.responses(12)])
        for t in range(10):
            residual = path[t + 2] - np.einsum("kij,kje->ie", weights, path[t : t + 5])
            np.testing.assert_allclose(residual, np.eye(6) * (t == 0), atol=1e-8)


@pytest.mark.parametrize("exogenous", [0, 2])
def test_stein_and_lyapunov_equations(exogenous):
    rng = np.random.default_rng(1)
    T, A, C = rng.normal(size=(5, 5)) / 5, rng.normal(size=(3, 3)) / 5, rng.normal(size=(3, 5))
    T[3:] = np.diag([0, 0, 0, -0.5, 0.99999])[3:]
    solutions = jax.jit(lambda T: (stein(A, T, C, exogenous), lyapunov(T, C.T @ C, exogenous)))
    X, P = solutions(T)
    np.testing.assert_allclose(X, A @ X @ T + C, atol=1e-13)
    np.testing.assert_allclose(P, linalg.solve_discrete_lyapunov(T, C.T @ C), rtol=1e-8)
    T[4, 4] = 1.0
    X, P = solutions(T)
    np.testing.assert_allclose(X, A @ X @ T + C, atol=1e-13)
    assert np.isnan(P).all()


def test_a_shock_of_size_zero_takes_no_share_of_a_correlated_one():
    model = Model(
        variables="y",
        shocks={"a": 0, "b": 2},
        parameters={"corr_a_b": 0.6},
        equations=lambda x, e, p: {"sum": x.y - e.a - e.b},
    )
    np.testing.assert_allclose(solve(model).shock_factor, [[0, 0], [0, 2]])


@pytest.mark.parametrize("seed", range(5))
def test_a_covariance_keeps_its_digits_where_the_transition_cancels(seed):
    """As in Kiyotaki and Moore's model: entries in the thousands, and small roots."""
    generator = np.random.default_rng(seed)
    basis = np.linalg.qr(generator.normal(size=(2, 2)))[0]
    T, R = basis @ np.array([[0.3, 5000], [0, 0.1]]) @ basis.T, basis @ [[1], [1e-4]]
    expected, response = 0, R
    for _ in range(60):
        expected, response = expected + response @ response.T, T @ response
    found = lyapunov(np.array([T, T * np.nan]), R @ R.T)
    assert found[0] == pytest.approx(expected, rel=1e-7)
    assert np.isnan(found[1]).all()
