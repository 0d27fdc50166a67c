"""The Karaca-Tugan SVAR as a researcher would first write it: one draw at a time, in NumPy.

It shares no code with the package, and serves as the oracle and as the benchmark's baseline. The
variables are output, prices, the exchange rate, money and the rate, in that order.
"""

import numpy as np


def plain_loop(Y, X, commodity, lags, horizon, tries, rng, keep=None):
    """Responses (kept, horizon, 5) to one s.d., under Uhlig's prior and without weights."""
    (T, n), m = Y.shape, X.shape[1]
    B_hat = np.linalg.lstsq(X, Y, rcond=None)[0]
    residuals = Y - X @ B_hat
    precision_root = np.linalg.cholesky(np.linalg.inv(residuals.T @ residuals))
    B_root = np.linalg.inv(np.linalg.qr(X)[1])
    below, kept = np.tril_indices(n, -1), []
    for _ in range(tries):
        bartlett = np.diag(np.sqrt(rng.chisquare(T - np.arange(n))))
        bartlett[below] = rng.standard_normal(len(below[0]))
        root = precision_root @ bartlett
        P = np.linalg.cholesky(np.linalg.inv(root @ root.T))
        B = B_hat + B_root @ rng.standard_normal((m, n)) @ P.T
        A0 = np.linalg.inv(P).T
        q = rng.standard_normal(n)
        q -= A0[3] * (A0[3] @ q) / (A0[3] @ A0[3])
        q *= np.sign(A0[4] @ q) / np.linalg.norm(q)
        a, impact = A0 @ q, P @ q
        on_commodities = B[commodity] @ a
        rule = a[0] < 0 and a[1] < 0 and 0 < on_commodities < -a[2]
        if rule and (impact[1:4] < 0).all() and impact[4] > 0:
            companion = np.eye(n * lags, k=-n)
            companion[:n] = B[: n * lags].T
            state, path = np.concatenate([impact, np.zeros(n * (lags - 1))]), []
            for _ in range(horizon):
                path.append(state[:n])
                state = companion @ state
            kept.append(path)
            if len(kept) == keep:
                break
    return np.array(kept)
