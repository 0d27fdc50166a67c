"""Figures and tables of multipliers and of parameter sweeps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayes_dsge._base.errors import listing
from bayes_dsge.report.bands import quantiles
from bayes_dsge.report.curves import plot_curves
from bayes_dsge.report.document import Document

MOST_OVERLAID, MOST_PANELS = 5, 16
_UNITS = {"percent": "percent", "log": "logs", "level": "model units"}


def _band(array: xr.DataArray, level: float) -> xr.DataArray:
    """Over the draws that have a solution, which in a sweep may be only some."""
    return quantiles(array, [level], skipna=True)


def summary(array: xr.DataArray, level: float) -> pd.DataFrame:
    """`value` for a single draw, and `median`, `low` and `high` for several."""
    lines = [line.to_series() for line in _band(array, level)]
    if len(lines) == 1:
        return lines[0].to_frame("value")
    return pd.DataFrame({"median": lines[1], "low": lines[0], "high": lines[2]})


def headline(found: xr.Dataset) -> xr.DataArray:
    """The four multipliers along a dimension `multiplier`; two of them at the last horizon."""
    periods = found.sizes["horizon"]
    last = found.isel(horizon=-1, drop=True)
    kinds = {
        "impact": last["impact"],
        f"cumulative over {periods}": last["cumulative"],
        f"present value over {periods}": last["present_value"],
        "long run": last["long_run"],
    }
    return xr.concat(kinds.values(), pd.Index(list(kinds), name="multiplier", dtype=object))


def add_multipliers(page: Document, found: xr.Dataset, level: float, note: str = "") -> None:
    """Show multipliers by horizon, and a table of the main ones."""
    labels = page.labels
    instrument, shock = found.attrs["instrument"], found.attrs["shock"]
    figure = plot_curves(
        {
            "Cumulative": _band(found["cumulative"], level),
            "Present value": _band(found["present_value"], level),
        },
        title=f"Multipliers: {labels.get(instrument, instrument)}",
        xlabel="Last period in the sums (0 is the impact)",
        ylabel=found.attrs["unit"].capitalize(),
        note=f"After: {labels.get(shock, shock)}. {note}",
        labels=labels,
    )
    page.figure("multipliers", figure)
    table = summary(headline(found).transpose("variable", ...), level)
    caption = f"{found.attrs['unit']}{_with_bands(found, level)}"
    page.table("multipliers", table, f"Multipliers: {caption}")
    sums = found[["cumulative", "present_value"]].rename(present_value="present value")
    by_horizon = sums.to_dataarray("multiplier")
    table, caption = summary(by_horizon, level), f"Multipliers by horizon: {caption}"
    page.table("multipliers_by_horizon", table, caption, folded=True)


def _with_bands(found: xr.Dataset, level: float) -> str:
    return f", with {level:.0%} bands" * (found.sizes["draw"] > 1)


def unsolved_note(swept: xr.Dataset) -> str:
    """Where a sweep has no unique solution, for a figure's note."""
    name, values, shares = swept.attrs["parameter"], swept["value"].values, swept["solved"].values

    def at(where: np.ndarray) -> str:
        shown = [f"{value:.4g}" for value in values[where]]
        return ", ".join(shown) if len(shown) <= 4 else f"{len(shown)} values"

    none, some = shares == 0, (shares > 0) & (shares < 1)
    note = f"No unique solution at {name} = {at(none)}. " * bool(none.any())
    return note + f"At {at(some)}, draws with no unique solution are left out. " * bool(some.any())


def plot_by_value(
    swept: xr.Dataset, paths: xr.DataArray, level: float = 0.9, note: str = "", **options: Any
) -> Figure:
    """Paths from a sweep, overlaid for a few of the values that have a solution."""
    name, solved = swept.attrs["parameter"], swept["value"].values[swept["solved"].values > 0]
    chosen = np.unique(np.linspace(0, len(solved) - 1, MOST_OVERLAID).round().astype(int))
    curves = {f"{name} = {v:.4g}": _band(paths.sel(value=v), level) for v in solved[chosen]}
    return plot_curves(curves, note=unsolved_note(swept) + note, **options)


def plot_against_value(
    swept: xr.Dataset,
    curves: Mapping[str, xr.DataArray],
    level: float = 0.9,
    note: str = "",
    **options: Any,
) -> Figure:
    """Results of a sweep that have one number for each variable, against the parameter."""
    return plot_curves(
        {name: _band(array.sortby("value"), level) for name, array in curves.items()},
        x="value",
        note=unsolved_note(swept) + note,
        **{"xlabel": swept.attrs["parameter"], **options},
    )


def add_sweep(page: Document, swept: xr.Dataset, level: float, note: str = "") -> pd.DataFrame:
    """Show a sweep of `response`, `steady_state`, `sd` and perhaps `multipliers`.

    Returns the table of each value's outcome.
    """
    name, labels = swept.attrs["parameter"], page.labels
    outcome = pd.DataFrame({key: swept[key].to_series() for key in ("status", "solved")})
    page.section("Solutions")
    caption = "The outcome, and the share of draws with a unique solution"
    page.table("solutions", outcome.rename_axis(f"value of {name}"), caption)
    shown = swept.isel(variable=slice(MOST_PANELS))
    if swept.sizes["variable"] > MOST_PANELS:
        page.text(f"Figures show the first {MOST_PANELS} variables, and tables all of them.")
    shared: dict[str, Any] = {"level": level, "note": note, "labels": labels}

    def add(key: str, caption: str, file: str = "") -> None:
        table = summary(swept[key].rename(value=f"value of {name}"), level)
        page.table(file or key, table, caption + _with_bands(swept, level), folded=True)

    if "multipliers" in swept:
        page.section("Multipliers")
        found, attributes = shown["multipliers"], swept["multipliers"].attrs
        kinds = {kind.capitalize(): found.sel(multiplier=kind) for kind in ("impact", "long run")}
        instrument = labels.get(attributes["instrument"], attributes["instrument"])
        title, unit = f"Multipliers as {name} varies: {instrument}", attributes["unit"].capitalize()
        page.figure(
            "multipliers", plot_against_value(swept, kinds, title=title, ylabel=unit, **shared)
        )
        add("multipliers", f"Multipliers: {attributes['unit']}")
    page.section("Responses")
    kind_of = shown["unit"].to_series()
    units = {str(variable): _UNITS[kind] for variable, kind in kind_of.items()}
    unit, titles = "Deviation from the steady state", dict(labels)
    if kind_of.nunique() > 1:
        titles |= {key: f"{labels.get(key, key)}\n({own})" for key, own in units.items()}
    else:
        unit += f", in {_UNITS[kind_of.iloc[0]]}"
    for shock in shown["shock"].values.tolist():
        figure = plot_by_value(
            swept,
            shown["response"].sel(shock=shock),
            title=f"{labels.get(shock, shock)}: responses as {name} varies",
            xlabel="Periods after a shock of one standard deviation",
            ylabel=unit,
            level=level,
            note=note,
            labels=titles,
        )
        page.figure(f"responses_{shock}", figure)
    scaled = swept["variable"].values[swept["unit"].values == "percent"].tolist()
    which = f", those of {listing(scaled)} in percent of the steady state" * bool(scaled)
    add("response", f"Responses{which}", "responses")
    page.section("Steady state and volatility")
    for key, what in (("steady_state", "The steady state"), ("sd", "Standard deviations")):
        title = f"{what} as {name} varies"
        figure = plot_against_value(
            swept, {"": shown[key]}, title=title, ylabel="Model units", zero_line=False, **shared
        )
        page.figure(key, figure)
        add(key, what)
    return outcome.rename_axis(name)
