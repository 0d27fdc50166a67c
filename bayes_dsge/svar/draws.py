"""Posterior draws of an identified VAR, in batches.

Most tries fail their sign restrictions, so a try costs only what those need: `Sigma`, a rotation
and the restricted rows of `B`. The rest of `B`, the responses and the weights are computed for the
tries that are kept. NumPy supplies the raw variates, for JAX's gamma sampler is slow on a CPU.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from bayes_dsge._base.compilation import compiled
from bayes_dsge._base.errors import InputError
from bayes_dsge.svar import structural
from bayes_dsge.svar.reduced_form import Posterior
from bayes_dsge.svar.restrictions import Identification

_TRIES_PER_BATCH, _KEPT_PER_BATCH = 5000, 250


class _Factored(NamedTuple):
    """The posterior, with the Cholesky factor of its scale."""

    mean: Any
    factor: Any
    root: Any
    inverse_root: Any


class _Candidate(NamedTuple):
    """A covariance root and a rotation that may meet the restrictions. See `structural`."""

    P: Any
    inverse: Any
    Q: Any
    log_volume: Any


class _Variates(NamedTuple):
    """The random numbers of one try."""

    chi_squares: Any  # (n,)
    triangle: Any  # (n (n - 1) / 2,)
    directions: Any  # (identified shocks, n)
    coefficients: Any  # (restricted regressors, n)


class Draws(NamedTuple):
    """Kept draws. Every array has them along its first axis, and shocks of one s.d. on its last."""

    B: Any  # (m, n)
    Sigma: Any  # (n, n)
    A0: Any  # (n, shocks)
    responses: Any  # (horizon, n, shocks)
    variance_shares: Any  # (horizon, n, shocks)
    log_weight: Any


class Sampler:
    """Draws under restrictions, or with a recursive ordering if there are none.

    It compiles once for all posteriors of one shape.
    """

    def __init__(
        self, identification: Identification | None, lags: int, horizon: int, weighted: bool = True
    ) -> None:
        self.identification = identification
        self._scheme = identification.scheme if identification else None
        self._lags, self._horizon = lags, horizon
        self._weighted = weighted and any(len(Z) for Z in getattr(self._scheme, "zeros", ()))
        self._rows = self._scheme.regressors if self._scheme else np.zeros(0, dtype=int)
        self._propose_batch = compiled(jax.vmap(self._propose, (None, 0)))
        self._complete_batch = compiled(jax.vmap(self._complete, (None, 0, 0)))

    def sample(
        self,
        posterior: Posterior,
        draws: int,
        max_tries: int,
        rng: np.random.Generator,
        progress: Callable[[int], None] = lambda kept: None,
    ) -> tuple[Draws, int]:
        """Up to `draws` draws that meet the restrictions, and the number of tries made."""
        # Rotate the factor so that the restricted rows depend on the first normals alone.
        turn = np.linalg.qr(posterior.factor[self._rows].T, mode="complete")[0]
        root = np.linalg.cholesky(posterior.scale)
        factored = _Factored(posterior.mean, posterior.factor @ turn, root, np.linalg.inv(root))
        kept, failures, count, tries = [], [], 0, 0
        while count < draws and tries < max_tries:
            variates = self._variates(rng, len(root), posterior.dof)
            signs, candidate = jax.tree.map(np.asarray, self._propose_batch(factored, variates))
            usable = np.isfinite(candidate.log_volume)
            if not tries:
                self._refuse_degenerate(usable, signs)
            holds = ((signs > 0) & usable[:, None])[: max_tries - tries]
            chosen = np.flatnonzero(holds.all(axis=1))[: draws - count]
            kept.append([part[chosen] for part in (variates.coefficients, *candidate)])
            count += len(chosen)
            tries += int(chosen[-1]) + 1 if count == draws else len(holds)
            progress(count)
            if count == 0:
                failures.append(holds)
                if tries >= min(max_tries, max(200_000, max_tries // 20)):
                    raise InputError(self._why_none_accepted(np.concatenate(failures)))
        parts = [np.concatenate(part) for part in zip(*kept, strict=True)]
        return self._complete_all(factored, parts, rng), tries

    def _variates(self, rng: np.random.Generator, n: int, dof: float) -> _Variates:
        size, shocks = _TRIES_PER_BATCH, len(self._scheme.signs) if self._scheme else 0
        return _Variates(
            rng.chisquare(dof - n + 1 + np.arange(n), (size, n)),
            rng.standard_normal((size, n * (n - 1) // 2)),
            rng.standard_normal((size, shocks, n)),
            rng.standard_normal((size, len(self._rows), n)),
        )

    def _propose(self, factored: _Factored, variates: _Variates) -> tuple[Array, _Candidate]:
        P, inverse = structural.covariance_roots(
            factored.root, factored.inverse_root, *variates[:2]
        )
        if self._scheme is None:
            return jnp.ones(0), _Candidate(P, inverse, jnp.eye(len(P)), jnp.zeros(()))
        noise = factored.factor[self._rows, : len(self._rows)] @ variates.coefficients
        F = structural.features(self._scheme, factored.mean[self._rows] + noise @ P.T, P, inverse)
        Q, log_volume = structural.rotate(self._scheme, F, variates.directions)
        Q, signs = structural.signs(self._scheme, F, Q)
        return signs, _Candidate(P, inverse, Q, log_volume)

    def _complete(self, factored: _Factored, noise: Array, candidate: _Candidate) -> Draws:
        P, inverse, Q, log_volume = candidate
        B = factored.mean + factored.factor @ noise @ P.T
        orthogonal = structural.responses(B, P, self._lags, self._horizon - 1)
        responses = orthogonal @ Q
        variances = jnp.cumsum(jnp.sum(orthogonal**2, axis=2, keepdims=True), axis=0)
        log_weight = jnp.zeros(())
        if self._scheme is not None and self._weighted:
            # The weight does not depend on how the unidentified shocks complete Q.
            rest = jnp.linalg.qr(Q, mode="complete")[0][:, Q.shape[1] :]
            A0 = inverse @ jnp.hstack([Q, rest])
            log_weight = structural.log_weight(self._scheme, B[self._rows], A0, log_volume)
        shares = jnp.cumsum(responses**2, axis=0) / variances
        return Draws(B, P @ P.T, inverse @ Q, responses, shares, log_weight)

    def _complete_all(
        self, factored: _Factored, parts: list[np.ndarray], rng: np.random.Generator
    ) -> Draws:
        count, (m, n) = len(parts[0]), factored.mean.shape
        batches = []
        for start in range(0, count, _KEPT_PER_BATCH):
            # The last batch repeats its last draw, so that all have one shape and one compilation.
            index = np.minimum(np.arange(start, start + _KEPT_PER_BATCH), count - 1)
            first, *others = (part[index] for part in parts)
            rest = rng.standard_normal((len(index), m - len(self._rows), n))
            noise = np.concatenate([first, rest], axis=1)
            batches.append(self._complete_batch(factored, noise, _Candidate(*others)))
        return Draws(*(np.concatenate(part)[:count] for part in zip(*batches, strict=True)))

    def _refuse_degenerate(self, usable: np.ndarray, signs: np.ndarray) -> None:
        """Faults of the zero restrictions that show in every try."""
        if self.identification is None:
            return
        if not usable.any():
            raise InputError("One of the zero restrictions follows from the others. Remove it.")
        _, shocks, texts = self.identification
        named = [(shock, text) for shock, own in zip(shocks, texts, strict=True) for text in own]
        for (shock, text), column in zip(named, signs.T, strict=True):
            if not column.any():
                raise InputError(
                    f"For the shock '{shock}', the zero restrictions rule out that {text}. "
                    "Drop that, or the zero."
                )

    def _why_none_accepted(self, holds: np.ndarray) -> str:
        """Name a small set of sign restrictions that no try met together."""
        assert self.identification is not None
        _, shocks, texts = self.identification
        opening = f"None of {len(holds):,} draws meets the restrictions."
        if len(holds) < _TRIES_PER_BATCH:
            return f"{opening} That is too few to tell why: raise `sampler.max_tries`."
        blocks = np.split(holds, np.cumsum([len(own) for own in texts[:-1]], dtype=int), axis=1)
        for shock, own, block in zip(shocks, texts, blocks, strict=True):
            if block.all(axis=1).any():
                continue
            block, order = pd.DataFrame(block).drop_duplicates().to_numpy(), range(len(own))
            culprits = min((_conflicting_subset(block, o) for o in (order[::-1], order)), key=len)
            return (
                f"{opening} For the shock '{shock}', these never hold together: "
                f"{'; '.join(own[i] for i in culprits)}. Drop or loosen one of them."
            )
        return (
            f"{opening} Each shock's can be met, but no draw meets those of all the shocks at "
            "once. Loosen some, or raise `sampler.max_tries`."
        )


def _conflicting_subset(holds: np.ndarray, order: Iterable[int]) -> list[int]:
    """Columns that never all hold, after dropping in this order each that can be spared."""
    culprits = list(range(holds.shape[1]))
    for index in order:
        others = holds[:, [i for i in culprits if i != index]]
        # A shock's sign can be flipped, so restrictions that all fail can also all hold.
        if not (others.all(axis=1) | (~others).all(axis=1)).any():
            culprits.remove(index)
    return culprits


def resample(log_weights: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """Indices of equally weighted draws, by systematic resampling, and their effective number."""
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    points = (rng.random() + np.arange(len(weights))) / len(weights)
    index = np.searchsorted(np.cumsum(weights), points).clip(max=len(weights) - 1)
    return index, float(1 / np.sum(weights**2))
