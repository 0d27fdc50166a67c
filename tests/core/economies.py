"""Small models whose solutions are known, and answers that share no code with the package."""

import jax.numpy as jnp
import mpmath
import numpy as np
from scipy import linalg, stats

from bayes_dsge import Model


def growth(form):
    """Brock and Mirman: `k = alpha beta a k(-1)^alpha` exactly. `form` is how its rest is found."""

    def equations(x, e, p):
        output = x.a * x(-1).k ** p.alpha
        return {
            "Euler": 1 / x.c - p.beta * p.alpha * x(+1).a * x.k ** (p.alpha - 1) / x(+1).c,
            "resources": x.c + x.k - output,
            "technology": jnp.log(x.a) - p.rho * jnp.log(x(-1).a) - e.eps,
        }

    def closed(x, p):
        k = (p.alpha * p.beta) ** (1 / (1 - p.alpha))
        return {"a": 1.0, "k": k, "c": k**p.alpha - k}

    how = {
        "closed": {"steady_state": closed},
        "numerical": {"guess": {"a": 1.1, "k": 0.3, "c": 0.3}},
        "mixed": {
            "steady_state": lambda x, p: {"a": 1.0, "c": x.k**p.alpha - x.k},
            "guess": {"k": 0.3},
        },
        "fixed point": {
            "steady_state": lambda x, p: {
                "a": 1.0,
                "k": p.alpha * p.beta * x.k**p.alpha,
                "c": x.k**p.alpha - x.k,
            },
            "guess": {"k": 0.3},
        },
        "target": {  # The discount factor that makes the saving rate 0.96 alpha.
            "guess": {"a": 1.1, "k": 0.3, "c": 0.3},
            "targets": lambda x, p: {"beta": x.k / (x.k + x.c) - 0.96 * p.alpha},
        },
    }[form]
    parameters = {"alpha": 0.3, "beta": 0.9 if form == "target" else 0.96, "rho": 0.8}
    return Model(
        variables="c k a", shocks={"eps": 0.02}, parameters=parameters, equations=equations, **how
    )


def growth_answer(alpha, rho, horizon):
    """The steady state, and the responses by horizon and variable."""
    k = (alpha * 0.96) ** (1 / (1 - alpha))
    levels, path, capital = np.array([k**alpha - k, k, 1.0]), [], 0.0
    for period in range(horizon):
        technology = 0.02 * rho**period
        capital = technology + alpha * capital
        path.append(levels * [capital, capital, technology])
    return levels, np.array(path)


def _new_keynesian(x, e, p):
    return {
        "demand": x.y - x(+1).y + (x.r - x(+1).pi) - x.d,
        "supply": x.pi - 0.99 * x(+1).pi - p.kappa * x.y - e.cost,
        "policy": x.r - p.smoothing * x(-1).r - (1 - p.smoothing) * p.phi * x.pi - e.money,
        "taste": x.d - p.rho * x(-1).d - e.taste,
    }


NEW_KEYNESIAN = Model(
    variables="y pi r d",
    shocks={"taste": 0.5, "cost": 0.3, "money": 0.2},
    parameters={"kappa": 0.2, "phi": 1.5, "smoothing": 0.5, "rho": 0.7},
    equations=_new_keynesian,
)

LEEPER = Model(  # Unique if exactly one of |alpha| and |debt| exceeds one.
    variables="pi b",
    shocks={"money": 1.0, "tax": 1.0},
    parameters={"alpha": 1.5, "debt": 0.5},
    equations=lambda x, e, p: {
        "Fisher": x(+1).pi - p.alpha * x.pi - e.money,
        "budget": x.b - p.debt * x(-1).b + 0.7 * x.pi + e.tax,
    },
)


def joint_log_density(T, R, Z, S, data, start=None):
    """The density of all observed values at once. `start` is a mean and covariance."""
    periods, (m, k) = len(data), S.shape
    mean, P = start or (np.zeros(len(T)), linalg.solve_discrete_lyapunov(T, R @ R.T))
    P = (P + P.T) / 2  # Near a unit root, SciPy's solution is not quite symmetric.
    state, rows = np.hstack([np.eye(len(T)), np.zeros((len(T), periods * k))]), []
    for period in range(periods):
        now = np.eye(k, state.shape[1], len(T) + period * k)
        rows.append(Z @ state + S @ now)
        state = T @ state + R @ now
    seen = ~np.isnan(data.ravel())
    loading = np.reshape(rows, (periods * m, state.shape[1]))[seen]
    if not seen.any():
        return 0.0
    covariance = loading @ linalg.block_diag(P, np.eye(periods * k)) @ loading.T
    return stats.multivariate_normal(loading[:, : len(T)] @ mean, covariance).logpdf(
        data.ravel()[seen]
    )


def differences(function, point, step=1e-5):
    """Fourth-order central differences, one row for each coordinate."""

    def slope(move):
        near, far = (function(point + k * move) - function(point - k * move) for k in (1, 2))
        return (8 * near - far) / (12 * step)

    return np.array([slope(move) for move in step * np.eye(len(point))])


def precise_derivative(function, point, *axes):
    """The derivative in these axes of an mpmath function, by differences at 100 bits and more."""
    with mpmath.workprec(100):
        orders = [axes.count(axis) for axis in range(len(point))]
        return float(mpmath.diff(function, [mpmath.mpf(float(x)) for x in point], orders))


def new_keynesian_log_likelihood(data, presample, phi, rho, kappa, cost, error, correlation):
    """Of `NEW_KEYNESIAN`'s `y`, `pi` and `r` in mpmath, with a measurement error in `y`.

    The solution is by undetermined coefficients, and the density by the Kalman filter.
    """
    matrix, beta, smoothing = mpmath.matrix, 0.99, 0.5
    # `lead E v(+1) + now v + lag v(-1) = loading shocks`, for v = (y, pi, r, d).
    lead = matrix([[-1, -1, 0, 0], [0, -beta, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]])
    now = matrix(
        [[1, 0, 1, -1], [-kappa, 1, 0, 0], [0, -(1 - smoothing) * phi, 1, 0], [0, 0, 0, 1]]
    )
    loading = matrix([[0, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 0]])

    # After a move in `r`, (y, pi, r) decay at the one stable root of their characteristic cubic.
    def characteristic(z):
        private = (1 - z) * (1 - beta * z) - kappa * z
        return (z - smoothing) * private + kappa * z * (1 - smoothing) * phi

    root = mpmath.findroot(characteristic, (0, smoothing), solver="anderson")
    inflation = (root - smoothing) / ((1 - smoothing) * phi)
    T = mpmath.zeros(4)
    T[:, 2] = matrix([(1 - beta * root) * inflation / kappa, inflation, root, 0])
    T[:, 3] = mpmath.lu_solve(lead * (T + rho * mpmath.eye(4)) + now, [0, 0, 0, rho])
    R = (lead * T + now) ** -1 * loading
    covariance = 0.5 * cost * correlation
    Q = R * matrix([[0.25, covariance, 0], [covariance, cost**2, 0], [0, 0, 0.2**2]]) * R.T

    mean, P, power, total = mpmath.zeros(4, 1), Q, T, 0
    while mpmath.mnorm(power) > mpmath.eps:
        P, power = P + power * P * power.T, power * power
    for period, row in enumerate(data.tolist()):
        surprise, F = matrix(row) - mean[:3, 0], P[:3, :3] + mpmath.diag([error**2, 0, 0])
        inverse = F**-1
        if period >= presample:
            total -= mpmath.log(mpmath.det(2 * mpmath.pi * F)) / 2
            total -= (surprise.T * inverse * surprise)[0] / 2
        gain = P[:, :3] * inverse
        mean, P = T * (mean + gain * surprise), T * (P - gain * P[:3, :]) * T.T + Q
    return total
