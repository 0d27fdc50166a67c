"""The posterior mode by scipy.optimize, with the exact gradient.

python examples/with_scipy.py CONFIG
"""

import sys

import numpy as np
from scipy.optimize import minimize

import bayes_dsge
from bayes_dsge.problem import Problem


def mode(problem: Problem) -> dict[str, float]:
    posterior = problem.numpy

    def objective(theta: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = posterior.log_posterior_and_gradient(theta)
        return -value, -gradient

    # SLSQP backs away from an infinite value, where L-BFGS-B would stop and report success.
    result = minimize(
        objective, posterior.initial, jac=True, bounds=posterior.bounds, method="SLSQP", tol=1e-10
    )
    if not result.success:
        raise RuntimeError(result.message)
    return dict(zip(posterior.names, result.x.tolist(), strict=True))


if __name__ == "__main__":
    for name, value in mode(bayes_dsge.load(sys.argv[1])).items():
        print(f"{name:20} {value:.4f}")
