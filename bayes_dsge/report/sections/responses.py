"""Impulse responses, of one analysis or of several overlaid."""

import itertools
from collections.abc import Mapping

import pandas as pd
import xarray as xr

from bayes_dsge.analysis.subject import Names
from bayes_dsge.errors import InputError
from bayes_dsge.report.bands import quantiles, summary
from bayes_dsge.report.curves import plot_curves
from bayes_dsge.report.sections.context import Context
from bayes_dsge.report.style import chunks
from bayes_dsge.runs.analysis import Analysis

_UNITS = {"percent": "percent of the steady state", "log": "logs"}
_UNFOLDED = 3  # With more shocks than this, the page shows only the one that matters most.


def responses(
    context: Context,
    shocks: Names = None,
    horizon: int | None = None,
    percent: bool | None = None,
    overlays: Mapping[str, Analysis] | None = None,
) -> None:
    """`percent` unset follows the config, and then leaves observables in the data's units.

    `overlays` holds every analysis to draw, by its name in the legend.
    """
    document, subject = context.document, context.subject
    scaled = context.variables if percent else []
    if percent is None and subject.settings.percent:
        scaled = [name for name in context.variables if name not in subject.observables]
    chosen, found = subject.shocks(shocks), {}
    horizon = subject.settings.horizon if horizon is None else horizon
    note = context.note("A positive shock of one standard deviation.")
    for name, analysis in (overlays or {"": context.analysis}).items():
        variables = [v for v in context.variables if v in analysis.model.variables]
        common = [shock for shock in chosen if shock in analysis.model.shocks]
        if not variables or not common:
            raise InputError(f"{name} has none of these {'shocks' if variables else 'variables'}.")
        own = [v for v in scaled if v in variables]
        found[name] = analysis.responses(variables, common, horizon, own)
        if cautions := [c for c in analysis._subject.cautions if c not in subject.cautions]:
            note += f" {name}: {' '.join(cautions)}"
        document.simulated |= analysis._subject.simulated

    document.section("Responses")
    document.text("Each shock is one standard deviation in size, and strikes at horizon 0.")
    _figures(context, found, chosen, note)
    if not overlays:
        document.numbers("responses", summary(found[""]))
        document.result("responses", found[""])
        return
    tables = {name: summary(paths) for name, paths in found.items()}
    document.numbers("responses", pd.concat(tables, names=["variant"]))
    names = pd.Index(list(found), name="variant")
    together = xr.concat(found.values(), names, join="outer", coords="minimal", compat="override")
    document.result("responses", together)


def _figures(
    context: Context, found: Mapping[str, xr.DataArray], shocks: list[str], note: str
) -> None:
    first = next(iter(found.values()))
    kinds = first["unit"].to_series()
    units = {str(name): _UNITS[kind] for name, kind in kinds.items() if kind in _UNITS}
    levels = (0.9,) if len(found) > 1 else (0.68, 0.9)
    bands = {name: quantiles(paths, levels) for name, paths in found.items()}
    size = abs(first).mean("draw").sum("horizon")
    leading = (size / size.sum("shock")).sum("variable").idxmax().item()
    many = len(shocks) > _UNFOLDED
    with context.document.book("responses"):
        for shock, (number, part) in itertools.product(
            sorted(shocks, key=lambda shock: many and shock != leading),
            enumerate(chunks(context.variables)),
        ):
            curves = {
                name: band.sel(shock=shock, variable=band["variable"].isin(part))
                for name, band in bands.items()
                if shock in band["shock"]
            }
            name = f"{context.labels[shock]} ({shock})" if shock in context.labels else shock
            labels, ylabel = context.with_units(part, "Deviation", units)
            figure = plot_curves(
                curves,
                title=f"Responses to a shock: {name}",
                xlabel=f"{context.subject.unit.capitalize()}s after the shock",
                ylabel=ylabel,
                note=note,
                labels=labels,
            )
            folded = many and (shock != leading or number > 0)
            context.document.figure(f"responses_{shock}", figure, folded=folded)
