"""Every form against the brute-force joint Gaussian, on random state spaces."""

import functools

import jax
import numpy as np
import pytest
from core.economies import joint_log_density
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_dsge.filters.kalman import forms
from bayes_dsge.filters.kalman.plan import Plan, choose, plans
from bayes_dsge.filters.kalman.scan import Gaussian
from bayes_dsge.solve.linear.state_space import StateSpace

DATA = np.random.default_rng(0).normal(size=(23, 2))
EARLY_GAPS, LATE_GAPS = DATA.copy(), DATA.copy()
EARLY_GAPS[0, 1] = EARLY_GAPS[2] = LATE_GAPS[::3, 0] = LATE_GAPS[-1] = np.nan
CASES = {  # The data, the plan and the presample
    "scan with gaps": (LATE_GAPS, Plan("scan", 23, 1), 3),
    "blocks with gaps": (LATE_GAPS, Plan("blocked", 3, 4, 2), 2),
    "pairs after gaps": (EARLY_GAPS, Plan("pairwise", 3, 2), 1),
    "toeplitz": (DATA, Plan("toeplitz", 23, 23), 5),
    "toeplitz in pairs": (DATA, Plan("toeplitz", 5, 3, 2), 2),
    "toeplitz by periods": (DATA[:5], Plan("toeplitz", 1, 1), 1),
}


def log_likelihood(space, data, *rest):
    seen = ~np.isnan(data) if np.isnan(data).any() else None
    return forms.log_likelihood(space, np.nan_to_num(data) - space.mean, seen, *rest)


def random_space(seed, kind="usual"):
    rng = np.random.default_rng(seed)
    T = rng.normal(size=(4, 4))
    T[2:] = np.diag(rng.uniform(-1, 1, 4))[2:]
    T *= (0.9999 if kind == "persistent" else 0.9) / np.abs(np.linalg.eigvals(T)).max()
    shocks = 2 if kind == "square" else 3  # With as many shocks as series, seldom invertible.
    R, Z, S = (rng.normal(size=shape) for shape in ((4, shocks), (2, 4), (2, shocks)))
    if kind == "predetermined":  # No shock moves the first series on impact.
        S[0] = 0
    return StateSpace(T, R, Z, S, rng.normal(size=2))


def exact(space, data, presample, start=None):
    T, R, Z, S, mean = space
    whole, first = (
        joint_log_density(T, R, Z, S, d - mean, start) for d in (data, data[:presample])
    )
    return whole - first


@functools.cache
def compiled(case):
    data, plan, presample = CASES[case]
    return jax.jit(jax.value_and_grad(lambda space: log_likelihood(space, data, plan, presample)))


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["usual", "persistent", "predetermined", "square"]))
def test_value_and_gradient_equal_the_joint_gaussian(case, seed, kind):
    (data, _, presample), space = CASES[case], random_space(seed, kind)
    value, gradient = compiled(case)(space)
    assert value == pytest.approx(exact(space, data, presample), rel=1e-7)
    if kind == "usual":
        move = random_space(seed + 1)
        ends = (jax.tree.map(lambda a, b, h=h: a + h * b, space, move) for h in (1e-6, -1e-6))
        above, below = (exact(end, data, presample) for end in ends)
        slope = sum(np.vdot(a, b) for a, b in zip(gradient, move, strict=True))
        assert slope == pytest.approx((above - below) / 2e-6, rel=1e-4, abs=1e-4)


def test_merged_blocks_keep_their_digits_with_two_roots_near_one():
    (data, _, presample), space = CASES["toeplitz in pairs"], random_space(376061, "persistent")
    value = compiled("toeplitz in pairs")(space)[0]
    assert value == pytest.approx(exact(space, data, presample), abs=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_a_singular_or_unstable_model_has_no_value(case):
    space = random_space(0)
    twice = space._replace(Z=space.Z[[0, 0]], S=space.S[[0, 0]])
    assert np.isnan(compiled(case)(twice)[0])
    assert np.isnan(compiled(case)(space._replace(T=space.T / 0.9))[0])


def test_pairs_from_a_given_start_with_a_unit_root():
    space, start = random_space(3), Gaussian(np.arange(4.0), 10 * np.eye(4))
    space = space._replace(T=space.T / 0.9)
    value = jax.jit(lambda: log_likelihood(space, DATA, Plan("pairwise", 1, 2), 0, start))()
    assert value == pytest.approx(exact(space, DATA, 0, tuple(start)), rel=1e-9)


@given(st.integers(1, 300), st.integers(1, 12), st.integers(0, 80), st.data())
def test_every_plan_suits_its_data(periods, series, states, draw):
    data, presample = np.zeros((periods, series)), draw.draw(st.integers(0, periods - 1))
    gap, stationary = draw.draw(st.integers(-1, periods - 1)), draw.draw(st.booleans())
    data[: gap + 1, 0] = np.nan
    every = plans(data, presample, stationary)
    assert choose(data, states, presample, "auto", stationary) in every
    for plan in every:
        assert plan.head >= presample and (periods - plan.head) % plan.block == 0
        assert plan.form != "pairwise" or plan.head > gap
        assert plan.form != "toeplitz" or (gap < 0 and stationary and plan.head)
