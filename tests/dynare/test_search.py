"""The steady-state search, on systems whose roots are known."""

import numpy as np
import pytest

from bayes_dsge.model.steady_state.ordering import blocks
from bayes_dsge.model.steady_state.search import Equations, search
from bayes_dsge.model.steady_state.trust_region import Budget, descend
from bayes_dsge.symbolic.expression import apply, evaluate, leaf

X, Y, Z = (leaf(name) for name in "xyz")


def root(conditions, *guess):
    return search(conditions, dict(zip([("x",), ("y",), ("z",)], guess, strict=False)))


@pytest.mark.parametrize("seed", range(20))
def test_blocks_can_be_solved_in_turn_and_cannot_be_split(seed):
    random, size = np.random.default_rng(seed), 12
    linked = np.eye(size, dtype=bool) | (random.random((size, size)) < 0.12)
    reaches = np.linalg.matrix_power(linked, size)
    pattern = [np.flatnonzero(row).tolist() for row in random.permutation(linked)]
    known = set()
    for rows, columns in blocks(pattern, size):
        known |= set(columns)
        assert len(rows) == len(columns) and all(known.issuperset(pattern[i]) for i in rows)
        assert columns == np.flatnonzero((reaches & reaches.T)[columns[0]]).tolist()
    assert len(known) == size


@pytest.mark.parametrize("seed", range(20))
def test_a_growth_model_from_guesses_that_are_far_off(seed):
    k = (0.33 / 0.035) ** (1 / 0.67)
    exact = np.array([k, k**0.33, k**0.33 - 0.025 * k])
    conditions = [(0.035 - 0.33 * Y / X) / Z, Y - X**0.33, Z + 0.025 * X - Y]
    guess = exact * np.exp(np.random.default_rng(seed).uniform(-4, 4, 3))
    assert root(conditions, *guess) == pytest.approx(exact, rel=1e-9)


def test_a_start_at_which_the_equations_have_no_value():
    assert root([apply("log", X) - Y, X * Y - np.e], 0, 0) == pytest.approx([np.e, 1])


def test_where_newton_diverges():
    assert root([apply("atan", X - 1)], 30) == pytest.approx([1])


def test_a_hopeless_descent_ends_long_before_its_budget():
    budget = Budget()
    system = Equations([apply("exp", X) + apply("exp", Y) + 1, X - 2 * Y], [("x",), ("y",)])
    with np.errstate(all="ignore"):
        descend(system, np.zeros(2), budget, balanced=False)
    assert budget.left > 0.99 * Budget().left


def test_a_level_that_is_free_stays_at_its_guess():
    assert root([Y * Y - 4, (Y - 2) * X, Z - X - Y], 7, 1, 9) == pytest.approx([7, 2, 9])


def test_a_root_at_infinity_is_not_offered():
    x, y = root([X, X - apply("exp", Y)], 1, 0.5)
    assert max(abs(x), abs(x - np.exp(y))) > 1e-4


def test_a_unit_root_that_rounding_has_spoilt_keeps_its_guess():
    assert root([1 / X - (1 - 1e-8) / X, Y - 2 * X], 3, 0) == pytest.approx([3, 6])


def test_an_equation_that_is_only_rounding_error_is_left_out():
    utility = (X - Y * Y) ** -2.0
    x, y, z = root([utility - (1 - 2**-52) * utility, X * Y - 2, Z - X], 3, 0.5, 0)
    assert (x * y, z) == pytest.approx((2, x)) and x == pytest.approx(3, abs=0.3)


def test_a_singular_system():
    conditions = [X * Y - 2, 2 * X * Y - 4, Z - X]
    found = dict(zip([("x",), ("y",), ("z",)], root(conditions, 1, 1, 0), strict=True))
    assert evaluate(conditions, found) == pytest.approx(0, abs=1e-12)
