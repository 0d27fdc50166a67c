"""A Metropolis move between known modes, which no trajectory would cross.

A point belongs to the mode that is nearest in that mode's own metric. It is offered the same
standardised position in a mode drawn at random. That map is its own inverse where the new point
belongs to the new mode, so the move is exact at any temperature, whatever the modes' true shapes.
"""

import numpy as np

from bayes_dsge.inference.modes.curvature import curvature
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.batching import Arrays, Mapper
from bayes_dsge.inference.samplers.hamiltonian import POINT, evaluation


def shapes(objective: Objective, centres: np.ndarray) -> Arrays:
    """The part of a state that `jump` reads."""
    covariances = [curvature(objective.potential, c, objective.scale).covariance for c in centres]
    return {"centres": centres, "factors": np.linalg.cholesky(np.array(covariances))}


def jump(state: Arrays, temperature: float, mapper: Mapper, rng: np.random.Generator) -> Arrays:
    """The points after each has had one offer."""
    centres, factors, count = state["centres"], state["factors"], len(state["z"])
    inverses, rows = np.linalg.inv(factors), np.arange(count)

    def standardised(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        white = np.einsum("mij,nmj->nmi", inverses, z[:, None] - centres)
        nearest = (white**2).sum(axis=2).argmin(axis=1)
        return nearest, white[rows, nearest]

    # Its own mode is among the choices, or two equal modes would only swap their points.
    (home, white), away = standardised(state["z"]), rng.integers(len(centres), size=count)
    z = centres[away] + np.einsum("mij,nj->nmi", factors, white)[rows, away]
    offered = mapper(*evaluation(z))
    volumes = np.linalg.slogdet(factors).logabsdet
    gain = offered["prior"] - state["prior"] + volumes[away] - volumes[home]
    gain += temperature * (offered["likelihood"] - state["likelihood"])
    taken = (away != home) & (standardised(z)[0] == away) & (gain > -rng.exponential(size=count))
    return {name: np.where(taken, offered[name].T, state[name].T).T.copy() for name in POINT}
