"""PyMC's priors and NUTS, around the likelihood and its gradient as one PyTensor operation.

python examples/with_pymc.py CONFIG
"""

import sys
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Apply, Op

import bayes_dsge
from bayes_dsge.problem import Problem


class LogLikelihood(Op):
    """The value and the gradient at a vector of parameters."""

    def __init__(self, problem: Problem) -> None:
        self.function = problem.numpy.log_likelihood_and_gradient

    def make_node(self, theta: Any) -> Apply:
        return Apply(self, [pt.as_tensor(theta)], [pt.dscalar(), pt.dvector()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        value, gradient = self.function(inputs[0])
        outputs[0][0], outputs[1][0] = np.asarray(value), gradient

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [cotangents[0] * outputs[1]]


def prior(name: str, problem: Problem) -> Any:
    """Any PyMC prior will do. This is a normal with the config's moments and bounds."""
    stated, start = problem.priors[name], problem.initial[name]
    bounds = {"lower": stated.lower, "upper": stated.upper}
    bounds = {side: bound for side, bound in bounds.items() if np.isfinite(bound)}
    family = pm.TruncatedNormal if bounds else pm.Normal
    return family(name, stated.mean, stated.sd, initval=start, **bounds)


def sample(problem: Problem, draws: int = 1000) -> dict[str, np.ndarray]:
    with pm.Model():
        theta = [prior(name, problem) for name in problem.names]
        pm.Potential("likelihood", LogLikelihood(problem)(pt.stack(theta))[0])
        # For chains in parallel, pass mp_ctx="spawn" in place of cores=1.
        trace = pm.sample(draws, tune=draws, chains=2, cores=1, nuts_sampler="pymc", random_seed=0)
    return {name: trace.posterior[name].to_numpy().ravel() for name in problem.names}


if __name__ == "__main__":
    for name, values in sample(bayes_dsge.load(sys.argv[1])).items():
        print(f"{name:20} mean {values.mean():.4f}  sd {values.std():.4f}")
