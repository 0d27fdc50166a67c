import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

from bayes_dsge.filters.kalman.smoother import smooth
from bayes_dsge.solve.linear.state_space import StateSpace

PERIODS = 6


def random_case(seed, states, series, gaps):
    generator = np.random.default_rng(seed)
    T = generator.normal(size=(states, states))
    T *= 0.9 / np.abs(np.linalg.eigvals(T)).max()
    size = series + 1
    system = StateSpace(
        T=T,
        R=generator.normal(size=(states, size)),
        Z=generator.normal(size=(series, states)),
        S=generator.normal(size=(series, size)),
        mean=generator.normal(size=series),
    )
    data = generator.normal(size=(PERIODS, series))
    data.flat[1:][generator.random(data.size - 1) < gaps] = np.nan
    return system, data, linalg.solve_discrete_lyapunov(T, system.R @ system.R.T)


def brute_force(system, data, covariance):
    """Condition the joint normal of (start, disturbances) on the data."""
    states, size = system.R.shape
    prior = linalg.block_diag(covariance, np.eye(PERIODS * size))
    picks = np.eye(len(prior))
    state, rows = picks[:states], []
    for u in picks[states:].reshape(PERIODS, size, -1):
        rows.append(system.Z @ state + system.S @ u)
        state = system.T @ state + system.R @ u
    seen = ~np.isnan(data).ravel()
    M, y = np.vstack(rows)[seen], (data - system.mean).ravel()[seen]
    gain = np.linalg.solve(M @ prior @ M.T, M @ prior).T
    return gain @ y, prior - gain @ M @ prior


def flat(path):
    return np.concatenate([path.start, path.innovations.reshape(*path.start.shape[:-1], -1)], -1)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 3), st.sampled_from([0, 0.3, 0.8]))
def test_smoother_equals_the_conditional_normal(seed, states, series, gaps):
    case = random_case(seed, states, series, gaps)
    mean, _ = brute_force(*case)
    found = smooth(*case, np.random.default_rng(0))
    np.testing.assert_allclose(flat(found.mean), mean, atol=1e-7)


def test_simulation_smoother_has_the_conditional_mean_and_covariance():
    system, data, covariance = random_case(3, 3, 2, 0.3)
    mean, spread = brute_force(system, data, covariance)
    draws = flat(smooth(system, data, covariance, np.random.default_rng(0), 20000).draws)
    scale = np.sqrt(np.diag(spread))
    np.testing.assert_allclose((draws.mean(0) - mean) / scale, 0, atol=0.03)
    np.testing.assert_allclose((np.cov(draws.T) - spread) / np.outer(scale, scale), 0, atol=0.04)
