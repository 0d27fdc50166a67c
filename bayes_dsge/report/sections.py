"""The parts of a report. `report.html` has several, and `bayes-dsge analyse` writes one."""

import itertools
import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_dsge.analysis.forecast import Conditions
from bayes_dsge.analysis.subject import StoredRun
from bayes_dsge.errors import InputError, listing
from bayes_dsge.report.curves import plot_curves
from bayes_dsge.report.document import Document
from bayes_dsge.report.plots.diagnostics import (
    plot_determinacy,
    plot_identification,
    plot_probability,
)
from bayes_dsge.report.plots.history import WIDE, plot_decomposition, plot_fan
from bayes_dsge.report.plots.moments import plot_predictive, plot_variance
from bayes_dsge.runs.analysis import Analysis, Names

HORIZONS = (1, 4, 20, math.inf)
_PANELS = 24  # at most, in one figure
_MEASURES = {"percent": "percent of the steady state", "log": "logs"}
_POINTS = {
    "mean": "At the posterior mean.",
    "mode": "At the posterior mode.",
    "prior_mean": "At the prior mean.",
    "initial": "At the model's calibration and any initial values.",
}


class Sections:
    """Writes one analysis into a document."""

    def __init__(self, document: Document, analysis: Analysis, variables: Names = None) -> None:
        self.document, self.analysis, self.subject = document, analysis, analysis._subject
        self.variables = analysis._subject.variables(variables)
        self.labels = dict(analysis.model.labels)
        self.unit = self.subject.unit
        self.several = len(analysis.parameters) > 1

    def note(self, text: str = "", place: str | None = None) -> str:
        """A figure's footnote: `text`, the parameter values, and whether the data is simulated."""
        analysis, run = self.analysis, self.subject.run
        where, count = place or analysis._points.place, len(analysis.parameters)
        if where == "posterior" and run and run.draws.sizes["draw"] == 1:
            where = "mode"
        draws = f"Over {count} {where} draw{'s' * (count != 1)} of the parameters."
        parts = [text, _POINTS.get(where, draws)]
        if analysis._points.fixed:
            parts.append(
                "With " + ", ".join(f"{k} = {v:g}" for k, v in analysis._points.fixed.items()) + "."
            )
        parts.append(cautions(run) if run else "Simulated data." * self.subject.simulated)
        return " ".join(parts).strip()

    def caption(self, text: str) -> str:
        return f"{text} (simulated data)" if self.subject.simulated else text

    def responses(
        self,
        shocks: Names = None,
        horizon: int | None = None,
        percent: bool | None = None,
        overlays: Mapping[str, Analysis] | None = None,
    ) -> None:
        """`percent` unset follows the config, and then leaves observables in the data's units."""
        scaled: bool | list[str] = bool(percent)
        if percent is None and self.subject.settings.percent:
            scaled = [name for name in self.variables if name not in self.subject.observables]
        chosen, found = self.analysis._subject.shocks(shocks), {}
        horizon = self.subject.settings.horizon if horizon is None else horizon
        for name, analysis in (overlays or {"": self.analysis}).items():
            variables = [v for v in self.variables if v in analysis.model.variables]
            common = [shock for shock in chosen if shock in analysis.model.shocks]
            if not variables or not common:
                raise InputError(
                    f"{name} has none of these {'shocks' if variables else 'variables'}."
                )
            own = scaled if isinstance(scaled, bool) else [v for v in scaled if v in variables]
            found[name] = analysis.responses(variables, common, horizon, own)
        first = next(iter(found.values()))
        measures = dict(zip(first["variable"].values.tolist(), first["unit"].values, strict=True))
        own_units = {name: _MEASURES[kind] for name, kind in measures.items() if kind != "level"}
        levels = (0.9,) if overlays else (0.68, 0.9)
        bands = {name: _bands(paths, levels) for name, paths in found.items()}

        self.document.section("Responses")
        self.document.text(
            "Each shock is one standard deviation in size, and strikes at horizon 0."
        )
        size = abs(first).mean("draw").sum("horizon")
        leading = (size / size.sum("shock")).sum("variable").idxmax().item()
        with self.document.book("responses"):
            for shock, (number, part) in itertools.product(
                sorted(chosen, key=lambda shock: len(chosen) > 3 and shock != leading),
                enumerate(chunks(self.variables)),
            ):
                curves = {
                    name: band.sel(shock=shock, variable=band["variable"].isin(part))
                    for name, band in bands.items()
                    if shock in band["shock"]
                }
                name = f"{self.labels[shock]} ({shock})" if shock in self.labels else shock
                labels, ylabel = self._with_units(part, "Deviation", own_units)
                figure = plot_curves(
                    curves,
                    title=f"Responses to a shock: {name}",
                    xlabel=f"{self.unit.capitalize()}s after the shock",
                    ylabel=ylabel,
                    note=self.note("A positive shock of one standard deviation."),
                    labels=labels,
                )
                folded = len(chosen) > 3 and (shock != leading or number > 0)
                self.document.figure(f"responses_{shock}", figure, folded=folded)
        tables = {name: _summary(paths) for name, paths in found.items()}
        self.document.numbers(
            "responses", pd.concat(tables, names=["variant"]) if overlays else tables[""]
        )
        together = xr.concat(
            list(found.values()),
            pd.Index(list(found), name="variant"),
            join="outer",
            coords="minimal",
            compat="override",
        )
        self.document.result("responses", together if overlays else first)

    def moments(self, lags: int = 4, horizons: Sequence[float] = HORIZONS) -> None:
        analysis, document = self.analysis, self.document
        found = analysis.moments(self.variables, lags)
        shares = analysis.variance_decomposition(self.variables, horizons)
        data = analysis.data_moments(lags) if self.subject.problem else None
        document.section("Moments")
        document.text(
            self.note(
                "Population moments of the model."
                + " Intervals hold 90% of the draws." * self.several
            )
        )
        first = self.variables[0]

        def beside(key: str, **where: Any) -> pd.DataFrame:
            table = _summary(found[key].sel(where, drop=True)).rename(columns={"mean": "model"})
            table = table.drop(columns="median", errors="ignore")
            if data is not None and where.get("other", data["other"][0].item()) in data["other"]:
                table.insert(
                    0, "data", data[key].sel(where, drop=True).to_series().reindex(table.index)
                )
            return table

        document.table("standard_deviations", beside("sd"), self.caption("Standard deviations"))
        if len(self.variables) > 1:
            table = beside("correlation", other=first).iloc[1:]
            document.table(
                "correlations_with_first", table, self.caption(f"Correlations with {first}")
            )
            document.numbers("correlations", beside("correlation"))
        document.table(
            "autocorrelations",
            beside("autocorrelation"),
            self.caption("Autocorrelations"),
            folded=True,
        )
        document.result("moments", found)

        mean = shares.mean("draw")
        for part in chunks(self.variables, 14):
            figure = plot_variance(
                mean.sel(variable=part),
                self.labels,
                title="Variance decomposition",
                unit=self.unit,
                note=self.note("Mean shares." * self.several),
            )
            document.figure("variance_decomposition", figure)
        for horizon in mean["horizon"].values:
            name = "unconditional" if np.isinf(horizon) else f"horizon {horizon:.0f}"
            table = mean.sel(horizon=horizon).to_pandas()
            caption = self.caption(f"Variance decomposition in percent, {name}")
            document.table(f"variance_{name}", table, caption, digits=1, folded=True)
        document.numbers("variance_decomposition", _summary(shares))
        document.result("variance_decomposition", shares)

    def predictive(self) -> None:
        analysis, problem = self.analysis, self.subject.estimation("A predictive check")
        self.document.section("Predictive checks")
        self.document.text(
            "Samples as long as the data, with the same gaps, are simulated from the model. A "
            "value of the data outside their interval is a feature that it does not reproduce. "
            "`p_value` is the share of samples whose statistic is at least the data's."
        )
        checks = {}
        if problem.priors.proper:
            prior = analysis.at("prior")
            try:
                checks["Prior"] = prior.predictive_check()
                share = (prior.status == "ok").mean()
                self.document.text(
                    f"{share:.0%} of {len(prior.status)} prior draws have a unique stable solution."
                )
            except InputError as error:
                self.document.text(f"There is no prior check. {error}")
        if analysis._points.place != "prior":
            checks["Posterior" if self.subject.run else "Model"] = analysis.predictive_check()
        if not checks:
            return
        note = self.note("Statistics of simulated samples as long as the data.")
        figure = plot_predictive(checks, self.labels, title="Predictive checks", note=note)
        self.document.figure("predictive_checks", figure)
        for name, check in checks.items():
            table = _summary(check["simulated"]).drop(columns="mean")
            table.insert(0, "data", check["observed"].to_series())
            table = table.assign(p_value=check["p_value"].to_series()).dropna(subset="p_value")
            key = f"{name.lower()}_predictive"
            if name != "Prior":
                self.document.text(_misses(table["p_value"]))
            self.document.table(key, table, self.caption(f"{name} predictive check"), folded=True)
            self.document.result(key, check)

    def simulation(self, periods: int, paths: int) -> None:
        samples = self.analysis.simulate(periods, self.variables, paths)
        self.document.section("Simulated samples")
        for part in chunks(self.variables):
            labels, ylabel = self._with_units(part)
            figure = plot_curves(
                samples.isel(draw=0).sel(variable=part),
                title=f"Simulated sample 1 of {samples.sizes['draw']}",
                xlabel=self.unit.capitalize(),
                ylabel=ylabel,
                note=self.note(),
                labels=labels,
                x="period",
                zero_line=False,
            )
            self.document.figure("simulated", figure)
        table = samples.to_dataset("variable").to_dataframe()
        self.document.numbers("simulated", table.droplevel("draw") if len(samples) == 1 else table)
        self.document.result("simulated", samples)

    def history(self) -> None:
        analysis, document = self.analysis, self.document
        smoothed, sampled = (analysis.smooth(self.variables, sample) for sample in (False, True))
        parts = analysis.shock_decomposition(self.variables)
        document.section("History")
        mean = parts.mean("draw")
        for part in chunks(self.variables, 4 if mean.sizes["period"] > WIDE else 8):
            labels, ylabel = self._with_units(part, "Deviation from the steady state")
            figure = plot_decomposition(
                mean.sel(variable=part),
                labels,
                title="Historical shock decomposition",
                ylabel=ylabel,
                note=self.note("Mean contributions." * self.several),
            )
            document.figure("shock_decomposition", figure)
        document.numbers("shock_decomposition", _summary(parts))
        data, noisy = self.subject.estimation("History").data, self.subject.measurement.noisy
        exact = [name for name in data if name not in noisy and data[name].notna().all()]
        hidden = [name for name in self.variables if name not in exact]
        for key, dimension, names, title in (
            ("levels", "variable", hidden, "Smoothed variables"),
            ("shocks", "shock", list(analysis.model.shocks), "Smoothed shocks"),
        ):
            # The mean is exact, while the median of simulated paths would wiggle by chance.
            lines = _bands(sampled[key], [0.9])
            lines.loc[{"quantile": 0.5}] = smoothed[key].mean("draw")
            for part in chunks(names):
                labels, ylabel = self._with_units(part)
                figure = plot_curves(
                    {"Mean": lines.sel({dimension: part})},
                    title=title,
                    xlabel="",
                    ylabel=ylabel,
                    note=self._uncertainty("the states"),
                    labels=labels,
                    panel=dimension,
                    x="period",
                    zero_line=key == "shocks",
                )
                document.figure(f"smoothed_{dimension}s", figure)
            columns = zip(("5%", "mean", "95%"), lines, strict=True)
            table = pd.DataFrame({name: line.to_series() for name, line in columns})
            document.numbers(f"smoothed_{dimension}s", table[["mean", "5%", "95%"]])
        document.result("smoothed", smoothed)
        document.result("shock_decomposition", parts)

    def forecast(
        self, horizon: int | None = None, conditions: Conditions | None = None, shocks: Names = None
    ) -> None:
        analysis = self.analysis
        names = list(dict.fromkeys([*self.variables, *(conditions or ())]))
        paths = analysis.forecast(horizon, names, conditions, shocks)
        baseline = analysis.forecast(horizon, names) if conditions else None
        past = analysis.smooth(names)["levels"].mean("draw")
        past = past.isel(period=slice(-max(20, 2 * paths.sizes["period"]), None))
        given = f" given the path of {', '.join(conditions)}" if conditions else ""
        undated = self.unit == "period"
        self.document.section("Forecast")
        self.document.text("Observables are as the likelihood saw them, after any transforms.")
        for part in chunks(names):
            labels, ylabel = self._with_units(part)
            figure = plot_fan(
                past,
                paths.sel(variable=part),
                labels,
                title=f"Forecast from {'period ' * undated}{paths['period'].values[0]}{given}",
                ylabel=ylabel,
                note=self._uncertainty("future shocks", "the state"),
                baseline=baseline,
            )
            self.document.figure("forecast", figure)
        self.document.table(
            "forecast", _summary(paths), self.caption(f"Forecast{given}"), folded=True
        )
        self.document.result("forecast", paths)

    def determinacy(self, grid: Mapping[str, Sequence[float]], probability: bool) -> pd.Series:
        found = self.analysis.determinacy(grid, probability)
        sampled = self.analysis._points.place == "posterior"
        self.document.section("Determinacy")
        note = self.note(
            place="mean"
            if sampled
            else "prior_mean"
            if self.analysis._points.place == "prior"
            else None
        )
        self.document.figure(
            "determinacy", plot_determinacy({"": found["status"]}, title="Determinacy", note=note)
        )
        if probability:
            title = f"{'Posterior probability' if sampled else 'Probability'} of determinacy"
            self.document.figure(
                "probability", plot_probability(found["probability"], title=title, note=self.note())
            )
        self.document.numbers("determinacy", found.to_dataframe())
        self.document.result("determinacy", found)
        return found["status"].to_series().value_counts().rename_axis(None)

    def identification(self) -> list[str]:
        found, run = self.analysis.identification(), self.subject.run
        table = found.table
        if run and run.draws.sizes["draw"] > 1:
            table = table.join(self.analysis.learning()[["shift", "width_ratio", "overlap"]])
        note = self.note(place="mean" if self.analysis._points.place == "posterior" else None)
        self.document.section("Identification")
        for line in (note, *found.findings()):
            self.document.text(line)
        self.document.figure(
            "identification", plot_identification(table, title="Identification", note=note)
        )
        self.document.table("identification", table, self.caption("Strength of identification"))
        self.document.numbers("information", found.information)
        return found.findings()

    def _uncertainty(self, *sources: str) -> str:
        *first, last = [*sources, *["the parameters"] * self.several]
        listed = f"{', '.join(first)} and {last}" if first else last
        return self.note(f"Bands hold the uncertainty about {listed}.")

    def _with_units(
        self, names: Sequence[str], what: str = "", own: Mapping[str, str] | None = None
    ) -> tuple[dict[str, str], str]:
        """Panel titles and the axis label. The most usual unit goes on the axis.

        `own` holds units that replace those of `report.units`.
        """
        stated = {**self.subject.settings.units, **(own or {})}
        units = {name: stated.get(name, "") for name in names}
        usual = statistics.mode(units.values()) if all(units.values()) else ""
        marked = {k: f"{self.labels.get(k, k)}\n({u})" for k, u in units.items() if u != usual}
        labels = {**self.labels, **marked}
        shared = (usual or "the model's units") + " unless marked" * bool(marked)
        return labels, f"{what}, in {shared}" if what else f"In {shared}"


def cautions(run: StoredRun) -> str:
    """What a figure must say of its run, since it may be shown without the page."""
    converged = (run.info["verdict"] or {}).get("converged")
    lines = [] if converged else ["The run has not converged."]
    return " ".join(lines + ["Simulated data."] * bool(run.info["data"].get("simulated")))


def _misses(tails: pd.Series) -> str:
    """In words, the (statistic, variable) pairs whose data lies outside the 90% interval."""
    outside = tails[(tails - 0.5).abs() > 0.45].index.to_frame(index=False)
    groups = outside.groupby("statistic", sort=False)["variable"]
    which = "; ".join(f"the {statistic} of {listing(names)}" for statistic, names in groups)
    return (
        f"The data lies outside the model's interval for {len(outside)} of {len(tails)} statistics"
        f"{': ' * bool(which)}{which}. Chance alone would put up to one in ten there."
    )


def _bands(array: xr.DataArray, levels: Sequence[float]) -> xr.DataArray:
    tails = [(1 - level) / 2 for level in levels if array.sizes["draw"] > 1]
    return array.quantile(
        sorted([*tails, 0.5, *(1 - tail for tail in tails)]), "draw", skipna=False
    )


def _summary(array: xr.DataArray) -> pd.DataFrame:
    """The mean over the draws, and with more than one their 5%, 50% and 95% quantiles."""
    columns = {"mean": array.mean("draw", skipna=False).to_series()}
    if array.sizes["draw"] > 1:
        for name, band in zip(("5%", "median", "95%"), _bands(array, [0.9]), strict=True):
            columns[name] = band.to_series()
    return pd.DataFrame(columns)


def chunks(names: Sequence[str], most: int = _PANELS) -> list[list[str]]:
    """As few lists of nearly equal length as keep each within `most`."""
    count = math.ceil(len(names) / most)
    return [part.tolist() for part in np.array_split(np.array(names), count)] if count else []
