"""The kernel against the JAX path, the brute-force Gaussian and finite differences."""

import functools

import jax
import numpy as np
import pytest
from core.economies import LEEPER, differences, joint_log_density
from hypothesis import given, settings
from hypothesis import strategies as st
from native import random_models
from native.random_models import KINDS

import bayes_dsge
from bayes_dsge import InputError
from bayes_dsge._base.status import Status
from bayes_dsge.model.steady_state.reference import SteadyState
from bayes_dsge.model.structure import Structure
from bayes_dsge.native import library
from bayes_dsge.native.solutions import solve_each, statuses
from bayes_dsge.solve import Engine, solve
from bayes_dsge.workflows.starter import write_starter

pytestmark = pytest.mark.skipif(not library.available(), reason="the kernel is not built")
SEEDS = st.integers(0, 10**6)


def problem_in(kernel, *arguments):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(library.CHOICE, kernel)
        problem = random_models.problem(*arguments)
    assert problem.kernel == kernel
    return problem


@functools.cache
def in_every_kernel(kind):
    """One random model, in JAX first. It takes seconds to compile, so there are few of these."""
    seed = list(KINDS).index(kind)
    return [problem_in(kernel, kind, seed, 7, 20) for kernel in ("jax", *library.available())]


@pytest.mark.parametrize("kind", KINDS)
def test_every_instruction_set_equals_jax_and_fails_where_it_does(kind):
    oracle, *natives = (problem.on_host("potential") for problem in in_every_kernel(kind))
    failures = 0
    for z in random_models.points(in_every_kernel(kind)[0], 0, 200, spread=1.0):
        value, gradient = oracle.with_gradient(z)
        failures += value == np.inf
        for native in natives:
            own, slope = native.with_gradient(z)
            assert (own, native.values(z)) == pytest.approx((value, value), rel=1e-8)
            np.testing.assert_allclose(slope, gradient, atol=1e-6 * np.abs(gradient).max())
    assert 20 < failures < 180


@pytest.mark.parametrize("kind", ["a few gaps", "diffuse"])
def test_densities_by_period_equal_those_of_jax(kind):
    oracle, *_, native = in_every_kernel(kind)
    thetas = oracle.priors.constrain(random_models.points(oracle, 1, 20, spread=0.7))
    expected = oracle.on_host("log_likelihoods").values(thetas)
    np.testing.assert_allclose(
        native.on_host("log_likelihoods").values(thetas), expected, 1e-7, 1e-9
    )


@settings(max_examples=15)
@given(SEEDS, st.sampled_from(["complete", "a few gaps"]))
def test_random_models_equal_the_joint_gaussian(seed, kind):
    problem = random_models.problem(kind, seed)
    own = problem.initial | {"corr_e0_e1": 0.0, "back": 1.2}
    structure = problem.structure.at({"back": 1.2})
    found = solve(structure, list(problem.data))
    R = np.c_[0.3 * found.R, np.zeros(len(found.R))]
    S = np.c_[0.3 * found.H, own["stderr_x0"] * np.eye(len(found.H))[0]]
    data = problem.data.to_numpy() - found.steady_state
    whole, first = (
        joint_log_density(found.T, R, found.G, S, part)
        for part in (data, data[: problem.settings.presample])
    )
    theta = [own[name] for name in problem.names]
    assert problem.numpy.log_likelihood(theta) == pytest.approx(whole - first, rel=1e-8)


@settings(max_examples=25)
@given(SEEDS, st.sampled_from(list(KINDS)))
def test_gradients_of_random_models_equal_finite_differences(seed, kind):
    problem = random_models.problem(kind, seed, most_periods=200)
    potential, (z,) = problem.on_host("potential"), random_models.points(problem, seed, 1, 0.05)
    value, gradient = potential.with_gradient(z)
    assert np.isfinite(value)
    np.testing.assert_allclose(gradient, differences(potential.values, z, 1e-4), 1e-6, 1e-6)


def test_jax_transforms_reach_through_the_kernel():
    problem = in_every_kernel("complete")[-1]
    z, host = random_models.points(problem, 2, 6, spread=0.1), problem.on_host("potential")
    gradients = np.array([host.with_gradient(point)[1] for point in z])
    np.testing.assert_allclose(jax.jit(jax.vmap(problem.potential))(z), host.values(z), 1e-12)
    nested = jax.vmap(jax.vmap(jax.grad(problem.potential), in_axes=1))(z.reshape(2, 3, -1).mT)
    np.testing.assert_allclose(nested.reshape(6, -1), gradients, 1e-9)
    assert jax.jvp(problem.potential, (z[0],), (z[1],))[1] == pytest.approx(gradients[0] @ z[1])
    expected = differences(lambda point: host.with_gradient(point)[1], z[0])
    np.testing.assert_allclose(jax.jit(jax.hessian(problem.potential))(z[0]), expected, 1e-6, 1e-5)
    assert "bayes_dsge_" in jax.jit(problem.potential).lower(z[0]).as_text()


def test_solutions_equal_the_reference_solver():
    problem = random_models.problem("complete", 3)
    engine = Engine(SteadyState(problem.structure), ["back", "ahead", "level"])
    thetas = np.array([[1.2, 0.7, 2.0], [0.5, 1.1, 0.3]])
    for theta, found in zip(thetas, solve_each(engine, thetas), strict=True):
        expected = solve(problem.structure.at(dict(zip(engine.free, theta, strict=True))))
        np.testing.assert_allclose(found.steady_state, expected.steady_state, 1e-9)
        np.testing.assert_allclose(found.H, expected.H, atol=1e-9)
        own, theirs = (one.G @ one.T @ one.R for one in (found, expected))
        np.testing.assert_allclose(own, theirs, atol=1e-9)


def test_determinacy_is_leepers():
    engine = Engine(SteadyState(Structure(LEEPER)), ["alpha", "debt"])
    thetas = np.array([[1.5, 0.5], [0.5, 0.5], [1.5, 1.5], [-1.2, -0.9]])
    expected = [Status.OK, Status.INDETERMINATE, Status.EXPLOSIVE, Status.OK]
    assert [solution.status for solution in solve_each(engine, thetas)] == expected
    assert list(statuses(engine, thetas) == Status.OK) == [True, False, False, True]


def test_bad_shapes_are_errors():
    problem = in_every_kernel("a few gaps")[-1]
    size = len(problem.names)
    with pytest.raises(ValueError, match="a point has the wrong length"):
        problem.on_host("potential").values(np.zeros(size + 1))
    with pytest.raises(Exception, match="a point has the wrong length"):
        problem.density("potential")(np.zeros(size - 1)).block_until_ready()
    density, values = problem._natives["potential"], problem.data.fillna(0).to_numpy()
    for arrays, message in [
        ((*density.program, values[:1]), "the data has the wrong shape"),
        ((*density.program, values, [True]), "the mask is not shaped as the data"),
        ((density.program.integers[:-1], density.program.reals, values), "program"),
    ]:
        with pytest.raises(ValueError, match=message):
            density.library.evaluate(library.Arrays(*arrays), density.task, np.zeros(size), 1)


def test_an_unknown_choice_lists_the_known(monkeypatch):
    monkeypatch.setenv(library.CHOICE, "sse9")
    with pytest.raises(InputError, match=r"BAYES_DSGE_KERNEL is 'sse9'.*auto, jax"):
        random_models.problem("complete", 0)


@pytest.mark.parametrize("built", [True, False])
def test_a_run_records_its_kernel_and_says_once_if_there_is_none(
    built, tmp_path, monkeypatch, capsys
):
    expected = list(library.available())[-1] if built else "jax"
    if not built:
        monkeypatch.setattr(library, "available", dict)
    write_starter(tmp_path)
    overrides = {"sampler": {"method": "mode", "starts": 1}}
    run = bayes_dsge.estimate(tmp_path / "config.yaml", overrides, out=tmp_path / "run")
    assert run.record.kernel == expected
    assert "".join(capsys.readouterr()).count("bayes_dsge.native.build") == (not built)
