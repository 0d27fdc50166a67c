"""The covariance that a minimum's curvature implies, repaired where there is too little."""

from typing import NamedTuple

import numpy as np

from bayes_dsge.inference.objective import Function

_STEP = 1e-5
_FLAT = 1e-4  # In units of the prior's precision.


class Curvature(NamedTuple):
    covariance: np.ndarray
    responsible: list[int]  # The coordinates along which the Hessian was not positive definite.


def curvature(function: Function, point: np.ndarray, scale: np.ndarray) -> Curvature:
    """Invert the Hessian. A direction that is flat or bends down gets the width `scale` at most.

    The Hessian is a central difference of exact gradients, which needs no further compilation. Next
    to a region with no solution it is one-sided.
    """
    centre = function(point)[1]
    columns = []
    for step in np.diag(_STEP * scale):
        sides = [(sign, *function(point + sign * step)) for sign in (1, -1)]
        slopes = [sign * (slope - centre) for sign, value, slope in sides if np.isfinite(value)]
        columns.append(np.mean(slopes or [0 * centre], axis=0) * scale / _STEP)
    hessian = np.array(columns)
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    bad = values < _FLAT
    values = np.where(bad, np.maximum(np.abs(values), 1.0), values)
    share = (vectors[:, bad] ** 2).sum(axis=1)
    responsible = [int(i) for i in np.argsort(-share) if share[i] > 0.05 * share.max()]
    vectors = vectors * scale[:, None]
    return Curvature((vectors / values) @ vectors.T, responsible)
