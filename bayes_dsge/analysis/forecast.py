"""Forecasts that carry parameter, state and shock uncertainty, free or conditional on a path."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from scipy import special

from bayes_dsge._base.errors import InputError, listing, warn
from bayes_dsge.analysis.ensemble import Ensemble
from bayes_dsge.analysis.history import History
from bayes_dsge.analysis.moments import labelled
from bayes_dsge.solve.linear.state_space import times

Conditions = Mapping[str, Sequence[float | None]]

_LARGE = 3.0  # standard deviations, for one shock
_UNLIKELY = 1e-3  # the chance of shocks at least as large, for all of them together


def forecast(
    history: History,
    variables: list[str],
    horizon: int,
    conditions: Conditions,
    controls: Sequence[str],
    generator: np.random.Generator,
) -> xr.Dataset:
    """The `forecast` (draw, variable, period), and its `shocks` in standard deviations.

    Each draw of the state at the sample's end gives two paths.
    The two have opposite shocks, which takes most of the simulation noise out of the centre.

    Under conditions, the shocks named in `controls` are drawn from their distribution given that
    the conditions hold (Waggoner and Zha, 1999). The other shocks stay as they were, even
    those that are correlated with them.
    """
    ensemble, inputs = history.ensemble, history.ensemble.inputs
    start, end = history.last_states(), len(inputs.periods())
    shocks = generator.standard_normal((*start.shape[:2], horizon, len(ensemble.shocks)))
    start, shocks = np.concatenate([start, start]), np.concatenate([shocks, -shocks])

    def levels(names: list[str]) -> np.ndarray:
        moves = ensemble.rule(names).simulate(start, shocks)[0]
        return moves + ensemble.means(names, end, horizon)

    if conditions:
        targets = _targets(conditions, horizon)
        # Each condition is linear in the future innovations: one row of `loading`.
        when, which = np.nonzero(~np.isnan(targets))
        effects = ensemble.rule(list(conditions)).responses(horizon)
        lag = when[:, None] - np.arange(horizon)
        loading = effects[:, np.maximum(lag, 0), which[:, None]] * (lag >= 0)[..., None]
        reach = np.linalg.norm(loading, axis=(2, 3))
        loading = (loading @ _free_moves(ensemble, controls)[:, None]).reshape(*reach.shape, -1)
        reach = np.maximum(reach, 1e-10)
        loading /= reach[..., None]
        sizes = np.linalg.svd(loading, compute_uv=False)
        if sizes.shape[1] < len(when) or sizes.min() < 1e-8:
            raise InputError(
                f"The shocks {listing(controls)} cannot move {listing(conditions)} independently "
                "in those periods. Allow more shocks, or drop a condition."
            )
        misses = (targets - levels(list(conditions)))[..., when, which] / reach
        shocks += times(np.linalg.pinv(loading), misses).reshape(shocks.shape)

    paths = levels(variables).reshape(-1, horizon, len(variables)).mT
    periods = inputs.periods(horizon)[end:]
    factor = ensemble.solution.shock_factor
    factor = factor / np.maximum(np.linalg.norm(factor, axis=2, keepdims=True), 1e-300)
    sizes = (shocks @ factor.mT).reshape(len(paths), horizon, -1).mT
    draws = range(len(paths))
    implied = labelled(sizes, draw=draws, shock=ensemble.shocks, period=periods)
    if conditions:
        _warn_if_unlikely(implied.mean("draw"), shocks.mean(axis=(0, 1)), len(when), conditions)
    levels_by_draw = labelled(paths, draw=draws, variable=variables, period=periods)
    return xr.Dataset({"forecast": levels_by_draw, "shocks": implied})


def _warn_if_unlikely(
    means: xr.DataArray, innovations: np.ndarray, count: int, conditions: Conditions
) -> None:
    """For a typical path of `count` values, the innovations' sum of squares is chi-squared."""
    sizes = means.to_series()
    shock, period = largest = sizes.index[sizes.abs().argmax()]
    if abs(sizes[largest]) > _LARGE or special.chdtrc(count, np.sum(innovations**2)) < _UNLIKELY:
        message = (
            f"The path of {listing(conditions)} needs implausibly large shocks, up to "
            f"{sizes[largest]:.1f} standard deviations ({shock} in {period}). Check that it is in "
            "the variable's own units, and not annualised, or allow more shocks."
        )
        warn(message)


def _free_moves(ensemble: Ensemble, controls: Sequence[str]) -> np.ndarray:
    """The projection on the innovations that move no shock but the controls, (draws, k, k)."""
    held = ensemble.solution.shock_factor[:, ~np.isin(ensemble.shocks, controls)]
    held = held / np.maximum(np.linalg.norm(held, axis=2, keepdims=True), 1e-300)
    return np.eye(held.shape[2]) - np.linalg.pinv(held) @ held


def _targets(conditions: Conditions, horizon: int) -> np.ndarray:
    """(horizon, conditions), with NaN for a free period."""
    targets = np.full((horizon, len(conditions)), np.nan)
    for column, (name, path) in enumerate(conditions.items()):
        try:
            values = np.atleast_1d(np.array(path, dtype=float))
        except (TypeError, ValueError):
            raise InputError(f"The path of '{name}' must be a list of numbers.") from None
        if values.ndim > 1 or np.isinf(values).any() or np.isnan(values).all():
            raise InputError(f"The path of '{name}' must be a list with a finite number in it.")
        if len(values) > horizon:
            raise InputError(
                f"The path of '{name}' has {len(values)} periods, but the horizon is {horizon}."
            )
        targets[: len(values), column] = values
    return targets
