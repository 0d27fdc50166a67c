"""Fiscal multipliers: a variable's response to a shock over the response of the instrument.

impact           dy(0) / dg(0)
cumulative(H)    sum of dy(h) / sum of dg(h), for h from 0 to H
present value    the same with each term discounted by d^h
long run         the present value for an infinite H, from S + d Z inv(I - d T) R
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayes_dsge._base.errors import InputError, listing
from bayes_dsge.analysis.ensemble import ZERO, Ensemble
from bayes_dsge.analysis.settings import LONGEST, known, whole
from bayes_dsge.solve.linear.state_space import StateSpace


def multipliers(
    ensemble: Ensemble,
    shock: str,
    instrument: str,
    variables: str | Sequence[str],
    *,
    horizon: int = 20,
    discount: float | str = "beta",
    elasticity: bool = False,
    share: float | str | None = None,
) -> xr.Dataset:
    """`impact` and `long_run` by draw and variable, `cumulative` and `present_value` by horizon.

    A multiplier is NaN where the instrument has not moved, as before an announced change.

    Args:
        discount: The discount factor a period, or the parameter that holds it.
        elasticity: Divide relative changes, in place of changes in levels. For models in levels.
        share: For models in log deviations, the instrument's steady state over the variable's (or
            the parameter that holds it). It turns their ratios into multipliers in levels.
    """
    model = ensemble.inputs.structure.model
    names = [*known("variable", variables, model.variables), instrument]
    known("variable", [instrument], model.variables)
    column = ensemble.shocks.index(known("shock", [shock], model.shocks)[0])
    horizon = whole("horizon", horizon, most=LONGEST)
    if len(names) == 1:
        raise InputError("Name at least one variable whose multiplier is wanted.")
    if elasticity and share is not None:
        raise InputError(
            "`share` is for a model in log deviations, `elasticity` for one in levels."
        )
    d = _per_draw(ensemble, "discount factor", discount, most=1.0)[:, None, None]

    solution = ensemble.solution
    rows = ensemble.inputs.positions(names)
    level, impulse = solution.steady_state[:, rows], solution.shock_factor[..., [column]]
    unit = np.ones_like(level)
    if elasticity:
        if zero := [n for n, values in zip(names, level.T, strict=True) if min(abs(values)) < ZERO]:
            raise InputError(
                f"The steady state of {listing(zero)} is zero, so there is no elasticity. In a "
                "log-linear model the plain ratio already is one."
            )
        unit = level
    elif share is not None:
        unit[:, -1] = 1 / _per_draw(ensemble, "share", share)
    Z, S = solution.G[:, rows] / unit[..., None], solution.H[:, rows] @ impulse / unit[..., None]
    T, R = solution.T, solution.R @ impulse
    paths = StateSpace(T, R, Z, S, level).responses(horizon)[..., 0]
    size = abs(paths).max(axis=(1, 2))[:, None, None]
    if not (abs(paths[..., -1]) > 1e-10 * size[..., 0]).any():
        raise InputError(
            f"The shock '{shock}' does not move '{instrument}' within {horizon} periods. Check "
            f"both names, and that stderr_{shock} is not zero."
        )

    def ratio(totals: np.ndarray) -> np.ndarray:
        cost = totals[..., -1:]
        return totals[..., :-1] / np.where(abs(cost) > 1e-10 * size, cost, np.nan)

    cumulative = ratio(np.cumsum(paths, axis=1))
    present = ratio(np.cumsum(paths * d ** np.arange(horizon)[:, None], axis=1))
    # Undiscounted, a unit root spoils the sums of only the variables that have it.
    T, R, Z, *_ = StateSpace(d * T, R, d * Z, S, level).stationary_part()
    long_run = ratio((S + Z @ np.linalg.solve(np.eye(T.shape[1]) - T, R)).mT)
    if elasticity:
        meaning = "percent for 1 percent of the instrument"
    elif share is not None or (abs(level) > ZERO).all():
        meaning = "units for one unit of the instrument"
    else:
        meaning = "ratio of the model's deviations"
    by_horizon = ("draw", "variable", "horizon")
    return xr.Dataset(
        {
            "impact": (by_horizon[:2], cumulative[:, 0]),
            "cumulative": (by_horizon, cumulative.mT),
            "present_value": (by_horizon, present.mT),
            "long_run": (by_horizon[:2], long_run[:, 0]),
        },
        {"draw": np.asarray(ensemble.draws), "variable": names[:-1], "horizon": np.arange(horizon)},
        {"shock": shock, "instrument": instrument, "unit": meaning},
    )


def _per_draw(
    ensemble: Ensemble, what: str, given: float | str, most: float = np.inf
) -> np.ndarray:
    """A number, or a parameter's value, for each draw."""
    structure, values = ensemble.inputs.structure, given
    if isinstance(given, str):
        if given in ensemble.points:
            values = ensemble.points.loc[ensemble.draws, given].to_numpy()
        elif given in structure.calibration and given not in structure.derived:
            values = structure.calibration[given]
        else:
            raise InputError(
                f"The model has no calibrated or estimated parameter '{given}' to take as the "
                f"{what}. Give a number, or another parameter's name."
            )
    array = np.broadcast_to(np.asarray(values, float), len(ensemble.draws))
    if not (fits := (array > 0) & (array <= most) & np.isfinite(array)).all():
        limit = f" and at most {most:g}" * bool(np.isfinite(most))
        raise InputError(f"The {what} must be above 0{limit}, and is {array[~fits][0]:g}.")
    return array
