"""The exact diffuse filter, against the limit of a large variance and against differencing."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg, stats

from bayes_dsge.filters.kalman import diffuse
from bayes_dsge.solve.linear.state_space import StateSpace

PERIODS = 12
BLOCKS = {
    "none": np.diag([0.5, -0.3]),
    "walk": np.diag([1.0, 0.995]),
    "two walks": np.eye(2),
    "double": np.array([[1.0, 1.0], [0.0, 1.0]]),
    "seasonal": np.array([[0.0, -1.0], [1.0, 0.0]]),
}
DATA = np.random.default_rng(1).normal(size=(PERIODS, 2))
DATA[0, 1] = DATA[2] = DATA[9, 0] = np.nan


def log_densities(space, data):
    seen = ~np.isnan(data)
    head = diffuse.diffuse_periods(seen.all(axis=1), len(space.T))
    return diffuse.log_densities(space, np.nan_to_num(data) - space.mean, seen, head)


def space_with(block, theta=(0.0, 0.0), xp=np):
    """A dense system with these two roots. `theta` tilts their subspace and moves another root."""
    random = np.random.default_rng(0)
    basis, tilt = np.eye(4) + 0.3 * random.normal(size=(4, 4)), random.normal(size=(4, 4))
    basis = basis + theta[0] * tilt
    roots = linalg.block_diag(block, 0.7, -0.4) + theta[1] * np.diag([0, 0, 1.0, 0])
    T = basis @ roots @ xp.linalg.inv(basis)
    R, Z, S = (random.normal(size=shape) for shape in ((4, 3), (2, 4), (2, 3)))
    return StateSpace(T, R, Z, S, np.array([0.2, -0.1]))


def brute_force(space):
    """The sample's joint density, with a flat prior on the diffuse directions integrated out."""
    form, vectors, k = linalg.schur(space.T, sort=lambda re, im: np.hypot(re, im) > 1 - 1e-6)
    rest = vectors[:, k:]
    noise = rest.T @ space.R
    P = rest @ linalg.solve_discrete_lyapunov(form[k:, k:], noise @ noise.T) @ rest.T
    on_start, on_shocks, rows = np.eye(4), np.zeros((4, 3 * PERIODS)), []
    for t in range(PERIODS):
        now = np.eye(3, 3 * PERIODS, 3 * t)
        rows.append(np.hstack([space.Z @ on_start, space.Z @ on_shocks + space.S @ now]))
        on_start, on_shocks = space.T @ on_start, space.T @ on_shocks + space.R @ now
    seen = ~np.isnan(DATA.ravel())
    M, y = np.vstack(rows)[seen], (DATA - space.mean).ravel()[seen]
    V = M @ linalg.block_diag(P, np.eye(3 * PERIODS)) @ M.T
    X = M[:, :4] @ vectors[:, :k]
    information, score = X.T @ np.linalg.solve(V, X), X.T @ np.linalg.solve(V, y)
    return (
        stats.multivariate_normal(cov=V).logpdf(y)
        - 0.5 * np.linalg.slogdet(information)[1]
        + 0.5 * score @ np.linalg.solve(information, score)
    )


@jax.jit
def total(space):
    return log_densities(space, DATA).sum()


@pytest.mark.parametrize("name", BLOCKS)
def test_equals_the_joint_density_with_a_flat_prior(name):
    space = space_with(BLOCKS[name])
    assert total(space) == pytest.approx(brute_force(space), abs=1e-7)


def test_gradient_and_hessian_equal_finite_differences():
    def exact(theta):
        return brute_force(space_with(BLOCKS["walk"], theta))

    def gradient(theta):
        return jax.grad(lambda x: total(space_with(BLOCKS["walk"], x, jnp)))(theta)

    direction, h = np.array([1.0, 0.5]), 1e-4
    slope, curvature = jax.jit(lambda x: jax.jvp(gradient, (x,), (direction,)))(np.zeros(2))
    steps = h * np.eye(2)
    assert slope == pytest.approx([(exact(s) - exact(-s)) / (2 * h) for s in steps], rel=1e-4)
    second = (exact(h * direction) - 2 * exact(np.zeros(2)) + exact(-h * direction)) / h**2
    assert curvature @ direction == pytest.approx(second, rel=1e-3)


def test_a_random_walk_has_the_likelihood_of_its_differences():
    level = np.random.default_rng(2).normal(size=(9, 1)).cumsum(axis=0) + 100
    one = np.ones((1, 1))
    space = StateSpace(one, 0.7 * one, one, 0.7 * one, np.zeros(1))
    densities = jax.jit(lambda space: log_densities(space, level))(space)
    assert densities[0] == pytest.approx(-0.5 * np.log(2 * np.pi))
    assert densities[1:] == pytest.approx(stats.norm(0, 0.7).logpdf(np.diff(level[:, 0])))
