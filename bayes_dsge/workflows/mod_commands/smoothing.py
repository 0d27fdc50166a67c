"""The commands that read the data at one value of the parameters, and `identification`."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayes_dsge._base.errors import InputError
from bayes_dsge.analysis.model_analysis import ModelAnalysis
from bayes_dsge.analysis.settings import INITIAL, known
from bayes_dsge.inference.draw_statistics import shortest_interval
from bayes_dsge.report.bands import summary
from bayes_dsge.report.curves import plot_curves
from bayes_dsge.report.sections import diagnostics, history
from bayes_dsge.report.sections.context import Context
from bayes_dsge.report.style import chunks
from bayes_dsge.workflows.mod_commands.line import Line, by_name


def _context(line: Line, analysis: ModelAnalysis, where: str) -> Context:
    """Without a list, the observables are shown."""
    context = Context(line.document, analysis, line.variables if line.command.names else None)
    context.origin = f"At the {where.replace('_', ' ')}."
    return context


def calib_smoother(line: Line) -> None:
    where = line.adopt_parameter_set("calibration")
    context = _context(line, line.analysis(), where)
    history.smoothed(context)
    line.results.update(smoother_fields(line, context.analysis))
    if line.command.is_on("filtered_vars"):
        line.results.update(filtered(line, context))


def smoother_fields(line: Line, analysis: ModelAnalysis) -> dict[str, Any]:
    found = analysis.smooth(line.declared)
    levels = found["levels"] + removed_means(analysis, line.declared)
    return {"SmoothedVariables": fields(levels), "SmoothedShocks": fields(found["shocks"])}


def filtered(line: Line, context: Context) -> dict[str, Any]:
    """Shows each period's estimate given the data so far, and its forecast a period before."""
    analysis, names = context.analysis, line.declared
    found = analysis.draw_set.gather(lambda part: part.history.filtered(names))
    found += removed_means(analysis, names)
    lines = {
        "Given the data so far": found["updated"].mean("draw"),
        "Forecast a period before": found["next"].mean("draw").shift(period=1),
    }
    for part in chunks(context.variables):
        labels, ylabel = context.with_units(part)
        figure = partial(
            plot_curves,
            {title: values.sel(variable=part) for title, values in lines.items()},
            title="Filtered variables",
            xlabel="",
            ylabel=ylabel,
            note=context.note(),
            labels=labels,
            x="period",
            zero_line=False,
        )
        line.document.figure("filtered_variables", figure)
    line.document.numbers(
        "updated_variables", summary(found["updated"].sel(variable=context.variables))
    )
    return {
        "UpdatedVariables": fields(found["updated"]),
        "FilteredVariables": fields(found["next"]),
    }


def removed_means(analysis: ModelAnalysis, names: list[str]) -> xr.DataArray:
    """As in Dynare, the means that `prefilter` took out are added back."""
    means = analysis.draw_set.inputs.removed_means
    return xr.DataArray([means.get(name, 0.0) for name in names], {"variable": names})


def fields(paths: xr.DataArray) -> dict[str, Any]:
    """Of (draw, name, period): a column by name, or for several draws their statistics."""
    names = paths[paths.dims[1]].values.tolist()
    if len(paths) == 1:
        return by_name(names, paths.values[0])
    return {key: by_name(names, rows) for key, rows in statistics(paths.values).items()}


def statistics(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Over the first axis, with the shortest interval that holds 90%."""
    inside = max(round(0.9 * len(draws)), 1)
    low, high = shortest_interval(np.sort(np.moveaxis(draws, 0, -1)), inside - 1)
    centres = {"Mean": draws.mean(axis=0), "Median": np.median(draws, axis=0)}
    return centres | {"Var": draws.var(axis=0), "HPDinf": low, "HPDsup": high}


def shock_decomposition(line: Line) -> None:
    """Also `plot_shock_decomposition`, which stays at the last one's parameters."""
    command, scenarios, where = line.command, line.driver.scenarios, "parameters in force"
    if command.keyword == "shock_decomposition":
        where = line.adopt_parameter_set(estimate_in_force(line))
    groups = {}
    if command.is_on("use_shock_groups"):
        scenarios.require("shock_groups")
        (name,) = known(
            "shock_groups", [command.word("use_shock_groups", "default")], scenarios.groups
        )
        groups = scenarios.groups[name]
    unheeded = ("init_state", "with_epilogue", "diff", "flip", "type", "init2shocks", "realtime")
    if asked := [option for option in unheeded if command.is_on(option)]:
        raise InputError(f"The option `{asked[0]}` is not supported.")
    context = _context(line, line.analysis(groups=groups), where)
    history.decomposition(context)
    every = context.analysis.shock_decomposition(line.declared, {}).isel(draw=0)
    parts = every.sel(shock=[*context.inputs.shocks(), INITIAL]).values.mT
    line.results["shock_decomposition"] = np.concatenate([parts, parts.sum(1, keepdims=True)], 1)
    line.results.update(smoother_fields(line, context.analysis))


def estimate_in_force(line: Line) -> str:
    """Dynare has a posterior mean only if the file has it sample."""
    return "posterior_mean" if "posterior_mean" in line.results else "posterior_mode"


def identification(line: Line) -> None:
    where = line.command.word("parameter_set", "prior_mean")
    if where.startswith("posterior"):
        line.adopt_parameter_set(where)
    if not line.driver.estimated.rows:
        raise InputError("It needs `estimated_params`, to say which parameters to examine.")
    diagnostics.identification(_context(line, line.analysis("priors"), where))
