"""Derivatives of graphs and of likelihoods, also at exact zeros and beside undefined branches."""

import itertools
import operator
import random
from collections import Counter

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pandas as pd
import pytest
from core.economies import precise_derivative

import bayes_dsge
from bayes_dsge.symbolic.derivatives import jacobian
from bayes_dsge.symbolic.expression import apply, as_expr, evaluate, leaf, topological, where
from bayes_dsge.symbolic.tape import compile_graph

KEYS = [("parameter", name) for name in "abc"]
POINTS = [(0, 0, 0), (0, 0.75, -1.25), (1.5, 0, 0), (-0.5, 1, 0), (0.625, -1.75, 2.25)]
FORMULAS = 100
UNARY = ("exp", "log", "sqrt", "abs", "sign", "sin", "cos", "tan", "asin", "acos", "atan", "tanh")
UNARY += ("erf", "erfc")
BINARY = ("add", "sub", "mul", "mul", "mul", "div", "pow", "max", "min")
THRESHOLDS = (-0.3, 0.1, 0.9)


def random_formula(rng):
    """Steps `(operation, arguments)`. A whole number is an input or an earlier step."""
    steps = []

    def argument():
        known = len(KEYS) + len(steps)
        recent, anywhere = rng.randrange(known - 2, known), rng.randrange(known)
        return rng.choices([recent, anywhere, rng.choice([0.0, 1.0, 2.0, -1.0])], [5, 4, 1])[0]

    for _ in range(rng.randrange(3, 9)):
        op = rng.choices([rng.choice(UNARY), rng.choice(BINARY), "where"], [3, 5, 2])[0]
        if op == "where":
            tested, if_below = rng.randrange(len(KEYS)), argument()
            if rng.random() < 0.5:  # A branch with no value, or no slope, where it is not taken.
                steps.append((rng.choice(["log", "sqrt"]), (tested,)))
                steps.append((rng.choice(BINARY), (argument(), len(KEYS) + len(steps) - 1)))
            otherwise = len(KEYS) + len(steps) - 1
            steps.append((op, (tested, rng.choice(THRESHOLDS), if_below, otherwise)))
        else:
            steps.append((op, (argument(),) if op in UNARY else (argument(), argument())))
    return steps


def as_graph(steps):
    nodes = [leaf(*key) for key in KEYS]
    for op, arguments in steps:
        args = [nodes[a] if isinstance(a, int) else as_expr(a) for a in arguments]
        nodes.append(
            where(apply("lt", *args[:2]), *args[2:]) if op == "where" else apply(op, *args)
        )
    return nodes[-1]


class NotSmooth(Exception):
    """A step that the result needs is at a kink, or near or beyond the edge of its domain."""


def precise_value(steps, point, index=None):
    """In mpmath, and lazily: a branch that is not taken is never evaluated."""
    index = len(KEYS) + len(steps) - 1 if index is None else index
    if isinstance(index, float) or index < len(KEYS):
        return mpmath.mpf(index if isinstance(index, float) else point[index])
    op, arguments = steps[index - len(KEYS)]
    if op == "where":
        tested, threshold, if_below, otherwise = arguments
        return precise_value(steps, point, if_below if point[tested] < threshold else otherwise)
    args = [precise_value(steps, point, argument) for argument in arguments]
    a, b = args[0], args[-1]
    whole_power = isinstance(arguments[-1], float) and b > 0
    room = {
        **dict.fromkeys(("log", "sqrt"), a),
        **dict.fromkeys(("abs", "sign", "div"), abs(b)),
        **dict.fromkeys(("asin", "acos"), 1 - abs(a)),
        **dict.fromkeys(("max", "min"), abs(a - b)),
        "pow": 1 if whole_power else a,
    }
    if room.get(op, 1) < 0.01 or max(abs(a), abs(b)) > 50:
        raise NotSmooth
    plain = {"div": operator.truediv, "max": max, "min": min}
    return (plain.get(op) or getattr(operator, op, None) or getattr(mpmath, op))(*args)


@pytest.fixture(scope="module")
def cases():
    """Graphs; and by point, which are smooth there, and their true gradients and Hessians."""
    formulas = [random_formula(random.Random(seed)) for seed in range(FORMULAS)]
    shape = len(POINTS), FORMULAS
    smooth, first, second = np.ones(shape, bool), np.zeros((*shape, 3)), np.zeros((*shape, 3, 3))
    for (p, point), (f, steps) in itertools.product(enumerate(POINTS), enumerate(formulas)):

        def derivative(*axes, steps=steps, point=point):
            return precise_derivative(lambda *x: precise_value(steps, x), point, *axes)

        try:
            first[p, f] = [derivative(i) for i in range(3)]
            for i, j in itertools.combinations_with_replacement(range(3), 2):
                second[p, f, i, j] = second[p, f, j, i] = derivative(i, j)
        except NotSmooth:
            smooth[p, f] = False
    return [as_graph(steps) for steps in formulas], smooth, first, second


def slopes(graphs):
    return [row.get(key, as_expr(0)) for row in jacobian(graphs, KEYS) for key in KEYS]


def assert_equal_where_smooth(function, expected, smooth):
    found = np.reshape([function(np.array(point, float)) for point in POINTS], expected.shape)
    np.testing.assert_allclose(found[smooth], expected[smooth], rtol=1e-8, atol=1e-8)


def test_the_random_graphs_hold_the_hard_cases(cases):
    graphs, smooth, first, second = cases
    counts = Counter()
    for p, f in np.argwhere(smooth):
        values = evaluate(topological([graphs[f]]), dict(zip(KEYS, POINTS[p], strict=True)))
        counts["an undefined branch"] += not np.isfinite(values).all()
        counts["a zero slope that moves"] += second[p, f][first[p, f] == 0].any()
    assert smooth.mean() > 0.5 and min(counts.values()) >= 10, counts


def test_symbolic_derivatives_of_random_graphs(cases):
    graphs, smooth, first, second = cases
    for nodes, expected in (slopes(graphs), first), (slopes(slopes(graphs)), second):
        assert_equal_where_smooth(
            lambda x, nodes=nodes: evaluate(nodes, dict(zip(KEYS, x, strict=True))),
            expected,
            smooth,
        )


@pytest.mark.parametrize(("mode", "width"), [(jax.jacfwd, 1), (jax.jacrev, 1), (jax.jacrev, 8)])
def test_a_tape_differentiates_random_graphs_and_their_jacobians(cases, mode, width):
    graphs, smooth, first, second = cases
    both = jax.jit(mode(compile_graph([*graphs, *slopes(graphs)], KEYS, width)))
    assert_equal_where_smooth(lambda x: both(x)[:FORMULAS], first, smooth)
    assert_equal_where_smooth(lambda x: both(x)[FORMULAS:], second, smooth)


def test_a_tape_gives_the_hessians_of_random_graphs(cases):
    graphs, smooth, _, second = cases
    assert_equal_where_smooth(jax.jit(jax.hessian(compile_graph(graphs, KEYS))), second, smooth)


A, B = (leaf(*key) for key in KEYS[:2])


@pytest.mark.parametrize(
    ("graph", "point", "gradient", "hessian"),
    [
        (A**B, (0, 2), (0, 0), [[2, 0], [0, 0]]),
        (B * apply("max", 1, apply("sqrt", A)), (0, 0), (0, 1), [[0, 0], [0, 0]]),
        (A * B + apply("sqrt", apply("max", A, 0)), (-1, 0), (0, -1), [[0, 1], [1, 0]]),
        (
            B * where(apply("lt", 1, A), A, apply("exp", A) * apply("exp", A)),
            (400, 0),
            (0, 400),
            [[0, 1], [1, 0]],
        ),
    ],
    ids=["a power of zero", "a cusp under max", "a cusp over max", "an overflow"],
)
def test_an_infinite_slope_that_does_not_count_stays_out(graph, point, gradient, hessian):
    keys, point = KEYS[:2], np.array(point, float)
    symbolic = slopes([graph])[:2]
    np.testing.assert_allclose(evaluate(symbolic, dict(zip(keys, point, strict=True))), gradient)
    tape = compile_graph([graph, *symbolic], keys)
    for mode in jax.jacfwd, jax.jacrev:
        np.testing.assert_allclose(jax.jit(mode(tape))(point), [gradient, *hessian])
    np.testing.assert_allclose(jax.jit(jax.hessian(tape))(point)[0], hessian)


def load(model, data, free):
    observables = {name: {"column": name} for name in data}
    priors = {name: {"family": "normal", "mean": 0.3, "sd": 1} for name in free}
    return bayes_dsge.load(
        {"model": model, "data": {"path": data, "observables": observables}, "priors": priors}
    )


Y = np.fromstring(
    """0.4318 0.4627 -0.0853 0.3061 -0.0364 0.4141 -0.2460 0.2850 0.1895 -0.4917 -0.5012 -0.3238
    -0.0902 -0.5543 -0.9417 -0.5594 -0.6249 -0.3197 0.1560 -0.7152 -0.3735 0.3509 0.0969
    -0.3376 0.1398 0.2246 0.6052 0.2510 -0.5652 -0.4507 -0.5384 0.0108 0.1044 -0.7424 -1.1172
    -0.3402 0.1018 -0.2489 -0.1747 0.1005""",
    sep=" ",
)


def test_a_coefficient_of_zero_on_a_branch_has_a_gradient():
    def equations(x, e, p):
        return {"y": x.y - p.rho * jnp.where(x(-1).y < 10, x(-1).y, 10.0) - e.u}

    model = bayes_dsge.Model(
        variables="y", shocks={"u": 0.5}, parameters={"rho": 0.7}, equations=equations
    )
    problem = load(model, pd.DataFrame({"y": Y}), ["rho"])

    def slope(rho):
        return jax.grad(problem.log_likelihood)({"rho": rho})["rho"]

    gradient, curvature = jax.jit(jax.value_and_grad(slope))(0.0)
    assert gradient == pytest.approx(14.718485, abs=1e-6)
    assert gradient == pytest.approx(Y[1:] @ Y[:-1] / 0.25)
    assert curvature == pytest.approx(-1 - Y[1:-1] @ Y[1:-1] / 0.25)


def test_a_correlated_shock_of_size_zero_has_a_gradient():
    """Three series, each one of three correlated shocks plus a noise of its own."""
    correlations = {"corr_a_b": 0.5, "corr_a_c": -0.3, "corr_b_c": 0.4}
    model = bayes_dsge.Model(
        variables="ya yb yc",
        shocks=dict.fromkeys(["a", "b", "c", "ua", "ub", "uc"], 1.0),
        parameters=correlations,
        equations=lambda x, e, p: {n: x[f"y{n}"] - e[n] - e[f"u{n}"] for n in "abc"},
    )
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 3)), columns=["ya", "yb", "yc"])
    names = ["stderr_a", "stderr_b", "stderr_c", *correlations]
    problem = load(model, data, names)

    def ours(theta):
        return problem.log_likelihood(dict(zip(names, theta, strict=True)))

    def direct(theta):
        ab, ac, bc = theta[3:]
        correlation = jnp.array([[1, ab, ac], [ab, 1, bc], [ac, bc, 1]])
        covariance = correlation * jnp.outer(theta[:3], theta[:3]) + jnp.eye(3)
        density = jax.scipy.stats.multivariate_normal.logpdf
        return density(data.to_numpy(), jnp.zeros(3), covariance).sum()

    found, expected = (
        jax.jit(lambda theta, f=f: (*jax.value_and_grad(f)(theta), jax.hessian(f)(theta)))
        for f in (ours, direct)
    )
    for sizes in itertools.product([0.0, 0.7], [0.0, 1.2], [0.0, 0.4]):
        for values in correlations.values(), (0.0, 0.0, 0.0):
            theta = np.array([*sizes, *values])
            for pair in zip(found(theta), expected(theta), strict=True):
                np.testing.assert_allclose(*pair, atol=1e-9, err_msg=str(theta))

    unused, undefined = np.array([[0, 1, 1, 0, 0, 0.4], [0, 1, 1, np.inf, np.nan, 0.4]])
    assert found(undefined)[0] == pytest.approx(expected(unused)[0])
