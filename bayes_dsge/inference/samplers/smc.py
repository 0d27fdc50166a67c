"""Adaptive tempered sequential Monte Carlo, from BlackJAX's parts.

A population starts as draws from the prior. Each stage raises the power of the likelihood as far as
the weights allow, resamples, and moves every particle by Hamiltonian Monte Carlo. The product of
the stages' mean weights is the marginal likelihood. Populations share nothing, so their spread is
an honest error. Resampling keeps relatives side by side, so an ESS by autocorrelation counts them.
Where the search found several modes, particles also jump between them.
"""

import math
from typing import ClassVar

import jax
import numpy as np
from blackjax.smc import ess, resampling, solver
from scipy.special import logsumexp, softmax

from bayes_dsge._base.errors import InputError, listing
from bayes_dsge.inference.diagnostics import Diagnosis, Mixing
from bayes_dsge.inference.modes.search import Modes
from bayes_dsge.inference.parallel.batching import Arrays, concatenated, select
from bayes_dsge.inference.parallel.runner import Runner
from bayes_dsge.inference.samplers import jumps
from bayes_dsge.inference.samplers.adaptation import tuned_covariance
from bayes_dsge.inference.samplers.hamiltonian import (
    HamiltonianPopulation,
    arguments,
    evaluation,
    point_of,
)
from bayes_dsge.inference.samplers.interface import Head, StreamStatus
from bayes_dsge.posterior.priors.joint import Priors

_KEPT_SHARE = 0.7  # The effective share of the particles after a rise in temperature.
_MOST_STEPS = 20
_MOST_EVIDENCE_ERROR = 0.5
_MOST_PRIOR_ROUNDS = 200
# A move recovers the likelihood from the tempered density. Below this, rounding has swallowed it.
_TINY_TEMPERATURE = 1e-7


@jax.jit
def _rise(likelihoods: jax.Array, most: jax.Array) -> jax.Array:
    return ess.ess_solver(lambda values: values, likelihoods, _KEPT_SHARE, most, solver.dichotomy)


@jax.jit
def _ancestors(seed: jax.Array, weights: jax.Array) -> jax.Array:
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    return resampling.systematic(key, weights, len(weights))


class Smc(HamiltonianPopulation):
    """A stream is a population. A block is one move of every particle; only the last has draws."""

    title = "sequential Monte Carlo"
    defaults: ClassVar = {"draws": 500, "target_acceptance": 0.7}
    chain_noun, draw_noun = "population", "particles"
    has_traces = False
    can_grow = ("chains",)

    def check_settings(self) -> None:
        if self.settings.draws < 20:
            raise ValueError("smc needs at least 20 particles: raise `draws`")
        if self.settings.until:
            raise ValueError("smc cannot sample `until` a target. Extend it with more `chains`")

    def check_priors(self, priors: Priors) -> None:
        if flat := [name for name, prior in priors.items() if prior.family == "flat"]:
            raise InputError(
                f"SMC starts from draws of the prior, and that of {listing(flat)} is flat. Give it "
                "a family such as uniform, or use another sampler.method."
            )

    @property
    def population_size(self) -> int:
        return self.settings.draws

    @property
    def discarded(self) -> int:
        return 0

    def runs_as_separate_jobs(self, on_gpu: bool) -> bool:
        return True

    def reached(self, head: Head | None, length: int) -> int:
        """There is no set number of stages, so progress is estimated from the temperature."""
        return 0 if head is None else int(head[1]["progress"] * length)

    def status(self, stream: int, head: Head | None, done: int, draws: int) -> StreamStatus:
        temperatures = head[1]["temperatures"] if head else [0]
        detail = f"temperature {temperatures[-1]:.3g} at stage {len(temperatures) - 1}"
        detail = "temperature 1" if done == draws and not head else detail
        return StreamStatus(f"population {stream}", draws * (done == draws), detail)

    def log_marginal_likelihood(
        self, runner: Runner, modes: Modes, draws: Arrays
    ) -> dict[str, float | None]:
        return self.evidence(draws)

    def evidence(self, draws: Arrays) -> dict[str, float | None]:
        """The log of the populations' mean, and an error from their spread."""
        logs = draws["log_marginal_likelihood"][:, 0]
        error = float(logs.std(ddof=1) / np.sqrt(len(logs))) if len(logs) > 1 else None
        return {"value": float(logsumexp(logs) - np.log(len(logs))), "standard_error": error}

    def diagnose(self, mixing: Mixing, draws: Arrays) -> Diagnosis:
        value, error = self.evidence(draws).values()
        figures = f"; the log marginal likelihood is {value:.2f}"
        figures += "" if error is None else f" (standard error {error:.2f})"
        disagree = error is not None and error > _MOST_EVIDENCE_ERROR
        advice = ["The populations disagree on the marginal likelihood."] * disagree
        if disagree or mixing.faults:
            particles = draws["lp"].shape[1] * min(mixing.growth, 4)
            advice.append(
                f"Start anew with more particles (--set sampler.draws={particles}), "
                f"or with more moves (--set sampler.moves={2 * self.settings.moves})."
            )
        return Diagnosis(figures, advice)

    def init(self, runner: Runner, modes: Modes, stream: int) -> Arrays:
        """Draws at which the model has a solution. The evidence starts at their prior mass."""
        objective, mapper, rng = runner.objective, self.mapper(runner), self.first_rng(stream)
        priors, count, centres = objective.priors, self.settings.draws, modes.centres
        self.check_priors(priors)
        found: list[Arrays] = []
        while (usable := sum(len(points["z"]) for points in found)) < count:
            if len(found) == _MOST_PRIOR_ROUNDS:
                raise InputError(
                    f"The model has a likelihood at only {usable} of {len(found) * count:,} draws "
                    "from the prior, too few to start SMC. `bayes-dsge check` says why they fail."
                )
            z = priors.unconstrain(priors.inside(priors.sample(rng, count)))
            points = point_of(mapper(*evaluation(z)))
            found.append(select(points, np.isfinite(points["likelihood"])))
        # As in Dynare, priors are not renormalised for their bounds.
        mass = usable / (len(found) * count) * priors.mass_within_bounds()
        return select(concatenated(found), slice(count)) | {
            **(jumps.shapes(objective, centres) if len(centres) > 1 else {}),
            "covariance": np.diag(objective.scale**2),
            "log_step": np.log(np.asarray(len(priors) ** -0.25)),
            "log_evidence": np.asarray(np.log(mass)),
            "temperatures": np.zeros(1),
            "moves_left": np.asarray(0),
            "progress": np.zeros(()),
        }

    def step(
        self, runner: Runner, state: Arrays, done: int, rng: np.random.Generator
    ) -> tuple[Arrays, Arrays]:
        mapper = self.mapper(runner)
        if state["moves_left"] == 0:
            state = self._next_stage(state, rng)
        settings, step = self.settings, np.exp(state["log_step"])
        temperature = float(state["temperatures"][-1])
        steps = min(math.ceil(np.pi / 2 / step), _MOST_STEPS, 2**settings.max_tree_depth)
        # Steps of many sizes, since particles lie where the curvature differs.
        sizes = step * rng.uniform(0.5, 1.5, settings.draws)
        if "centres" in state:
            state = state | jumps.jump(state, temperature, mapper, rng)
        moved = mapper(*arguments(state, state["covariance"], sizes, steps, rng, temperature))
        miss = moved["acceptance_rate"].mean() - settings.target_acceptance
        exact = mapper(*evaluation(moved["z"])) if temperature < _TINY_TEMPERATURE else moved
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
                    covariance, points["z"], _clipped(gradients, covariance)
                ),
                "log_evidence": np.asarray(
                    state["log_evidence"] + logsumexp(log_weights) - np.log(len(log_weights))
                ),
                "temperatures": temperatures,
                "moves_left": np.asarray(self.settings.moves * (2 if temperature == 1 else 1)),
                "progress": np.asarray(0.95 * share),
            }
        )


def _clipped(gradients: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Shorten the few huge gradients from next to a region with no solution."""
    sizes = np.linalg.norm(gradients @ np.linalg.cholesky(covariance), axis=1)
    limit = 3 * np.quantile(sizes, 0.9)
    return gradients * (limit / np.maximum(sizes, limit))[:, None]
