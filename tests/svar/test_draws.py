"""The reduced form, the restrictions and the importance weights, against independent answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from bayes_dsge import InputError
from bayes_dsge.svar.draws import Sampler, resample
from bayes_dsge.svar.reduced_form import Posterior, Prior, update, weak_prior
from bayes_dsge.svar.restrictions import Shock, identify

VARIABLES = ["a", "b", "c"]
REGRESSORS = ["a(-1)", "b(-1)", "c(-1)", "a(-2)", "b(-2)", "c(-2)", "oil"]


def posterior(dof=12, seed=0):
    rng = np.random.default_rng(seed)
    root = np.eye(3) + 0.4 * rng.standard_normal((3, 3))
    mean, factor = 0.2 * rng.standard_normal((7, 3)), 0.04 * rng.standard_normal((7, 7))
    return Posterior(mean, factor, dof * root @ root.T, dof)


def scheme(**shocks):
    return identify({k: Shock(**v) for k, v in shocks.items()}, VARIABLES, REGRESSORS, 2)


def sample(identification, draws, tries=10**6, horizon=4):
    sampler = Sampler(identification, lags=2, horizon=horizon)
    return sampler.sample(posterior(), draws, tries, np.random.default_rng(1))[0]


def responses(B, impact, horizon):
    companion = np.vstack([B[:6].T, np.eye(3, 6)])
    return np.array([np.linalg.matrix_power(companion, h)[:3, :3] @ impact for h in range(horizon)])


def long_run(B, impact):
    return np.linalg.solve(np.eye(3) - B[:3].T - B[3:6].T, impact)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(1, 4), st.integers(1, 5), st.integers(0, 30), st.integers(0, 10**6))
def test_the_posterior_is_the_textbook_one(n, m, periods, seed):
    rng = np.random.default_rng(seed)
    X, Y = rng.standard_normal((periods, m)), rng.standard_normal((periods, n))
    prior = Prior(rng.standard_normal((m, n)), rng.uniform(0.1, 3, m), np.eye(n), n + 2)
    N0 = np.diag(prior.precision)
    NT = N0 + X.T @ X
    mean = np.linalg.solve(NT, N0 @ prior.mean + X.T @ Y)
    scale = prior.scale + Y.T @ Y + prior.mean.T @ N0 @ prior.mean - mean.T @ NT @ mean
    ours = update(prior, Y, X)
    np.testing.assert_allclose(ours.mean, mean, atol=1e-10)
    np.testing.assert_allclose(ours.factor @ ours.factor.T, np.linalg.inv(NT), atol=1e-10)
    np.testing.assert_allclose(ours.scale, scale, atol=1e-9)
    assert ours.dof == n + 2 + periods


@pytest.mark.parametrize(("uhlig", "dof"), [(True, 40), (False, 36)])
def test_weak_priors_give_least_squares(uhlig, dof):
    rng = np.random.default_rng(0)
    X, Y = rng.standard_normal((40, 4)), rng.standard_normal((40, 2))
    ours = update(weak_prior(4, 2, uhlig=uhlig), Y, X)
    fit, squares, *_ = np.linalg.lstsq(X, Y, rcond=None)
    np.testing.assert_allclose(ours.mean, fit)
    np.testing.assert_allclose(np.diag(ours.scale), squares)
    assert ours.dof == dof


@pytest.mark.parametrize("restricted", [False, True])
def test_draws_follow_the_closed_form_posterior(restricted):
    # One sign restriction only turns the shock, so it must leave the reduced form as it is.
    lone = {"responses": {"a": {"sign": "+", "horizons": [2]}}}
    draws, p = sample(scheme(s=lone) if restricted else None, 20_000), posterior()
    expected = p.scale / (p.dof - 4)
    for values, mean in ((draws.Sigma, expected), (draws.B, p.mean)):
        assert (abs(values.mean(0) - mean) < 4 * values.std(0) / np.sqrt(20_000)).all()
    for i in range(3):
        marginal = stats.invgamma((p.dof - 2) / 2, scale=p.scale[i, i] / 2)
        assert stats.kstest(draws.Sigma[:, i, i], marginal.cdf).pvalue > 1e-3
    roots = np.linalg.cholesky(draws.Sigma)
    white = np.linalg.solve(p.factor, draws.B - p.mean) @ np.linalg.inv(roots).mT
    np.testing.assert_allclose(np.cov(white.reshape(-1, 21).T), np.eye(21), atol=0.04)
    if not restricted:
        np.testing.assert_allclose(draws.responses[:, 0], roots, atol=1e-10)
        np.testing.assert_allclose(draws.variance_shares.sum(axis=-1), 1)


MIXED = {
    "demand": {
        "responses": {
            "a": [{"sign": "+", "horizons": [0]}, {"sign": 0, "horizons": [2]}],
            "b - 0.5*a": {"sign": "negative", "horizons": [0, 1]},
        }
    },
    "policy": {
        "equation": "c",
        "coefficients": {"a": "+", "oil": "-", "b(-2)": "zero"},
        "responses": {"b": {"sign": "zero", "horizons": ["long_run"]}},
    },
}


@pytest.fixture(scope="module")
def mixed():
    assert scheme(**MIXED).shocks == ("policy", "demand")
    return sample(scheme(**MIXED), 300)


def test_every_kept_draw_meets_its_restrictions(mixed):
    assert len(mixed.B) == 300
    for B, Sigma, A0, paths in zip(*mixed[:4], strict=True):
        np.testing.assert_allclose(A0.T @ Sigma @ A0, np.eye(2), atol=1e-9)
        np.testing.assert_allclose(paths, responses(B, Sigma @ A0, 4), atol=1e-9)
        demand, rule, slopes = paths[..., 1], -A0[:, 0] / A0[2, 0], B @ A0[:, 0] / A0[2, 0]
        assert demand[0, 0] > 0 and (demand[:2, 1] < 0.5 * demand[:2, 0]).all()
        assert A0[2, 0] > 0 and rule[0] > 0 and slopes[6] < 0
        zeros = [demand[2, 0], (B @ A0)[4, 0], long_run(B, paths[0])[1, 0]]
        np.testing.assert_allclose(zeros, 0, atol=1e-9)


def test_weights_equal_the_published_numerical_volume_element(mixed):
    rng = np.random.default_rng(3)
    fillers = [rng.standard_normal((size, 3)) for size in (1, 1, 1)]

    def zero_rows(B, impact, A0):
        return [
            np.array([(B @ A0)[4], long_run(B, impact)[1]]),
            responses(B, impact, 3)[2, :1],
            np.zeros((0, 3)),
        ]

    def split(theta):
        A0 = theta[:9].reshape(3, 3)
        return theta[9:].reshape(7, 3) @ np.linalg.inv(A0), np.linalg.inv(A0).T, A0

    def restrictions(theta):
        return np.concatenate([Z[:, j] for j, Z in enumerate(zero_rows(*split(theta)))])

    def reduced_form_and_spheres(theta):
        B, impact, _ = split(theta)
        P = np.linalg.cholesky(impact @ impact.T)
        Q, spheres = np.linalg.solve(P, impact), []
        for j, Z in enumerate(zero_rows(B, P, np.linalg.inv(P).T)):
            K, R = np.linalg.qr(np.vstack([Q[:, :j].T, Z, fillers[j]]).T)
            spheres.append((K * np.sign(np.diag(R)))[:, j + len(Z) :].T @ Q[:, j])
        return np.concatenate([B.ravel(), (P @ P.T)[np.tril_indices(3)], *spheres])

    def slope(f, theta, directions):
        return np.array([f(theta + 1e-6 * d) - f(theta - 1e-6 * d) for d in directions.T]).T / 2e-6

    published = []
    for B, Sigma, columns in zip(*(part[:6] for part in mixed[:3]), strict=True):
        last = linalg.null_space((Sigma @ columns).T)
        A0 = np.hstack([columns, last / np.sqrt(last.T @ Sigma @ last)])
        theta = np.concatenate([A0.ravel(), (B @ A0).ravel()])
        surface = linalg.null_space(slope(restrictions, theta, np.eye(30)))
        D = slope(reduced_form_and_spheres, theta, surface)
        target = -(2 * 3 + 7 + 1) * np.linalg.slogdet(A0)[1]
        published.append(target - np.linalg.slogdet(D.T @ D)[1] / 2)
    assert np.ptp(published) > 0.3
    assert np.ptp(mixed.log_weight[:6] - published) < 1e-5


def test_weighted_draws_equal_unrestricted_draws_near_the_zero():
    rng, p = np.random.default_rng(5), posterior()
    root = np.linalg.cholesky(np.linalg.inv(p.scale))
    normals = rng.standard_normal((400_000, 3, p.dof))
    precision = root @ (normals @ normals.mT) @ root.T
    q = rng.standard_normal((400_000, 3, 1))
    column = np.linalg.cholesky(precision) @ (q / np.linalg.norm(q, axis=1, keepdims=True))
    near = abs(column[:, 1, 0]) < 0.05 * column[:, 1, 0].std()
    truth = precision[near, 1, 1]

    draws = sample(scheme(s={"equation": "c", "coefficients": {"b": 0}}), 20_000)
    values = np.linalg.inv(draws.Sigma)[:, 1, 1]
    index, effective = resample(draws.log_weight, rng)
    error = truth.std() * np.sqrt(1 / len(truth) + 1 / effective)
    assert abs(values[index].mean() - truth.mean()) < 3.5 * error
    assert abs(values.mean() - truth.mean()) > 10 * error  # The weights matter here.


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.floats(-30, 30), min_size=1, max_size=40))
def test_resampling_keeps_each_draw_in_proportion(logs):
    weights = np.exp(logs) / np.exp(logs).sum()
    index, effective = resample(np.array(logs), np.random.default_rng(0))
    assert (abs(np.bincount(index, minlength=len(logs)) - len(logs) * weights) < 1 + 1e-9).all()
    assert 1 - 1e-9 <= effective <= len(logs) + 1e-9


def test_restrictions_that_no_draw_meets_are_named():
    impossible = scheme(s={"responses": {"c": "+", "a": "+", "b": "+", "a + b": "-"}})
    with pytest.raises(InputError, match="None of 7,000 draws") as error:
        sample(impossible, 10, tries=7000)
    assert str(error.value).count("the response of") == 3
    assert "of a + b on impact is negative" in str(error.value)
    assert "response of c" not in str(error.value)


def test_a_redundant_zero_is_refused():
    with pytest.raises(InputError, match="follows from the others"):
        sample(scheme(s={"responses": {"c": "+", "a": 0, "2*a": 0}}), 10)


def test_a_sign_on_what_a_zero_fixes_is_not_left_to_rounding():
    overlap = scheme(s={"responses": {"a": [{"sign": "+"}, {"sign": 0}]}})
    with pytest.raises(InputError, match="rule out that the response of a on impact is positive"):
        sample(overlap, 10)


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        ({"responses": {"d": "+"}}, "cannot restrict 'd'"),
        ({"responses": {"a b": "+"}}, "cannot read 'a b'"),
        ({"responses": {"a - a": "+"}}, "cancel"),
        ({"responses": {"a": 0}}, "from its negative"),
        ({"equation": "a", "responses": {"a": 0, "b": 0, "c": 0}}, "room for 2"),
        ({"coefficients": {"a": "+"}}, "needs `equation`"),
        ({"equation": "oil"}, "not an endogenous variable"),
        ({"equation": "a", "coefficients": {"a": "+"}}, "cannot restrict 'a'"),
        ({"equation": "a", "coefficients": {"b(-3)": "+"}}, r"cannot restrict 'b\(-3\)'"),
    ],
)
def test_bad_restrictions_are_named(shock, message):
    with pytest.raises(InputError, match=message):
        scheme(s=shock)
