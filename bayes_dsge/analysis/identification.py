"""Local identification: Iskrev's (2010) rank conditions, strength, and what the data added."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from scipy import linalg

from bayes_dsge._base.compilation import compiled
from bayes_dsge._base.errors import InputError, listing, warn
from bayes_dsge._base.notebook import titled_table
from bayes_dsge.analysis.information import information, moment_slopes
from bayes_dsge.analysis.inputs import AnalysisInputs
from bayes_dsge.model.steady_state.continuation import recalibrated
from bayes_dsge.posterior.priors.joint import Priors
from bayes_dsge.solve.linear.state_space import StateSpace
from bayes_dsge.solve.reference import solve

_DEPENDENT = 1e-9  # a singular value that is rounding error, once the columns have unit length
_NOISE = 0.01  # a derivative that is, in a parameter's prior scale and as a share of that
_LAGS = 30
_BINS = 20
PLANNED_PERIODS = 300  # The sample that is assumed where there is no data, as in Dynare.


class Identification(NamedTuple):
    """Which parameters the data can tell apart at one point.

    Attributes:
        solution: Sets of parameters that can move together and leave the model's solution as it
            is. A set of one has no effect at all. Empty when the rank condition holds.
        moments: The same for the means and autocovariances of the observables.
        table: By parameter: its `value`; the Cramér-Rao `standard_error`; `strength`, the prior's
            spread over that; `collinearity`, the multiple correlation of its score with all the
            others; and the `closest` of them, with that `correlation`.
        information: The sample's expected information matrix.
    """

    solution: list[tuple[str, ...]]
    moments: list[tuple[str, ...]]
    table: pd.DataFrame
    information: pd.DataFrame

    def findings(self) -> list[str]:
        """The rank conditions in words."""
        lines = []
        for sets, what in (
            (self.solution, "model's solution"),
            (self.moments, "observables' moments"),
        ):
            if not sets:
                lines.append(f"All {len(self.table)} parameters are identified in the {what}.")
            for names in sets:
                fault = "are collinear in" if len(names) > 1 else "has no effect on"
                lines.append(f"{listing(names, 50)} {fault} the {what}.")
        return lines

    def _repr_html_(self) -> str:
        return titled_table("Identification", self.table, *self.findings())


def identify(inputs: AnalysisInputs, values: Mapping[str, float]) -> Identification:
    """At `values`, which hold every estimated parameter and perhaps some calibrated ones."""
    problem = inputs.require_problem("Identification")
    if not problem.names:
        raise InputError("Identification needs priors, which say what is estimated.")
    if problem.schedule:
        warn(
            "Identification is judged from the model's usual moments, so it misses what episodes, "
            "fat tails and volatility tell, and lists their own parameters as unidentified."
        )
    names, free = list(problem.names), tuple(dict.fromkeys([*problem.names, *values]))
    solve(recalibrated(inputs.structure, values), ())  # If there is no solution, it says why.

    def build() -> Callable:
        engine = inputs.engine(free, named_states=True)

        def arrays(theta: Any) -> tuple[Any, Any]:
            found = engine.solve(theta)
            rule = (found.steady_state, found.G, found.H @ found.shock_factor, found.extras)
            return rule, tuple(inputs.measurement.state_space(found))

        return compiled(lambda theta, direction: jax.jvp(arrays, (theta,), (direction,)))

    program, theta = inputs.once(("slopes", free), build), np.array([values[n] for n in free])
    scales = prior_spread(problem.priors)
    results = [program(theta, step) for step in np.eye(len(names), len(free)) * scales[:, None]]
    rule, space = jax.tree.map(np.asarray, results[0][0])
    drule, dspace = jax.tree.map(lambda *parts: np.stack(parts), *(slope for _, slope in results))
    m = len(inputs.observables)
    system = StateSpace(*space)._replace(mean=space[4].reshape(-1, m))
    slopes = StateSpace(*dspace)._replace(mean=dspace[4].reshape(len(names), -1, m))

    # Only the covariance of the impacts is part of the solution, not its factor.
    impacts = drule[2] @ rule[2].T
    upper = np.triu_indices(impacts.shape[1])
    parts = [drule[0], drule[1], (impacts + impacts.mT)[:, *upper], drule[3]]
    of_solution = np.hstack([part.reshape(len(names), -1) for part in parts]).T
    size = np.abs(of_solution).max(axis=1, keepdims=True)
    of_solution = of_solution / np.maximum(size, 1.0)
    of_moments = moment_slopes(system, slopes, min(len(problem.data) - 1, _LAGS))
    lost = dependent_sets(of_moments, names)

    seen = problem.data.notna().to_numpy()
    try:
        fisher = information(system, slopes, seen, problem.settings.presample)
    except np.linalg.LinAlgError:
        raise InputError("The observables have a singular covariance at these values.") from None
    table = _strength(fisher, names, lost)
    table.insert(0, "value", theta[: len(names)])
    with np.errstate(divide="ignore"):
        table.insert(1, "standard_error", scales / table["strength"])
    matrix = pd.DataFrame(
        fisher / np.outer(scales, scales), table.index, table.index.rename("other")
    )
    return Identification(dependent_sets(of_solution, names), lost, table, matrix)


def dependent_sets(jacobian: np.ndarray, names: list[str]) -> list[tuple[str, ...]]:
    """A smallest set of linearly dependent columns for each dimension of the null space."""
    sets = sorted(tuple(np.flatnonzero(row)) for row in null_directions(jacobian, _DEPENDENT))
    return [tuple(names[i] for i in found) for found in sets]


def null_directions(jacobian: np.ndarray, tolerance: float) -> np.ndarray:
    """Rows that span the null space, each with as few non-zeros as it can have."""
    length = np.linalg.norm(jacobian, axis=0)
    live = length > tolerance * _NOISE * max(length.max(), 1)
    rows = np.eye(len(length))[~live]
    if live.any():
        columns = np.pad(jacobian[:, live] / length[live], ((0, live.sum()), (0, 0)))
        _, sizes, right = np.linalg.svd(columns, full_matrices=False)
        if len(null := right[sizes < tolerance]):
            # In reduced echelon form, each row is one dependence with no other mixed in.
            pivots = linalg.qr(null, mode="r", pivoting=True)[1][: len(null)]
            echelon = np.linalg.solve(null[:, pivots], null)
            sparse = np.where(np.abs(echelon) > 1000 * tolerance, echelon, 0.0) / length[live]
            rows = np.vstack([rows, sparse @ np.eye(len(length))[live]])
    return rows


def prior_spread(priors: Priors) -> np.ndarray:
    """The s.d. of a normal with each prior's 90% interval. A prior's own s.d. can be infinite.

    For a flat prior it is the size of the initial value, or 1 if that is zero.
    """
    return np.array(
        [
            (abs(p.initial) or 1)
            if p.family == "flat"
            else np.ptp(p.quantile([0.05, 0.95])) / 3.2897
            for p in priors.values()
        ]
    )


def learning(priors: Priors, draws: Mapping[Any, Any]) -> pd.DataFrame:
    """How far the data moved each prior.

    `shift` is the move of the median in prior spreads, `width_ratio` the posterior's 90% interval
    over the prior's, and `overlap` the probability that the two share: 1 if nothing was learned.
    """
    rows = []
    for (name, prior), spread in zip(priors.items(), prior_spread(priors), strict=True):
        if prior.family == "flat":
            rows.append([np.nan, np.median(draws[name]), np.nan, np.nan, np.nan])
            continue
        values, edges = np.ravel(draws[name]), prior.quantile(np.arange(1, _BINS) / _BINS)
        low, median, high = np.quantile(values, [0.05, 0.5, 0.95])
        mass = np.bincount(np.searchsorted(edges, values), minlength=_BINS) / len(values)
        before = edges[_BINS // 2 - 1]
        narrowing = (high - low) / (edges[-1] - edges[0])
        overlap = np.minimum(mass, 1 / _BINS).sum()
        rows.append([before, median, (median - before) / spread, narrowing, overlap])
    columns = ["prior_median", "posterior_median", "shift", "width_ratio", "overlap"]
    return pd.DataFrame(rows, pd.Index(list(priors), name="parameter"), columns)


def _strength(fisher: np.ndarray, names: list[str], lost: list[tuple[str, ...]]) -> pd.DataFrame:
    """`fisher` is in units of the priors' spreads."""
    unidentified = np.isin(names, [name for found in lost for name in found])
    idle = np.isin(names, [found[0] for found in lost if len(found) == 1]) | (np.diag(fisher) <= 0)
    own = np.sqrt(np.where(idle, np.inf, np.diag(fisher)))
    correlation = fisher / np.outer(own, own)
    # The rank condition has said how many directions are empty; drop just those.
    sizes, vectors = (part[..., len(lost) :] for part in np.linalg.eigh(correlation))
    inflation = np.maximum(np.sum(vectors**2 / np.maximum(sizes, 1e-15), axis=1), 1)
    others = correlation - np.diag(np.diag(correlation))
    closest, alone = np.abs(others).argmax(axis=1), ~others.any(axis=1)
    return pd.DataFrame(
        {
            "strength": np.where(unidentified | idle, 0, own / np.sqrt(inflation)),
            "collinearity": np.where(
                idle, np.nan, np.where(unidentified, 1, np.sqrt(1 - 1 / inflation))
            ),
            "closest": np.where(alone, "", np.array(names)[closest]),
            "correlation": np.where(alone, np.nan, others[np.arange(len(names)), closest]),
        },
        pd.Index(names, name="parameter"),
    )
