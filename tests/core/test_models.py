"""Reading a user's functions: the graphs against JAX's own derivatives, and the mistakes."""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from core.economies import NEW_KEYNESIAN, growth
from jax.scipy import special

from bayes_dsge import InputError, Model
from bayes_dsge.model.structure import Structure
from bayes_dsge.model.tracing import Scope, trace
from bayes_dsge.solve import solve
from bayes_dsge.symbolic.expression import evaluate
from bayes_dsge.symbolic.tape import compile_graph

KEYS = [("parameter", name) for name in "abc"]


def everything(a, b, c):
    vector = jnp.array([a, b, c])
    return [
        a**b / jnp.sqrt(c) - jnp.exp(-a) * jnp.log1p(b) + (a - c) ** 3,
        jnp.sin(a) * jnp.cos(b) + jnp.tan(c) + jnp.arctan(a) + jnp.tanh(b) + jnp.arcsin(a / 4),
        jnp.maximum(a, b) * jnp.minimum(b, c) + jnp.abs(a - b) + special.erf(c),
        jnp.where(a > b, a * c, b**2) + jax.nn.sigmoid(c),
        vector @ np.arange(9.0).reshape(3, 3) @ vector[::-1] + jnp.prod(vector[1:]),
        2.0,
    ]


def rearranging(a, b, c):
    vector = jnp.array([a, b, c])
    matrix = jnp.outer(vector, vector[:2] ** 2)
    parts = [
        matrix.ravel(),
        matrix.T.reshape(3, 2)[1],
        jnp.repeat(vector, 2),
        jnp.tile(vector, 2),
        jnp.kron(vector[:2], vector),
        matrix[np.array([2, 0]), np.array([1, 1])],
        jnp.roll(matrix, 1, axis=0)[:, ::-1].sum(axis=0),
        jnp.einsum("ij,i->j", matrix, vector),
        jnp.where(jnp.array([True, False, True])[np.array([1, 2, 0])], vector, 0),
    ]
    return list(jnp.concatenate(parts))


def with_moved_conditions(a, b, c):
    vector = jnp.array([a, b, c])
    return list(jnp.where((vector > 0.8)[::-1], vector, 0))


@pytest.mark.parametrize("function", [rearranging, with_moved_conditions])
def test_arrays_are_read_entry_by_entry(function):
    scope = Scope("parameter", "abc", lambda name, _: ("parameter", name))
    graphs = trace(lambda p: {str(i): v for i, v in enumerate(function(p.a, p.b, p.c))}, scope)
    assert (graphs["0"].op == "item") == (function is with_moved_conditions)
    found = evaluate(list(graphs.values()), dict(zip(KEYS, (0.9, 0.3, 0.5), strict=True)))
    np.testing.assert_allclose(found, jax.jit(function)(0.9, 0.3, 0.5), rtol=1e-12)


def with_a_loop(a, b, c):
    return [jax.lax.fori_loop(0, 3, lambda _, x: jnp.cos(x * b), a) * c, special.gammaln(a + c)]


@pytest.mark.parametrize(
    ("function", "width"), [(everything, 1), (everything, 4), (with_a_loop, 1)]
)
def test_a_tape_has_the_values_and_derivatives_of_its_function(function, width):
    scope = Scope("parameter", "abc", lambda name, _: ("parameter", name))
    graphs = trace(lambda p: {str(i): v for i, v in enumerate(function(p.a, p.b, p.c))}, scope)
    tape = compile_graph(list(graphs.values()), KEYS, width)
    ours, theirs = (
        jax.jit(lambda v, f=f: (f(v), jax.jacrev(f)(v), jax.hessian(lambda v: f(v).sum())(v)))
        for f in (tape, lambda v: jnp.array(function(*v)))
    )
    for point in np.random.default_rng(0).uniform(0.2, 1.4, (20, 3)):
        for found, expected in zip(ours(point), theirs(point), strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-12)
        on_host = evaluate(list(graphs.values()), dict(zip(KEYS, point, strict=True)))
        np.testing.assert_allclose(on_host, theirs(point)[0], rtol=1e-12)


def test_equations_that_the_tracer_cannot_read_give_the_same_solution():
    plain = growth("numerical")

    def hidden(x, e, p):
        residuals = plain.equations(x, e, p)
        return residuals | {
            "Euler": jax.lax.fori_loop(0, 2, lambda _, r: 2 * r, residuals["Euler"])
        }

    for found, expected in zip(
        solve(dataclasses.replace(plain, equations=hidden)), solve(plain), strict=True
    ):
        np.testing.assert_allclose(found, expected, atol=1e-9)


def in_the_wrong_order(x, p, e):
    return {"a": x.y - p.kappa}


def with_one_name_twice(x, e, p):
    return {"a": x.y, "b": x.r, "c": x.d, "a": x.pi}  # noqa: F601


def one_equation(residual, **more):
    return Model(
        variables="y",
        shocks={"eps": 1.0},
        parameters={"rho": 0.5},
        equations=lambda x, e, p: {"only": residual(x, e, p)},
        **more,
    )


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (
            one_equation(lambda x, e, p: x.y - p.rh),
            r"line \d+\): there is no parameter 'rh'.*'rho'",
        ),
        (one_equation(lambda x, e, p: x.y - x.y(-1)), r"x\(-1\).name"),
        (one_equation(lambda x, e, p: x.y - x[-1].y), r"round brackets, as in `x\(-1\)"),
        (one_equation(lambda x, e, p: x.y ^ p.rho), r"written `\*\*`"),
        (one_equation(lambda x, e, p: x.y, steady_state=lambda p: {}), r"must be `\(x, p\)`"),
        (dataclasses.replace(NEW_KEYNESIAN, equations=in_the_wrong_order), r"`\(x, e, p\)`"),
        (dataclasses.replace(NEW_KEYNESIAN, equations=with_one_name_twice), "Two are named 'a'"),
        (
            one_equation(lambda x, e, p: x.y - 2 * x(-1).y),
            "^The model is explosive.*1 unstable root ",
        ),
        (one_equation(lambda x, e, p: x.y == e.eps), "left - right"),
        (one_equation(lambda x, e, p: math.exp(x.y)), "jax.numpy"),
        (one_equation(lambda x, e, p: max(x.y, 0)), "jnp.where"),
        (one_equation(lambda x, e, p: x.y**2 + 1), "No steady state.*'only'"),
        (
            one_equation(lambda x, e, p: x.y - 1, steady_state=lambda x, p: {"y": 2.0}),
            r"'only' \(1\).*closed form",
        ),
        (dataclasses.replace(NEW_KEYNESIAN, variables="y pi r d z"), "4 equations for 5.*holds z"),
        (
            Model(  # The first equation has no slope at its double root.
                variables="y b c",
                shocks={"eps": 1.0},
                parameters={},
                equations=lambda x, e, p: {
                    "flat": jnp.log(x.y) * jnp.log(x(-1).y) + e.eps,
                    "assets": x.b - 1.02 * x(-1).b - x.y + x.c,
                    "Euler": 1 / x.c - 1 / x(+1).c,
                },
                steady_state=lambda x, p: {"y": 1.0, "b": 1.5, "c": 1.03},
            ),
            "do not determine.*'flat'",
        ),
        (
            Model(
                variables="a b",
                shocks={"eps": 1.0},
                parameters={},
                equations=lambda x, e, p: {"one": x.a - x.b - e.eps, "two": 2 * (x.a - x.b)},
            ),
            "redundant together: 'one', 'two'",
        ),
    ],
)
def test_a_mistake_in_a_model_is_named(model, words):
    with pytest.raises(InputError, match=words):
        solve(model)


def test_a_parameter_that_a_target_sets_cannot_be_given():
    with pytest.raises(InputError, match="steady state sets 'beta'"):
        Structure(growth("target")).at({"beta": 0.9})
