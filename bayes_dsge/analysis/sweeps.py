"""Any result of an analysis, along a grid of one parameter."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from bayes_dsge._base.errors import InputWarning, warn
from bayes_dsge._base.status import NoSolution
from bayes_dsge.analysis.settings import distinct

Measure = Callable[[Any], xr.DataArray | xr.Dataset]  # Of an `Analysis`.


def sweep(
    analysis: Any, parameter: str, values: Sequence[float], measure: Measure | None = None
) -> xr.Dataset:
    """`measure` with the parameter fixed at each value, along a new dimension `value`.

    The other parameters keep their draws, so bands hold their uncertainty; they are not estimated
    anew. A draw with no unique solution is NaN. `solved` is the share of draws that have one, and
    `status` is "ok" or else the commonest failure.
    """
    grid = distinct(parameter, values)
    results: dict[float, xr.Dataset] = {}
    shares, statuses, failure = [], [], None
    for value in grid:
        there = analysis.at({parameter: value})
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)  # `solved` tells of failed draws.
                outcomes = there.status
        except NoSolution as error:
            outcomes, failure = pd.Series([error.status.label]), error
        else:
            found = measure(there) if measure else there.responses()
            if isinstance(found, xr.DataArray):
                found = found.to_dataset(name=found.name or "result")
            results[value] = found
        failed = outcomes[outcomes != "ok"]
        shares.append(1 - len(failed) / len(outcomes))
        statuses.append(failed.mode()[0] if len(failed) else "ok")
    if failure is not None and not results:
        message = f"No value of '{parameter}' gives a solution. At {grid[-1]:g}: {failure}"
        raise NoSolution(failure.status, message)
    if len({str(r["unit"].values.tolist()) for r in results.values() if "unit" in r.coords}) > 1:
        message = (
            f"A steady state is zero at only some values of '{parameter}', so the units change "
            "along the sweep. Those shown are the first value's."
        )
        warn(message)
    index = pd.Index(list(results), name="value")
    swept = xr.concat(
        results.values(), index, data_vars="all", coords="minimal", compat="override", join="outer"
    )
    outcome = {"solved": ("value", shares), "status": ("value", statuses)}
    return swept.reindex(value=grid).assign(outcome).assign_attrs(parameter=parameter)
