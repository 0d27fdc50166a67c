"""The forecasts that a model is set against: a random walk, an AR, and a Minnesota BVAR.

Each takes the observables (periods, series), with NaN for gaps. It fits the periods that have all
their lags, starts from the last of them, and gives NaN if those are too few.
"""

import numpy as np

from bayes_dsge.analysis.scores import Predictive
from bayes_dsge.svar.reduced_form import Prior, log_marginal_likelihood, update

DRAWS = 1000
_TIGHTNESS = np.geomspace(0.02, 2, 21)
_PERSISTENT = 0.8  # The first autocorrelation above which a series is shrunk to a random walk.
_LOOSE = 1e6  # A prior variance that says nothing, in units of the data's own.
_SPARE_PERIODS = 4


def benchmarks(
    data: np.ndarray, horizon: int, lags: int, generator: np.random.Generator
) -> dict[str, Predictive]:
    def joined(each: list[Predictive]) -> Predictive:
        return Predictive(*(np.concatenate(part, axis=2) for part in zip(*each, strict=True)))

    own = [series[:, None] for series in data.T]
    fitted = [len(_regression(series, lags)[0]) > lags + _SPARE_PERIODS for series in own]
    bvar = _nothing(horizon, data.shape[1])
    if any(fitted):  # A series of a lower frequency is left out, so that the rest have periods.
        found = _autoregression(data[:, fitted], horizon, lags, generator, shrunk=True)
        bvar.means[..., fitted], bvar.sds[..., fitted] = found
    return {
        "random walk": joined([_random_walk(x, horizon, generator) for x in data.T]),
        f"AR({lags})": joined([_autoregression(x, horizon, lags, generator, False) for x in own]),
        f"BVAR({lags})": bvar,
    }


def _nothing(horizon: int, series: int) -> Predictive:
    return Predictive(*np.full((2, DRAWS, horizon, series), np.nan))


def _random_walk(series: np.ndarray, horizon: int, generator: np.random.Generator) -> Predictive:
    """Without drift, and under Jeffreys' prior."""
    if len(times := np.flatnonzero(~np.isnan(series))) < _SPARE_PERIODS:
        return _nothing(horizon, 1)
    squares = np.diff(series[times]) ** 2 / np.diff(times)
    variances = squares.sum() / generator.chisquare(len(squares), DRAWS)
    sds = np.sqrt(np.outer(variances, len(series) - times[-1] + np.arange(horizon)))[..., None]
    return Predictive(np.full(sds.shape, series[times[-1]]), sds)


def _regression(data: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The periods that have all their values and lags, those values, and the regressors."""
    padded = np.pad(data, ((lags, 0), (0, 0)), constant_values=np.nan)
    X = np.hstack([*(padded[lags - k : -k] for k in range(1, lags + 1)), np.ones((len(data), 1))])
    rows = np.flatnonzero(~np.isnan(np.hstack([data, X])).any(axis=1))
    return rows, data[rows], X[rows]


def _autoregression(
    data: np.ndarray, horizon: int, lags: int, generator: np.random.Generator, shrunk: bool
) -> Predictive:
    """If `shrunk`, the prior is Minnesota's, as tight as the marginal likelihood likes best
    (Giannone, Lenza and Primiceri, 2015). Otherwise it is nearly flat."""
    m, centre, spread = data.shape[1], np.nanmean(data, axis=0), np.nanstd(data, axis=0)
    rows, Y, X = _regression((data - centre) / np.where(spread > 0, spread, np.nan), lags)
    if len(rows) <= lags + _SPARE_PERIODS:
        return _nothing(horizon, m)
    own = np.array([np.polyfit(X[:, j], Y[:, j], 1) for j in range(m)])
    sizes = np.maximum(np.var(Y - X[:, :m] * own[:, 0], axis=0), 1e-12)
    mean = np.eye(X.shape[1], m) * (own[:, 0] > _PERSISTENT)
    decay = np.outer(np.arange(1.0, lags + 1) ** -2, 1 / sizes).ravel()
    variances = (
        np.r_[tightness**2 * decay, _LOOSE]
        for tightness in (_TIGHTNESS if shrunk else [np.sqrt(_LOOSE)])
    )
    priors = (Prior(mean, 1 / own, np.diag(sizes), m + 2) for own in variances)
    _, fit = max(((p, update(p, Y, X)) for p in priors), key=lambda x: log_marginal_likelihood(*x))

    # Bartlett's factor of a Wishart gives the factor of its inverse.
    A = np.tril(generator.standard_normal((DRAWS, m, m)), -1)
    A += np.eye(m) * np.sqrt(generator.chisquare(fit.dof - np.arange(m), (DRAWS, m)))[:, None]
    factor = np.linalg.cholesky(fit.scale) @ np.linalg.inv(A).mT
    B = fit.mean + fit.factor @ generator.standard_normal((DRAWS, *fit.mean.shape)) @ factor.mT

    # The first column is the mean's path, and the others are responses to the innovations.
    state = np.zeros((DRAWS, m * lags, 1 + m))
    state[..., 0] = np.r_[Y[-1], X[-1, : m * (lags - 1)]]
    steps = []
    for step in range(len(data) - 1 - rows[-1] + horizon):
        now = B[:, :-1].mT @ state
        now[..., 0] += B[:, -1]
        now[..., 1:] += factor * (step == 0)
        state = np.concatenate([now, state[:, :-m]], axis=1)
        steps.append(now)
    paths = np.stack(steps, axis=1)
    sds = np.sqrt(np.cumsum(np.sum(paths[..., 1:] ** 2, axis=-1), axis=1))
    return Predictive(centre + spread * paths[:, -horizon:, :, 0], spread * sds[:, -horizon:])
