"""Adaptive tempered sequential Monte Carlo, from BlackJAX's parts.

A population starts as draws from the prior. Each stage raises the power of the likelihood as far as
the weights allow, resamples, and moves every particle by Hamiltonian Monte Carlo. The product of
the stages' mean weights is the marginal likelihood. Populations share nothing, so their spread is
an honest error. Resampling keeps relatives side by side, so an ESS by autocorrelation counts them.
Where the search found several modes, particles also jump between them.
"""

import math

import jax
import numpy as np
from blackjax.smc import ess, resampling, solver
from scipy.special import logsumexp, softmax

from bayes_dsge._base.errors import InputError, listing
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.batching import Arrays, Mapper, concatenated, select
from bayes_dsge.inference.samplers import jumps
from bayes_dsge.inference.samplers.adaptation import tuned_covariance
from bayes_dsge.inference.samplers.hamiltonian import arguments, evaluation, point_of
from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.posterior.priors.joint import Priors
from bayes_dsge.posterior.priors.marginal import StatedPrior

_KEPT_SHARE = 0.7  # The effective share of the particles after a rise in temperature.
_MOST_STEPS = 20
_MOST_PRIOR_ROUNDS = 200
# A move recovers the likelihood from the tempered density. Below this, rounding has swallowed it.
_FAINT = 1e-7


@jax.jit
def _rise(likelihoods: jax.Array, most: jax.Array) -> jax.Array:
    return ess.ess_solver(lambda values: values, likelihoods, _KEPT_SHARE, most, solver.dichotomy)


@jax.jit
def _ancestors(seed: jax.Array, weights: jax.Array) -> jax.Array:
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    return resampling.systematic(key, weights, len(weights))


def require_proper(priors: Priors) -> None:
    if flat := [name for name, prior in priors.items() if prior.family == "flat"]:
        raise InputError(
            f"SMC starts from draws of the prior, and that of {listing(flat)} is flat. Give it a "
            "family such as uniform, or use another sampler.method."
        )


class Smc:
    """One population. A block is one move of every particle, and only the last has draws."""

    def __init__(self, objective: Objective, settings: SamplerSettings, mapper: Mapper) -> None:
        require_proper(objective.priors)
        self.objective, self.settings, self.mapper = objective, settings, mapper

    def start(self, centres: np.ndarray, rng: np.random.Generator) -> Arrays:
        """Draws at which the model has a solution. The evidence starts at their prior mass."""
        priors, count = self.objective.priors, self.settings.draws
        found: list[Arrays] = []
        while (usable := sum(len(points["z"]) for points in found)) < count:
            if len(found) == _MOST_PRIOR_ROUNDS:
                raise InputError(
                    f"The model has a likelihood at only {usable} of {len(found) * count:,} draws "
                    "from the prior, too few to start SMC. `bayes-dsge check` says why they fail."
                )
            z = priors.unconstrain(priors.inside(priors.sample(rng, count)))
            points = point_of(self.mapper(*evaluation(z)))
            found.append(select(points, np.isfinite(points["likelihood"])))
        # As in Dynare, priors are not renormalised for their bounds.
        within = [prior for prior in priors.values() if isinstance(prior, StatedPrior)]
        shares = [usable / (len(found) * count), *map(_mass_within_bounds, within)]
        return select(concatenated(found), slice(count)) | {
            **(jumps.shapes(self.objective, centres) if len(centres) > 1 else {}),
            "covariance": np.diag(self.objective.scale**2),
            "log_step": np.log(np.asarray(len(priors) ** -0.25)),
            "log_evidence": np.asarray(np.log(shares).sum()),
            "temperatures": np.zeros(1),
            "moves_left": np.asarray(0),
            "progress": np.zeros(()),
        }

    def advance(self, state: Arrays, done: int, rng: np.random.Generator) -> tuple[Arrays, Arrays]:
        if state["moves_left"] == 0:
            state = self._next_stage(state, rng)
        settings, step = self.settings, np.exp(state["log_step"])
        temperature = float(state["temperatures"][-1])
        steps = min(math.ceil(np.pi / 2 / step), _MOST_STEPS, 2**settings.max_tree_depth)
        # Steps of many sizes, since particles lie where the curvature differs.
        sizes = step * rng.uniform(0.5, 1.5, settings.draws)
        if "centres" in state:
            state = state | jumps.jump(state, temperature, self.mapper, rng)
        moved = self.mapper(*arguments(state, state["covariance"], sizes, steps, rng, temperature))
        miss = moved["acceptance_rate"].mean() - settings.target_acceptance
        exact = self.mapper(*evaluation(moved["z"])) if temperature < _FAINT else moved
        state = state | point_of(exact)
        state["log_step"] = np.asarray(state["log_step"] + miss)
        state["moves_left"] = np.asarray(state["moves_left"] - 1)
        if temperature < 1 or state["moves_left"] > 0:
            return state, {}
        return state | {"progress": np.ones(())}, {
            "z": state["z"],
            "lp": state["prior"] + state["likelihood"],
            "acceptance_rate": moved["acceptance_rate"],
            "log_marginal_likelihood": np.full(settings.draws, state["log_evidence"]),
        }

    def _next_stage(self, state: Arrays, rng: np.random.Generator) -> Arrays:
        likelihoods, before = state["likelihood"], float(state["temperatures"][-1])
        rise = float(_rise(likelihoods - likelihoods.max(), 1 - before))
        # Likelihoods too far apart for the search: any small rise then removes the hopeless ones.
        rise = rise if rise > 0 else min(1 / np.ptp(likelihoods), 1 - before)
        temperature = 1.0 if rise >= 1 - before else before + rise
        log_weights = rise * likelihoods
        seed = rng.integers(1 << 32, size=2, dtype=np.uint32)
        points = select(point_of(state), np.asarray(_ancestors(seed, softmax(log_weights))))
        gradients = points["prior_gradient"] + temperature * points["likelihood_gradient"]
        covariance = state["covariance"]
        temperatures = np.r_[state["temperatures"], temperature]
        # Temperatures grow about geometrically.
        share = 1 - np.log(temperature) / np.log(temperatures[1]) if temperature < 1 else 1
        return (
            state
            | points
            | {
                "covariance": tuned_covariance(
                    covariance, points["z"], _tamed(gradients, covariance)
                ),
                "log_evidence": np.asarray(
                    state["log_evidence"] + logsumexp(log_weights) - np.log(len(log_weights))
                ),
                "temperatures": temperatures,
                "moves_left": np.asarray(self.settings.moves * (2 if temperature == 1 else 1)),
                "progress": np.asarray(0.95 * share),
            }
        )


def _mass_within_bounds(prior: StatedPrior) -> float:
    frozen, bounds = prior.density.frozen(), [prior.lower, prior.upper]
    return float(np.ptp(frozen.sf(bounds) if prior.lower > frozen.median() else frozen.cdf(bounds)))


def _tamed(gradients: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Shorten the few huge gradients from next to a region with no solution."""
    sizes = np.linalg.norm(gradients @ np.linalg.cholesky(covariance), axis=1)
    limit = 3 * np.quantile(sizes, 0.9)
    return gradients * (limit / np.maximum(sizes, limit))[:, None]
