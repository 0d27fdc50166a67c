"""NUTS on the parameters and a posterior's latent variables together.

The mass matrix is dense in the parameters, and diagonal in the many latent variables. The search
for the mode holds those at zero, since the joint mode says little of where the mass is.
"""

from functools import cache, partial
from typing import TYPE_CHECKING, Any, ClassVar

import jax
import numpy as np
from numpyro.infer.hmc_util import IntegratorState, euclidean_kinetic_energy, velocity_verlet

from bayes_dsge.inference.diagnostics import Diagnosis, Mixing
from bayes_dsge.inference.modes.search import Modes
from bayes_dsge.inference.objective import Densities, Objective
from bayes_dsge.inference.parallel.batching import Arrays, Program
from bayes_dsge.inference.parallel.runner import Runner
from bayes_dsge.inference.samplers.interface import Review
from bayes_dsge.inference.samplers.nuts import Nuts, draw_of, grown_tree
from bayes_dsge.inference.settings import Target

if TYPE_CHECKING:
    import pandas as pd

_FIRST_DRAWS, _MOST_DRAWS = 250, 5000
_PRIOR_WEIGHT = 30.0  # How many draws a latent variable's prior variance counts for.


def _trajectory(depth: int, densities: Densities, shared: Any, row: Any) -> dict[str, jax.Array]:
    start, covariance, variances, step, seed = row

    def potential(point: dict[str, jax.Array]) -> jax.Array:
        return densities.joint(point["z"], point["latent"])

    _, leapfrog = velocity_verlet(potential, euclidean_kinetic_energy)
    start = IntegratorState(start.z, start.r, *jax.value_and_grad(potential)(start.z))
    metric = {("latent",): variances, ("z",): covariance}
    draw: dict[str, Any] = draw_of(grown_tree(leapfrog, depth, start, metric, step, seed), step)
    slopes = {"gradient": draw["gradient"]["z"], "latent_gradient": draw["gradient"]["latent"]}
    return draw | draw["z"] | slopes


@cache
def _transition(depth: int) -> Program:
    return partial(_trajectory, depth)


class Joint(Nuts):
    """It stops when the parameters' R-hat and ESS are good enough, unless `draws` is given."""

    title = "NUTS on the parameters and the shocks' variances together"
    defaults: ClassVar = {"warmup": 300, "target_acceptance": 0.9}
    chosen: ClassVar = ("draws",)
    updates = (0.25, 0.5, 0.8)

    @property
    def transition(self) -> Program:
        return _transition(self.settings.max_tree_depth)

    @property
    def first_length(self) -> int:
        return self.settings.draws if self.settings.given("draws") else _FIRST_DRAWS

    @property
    def open_ended(self) -> bool:
        return super().open_ended or not self.settings.given("draws")

    def review(
        self, runner: Runner, modes: Modes, draws: Arrays, summary: "pd.DataFrame"
    ) -> Review:
        mixing = Mixing(summary)
        until = self.settings.until or Target(most_draws=_MOST_DRAWS)
        settings = self.settings.model_copy(update={"until": until})
        length = mixing.draws_needed(draws["lp"].shape[1], settings)
        return Review(length, f"{mixing}.", length)

    def conclude(self, runner: Runner, modes: Modes, draws: Arrays) -> tuple[Modes, Arrays]:
        """The search's mode is of another model, so the medians stand in for it."""
        medians = np.median(runner.objective.priors.constrain(draws["z"]), axis=(0, 1))
        return modes._replace(found=[modes.found[0]._replace(parameters=medians)]), draws

    def diagnose(self, mixing: Mixing, draws: Arrays) -> Diagnosis:
        found = super().diagnose(mixing, draws)
        advice = mixing.more_draws(draws["lp"].shape[1])
        if len(found.advice) > len(advice):
            target = 1 - (1 - self.settings.target_acceptance) / 4
            advice.append(
                f"{draws['diverging'].mean():.1%} of the trajectories diverged, or met the edge of "
                "the region where the model has a solution. Start anew with "
                f"--set sampler.target_acceptance={target:.4g}."
            )
        note = "With latent variances the mode is not known, so `mode` gives the medians."
        return found._replace(advice=advice, notes=[*found.notes, note])

    def init(self, runner: Runner, modes: Modes, stream: int) -> Arrays:
        return super().init(runner, modes, stream) | self._at_rest(runner.objective)

    def example(self, objective: Objective) -> Any:
        z = objective.start
        state = self.start(z, 0.0, z, np.eye(len(z))) | self._at_rest(objective)
        return self.inputs(state, np.random.default_rng(0))

    def _at_rest(self, objective: Objective) -> Arrays:
        zeros = np.zeros(objective.latent_shape)
        return {"latent": zeros, "variances": 1 + zeros.ravel(), "sums": np.zeros((3, zeros.size))}

    def inputs(self, state: Arrays, rng: np.random.Generator) -> tuple[Any, ...]:
        start, covariance, step, seed = super().inputs(state, rng)
        latent, variances = state["latent"], state["variances"]
        momentum = (rng.normal(size=latent.size) / np.sqrt(variances)).reshape(latent.shape)
        both = IntegratorState({"z": start.z, "latent": latent}, {"z": start.r, "latent": momentum})
        return both, covariance, variances, step, seed

    def update(self, state: Arrays, done: int, outputs: Any) -> tuple[Arrays, Arrays]:
        outputs = dict(outputs)
        slope = np.ravel(outputs.pop("latent_gradient"))
        state = state | {"latent": np.asarray(outputs["latent"])}
        if done < self.settings.warmup:
            # Each variance is the geometric mean of the draws' and the inverse of the gradients'.
            latent = state["latent"].ravel()
            sums = state["sums"] = state["sums"] + [latent, latent**2, slope**2]
            if done + 1 in [round(share * self.settings.warmup) for share in self.updates]:
                spread = sums[1] - sums[0] ** 2 / (done + 1)
                state["variances"] = np.sqrt((spread + _PRIOR_WEIGHT) / (sums[2] + _PRIOR_WEIGHT))
        return super().update(state, done, outputs)
