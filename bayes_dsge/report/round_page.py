"""The page of a forecast round, and the sheets of its workbook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from bayes_dsge._base.errors import listing
from bayes_dsge.analysis.inputs import AnalysisInputs
from bayes_dsge.analysis.round_tables import ANY_PERIOD, QUANTILES
from bayes_dsge.analysis.settings import STEADY
from bayes_dsge.config.round_settings import BASELINE
from bayes_dsge.report.document import Document
from bayes_dsge.report.plots.rounds import Fan, plot_contributions, plot_fans
from bayes_dsge.report.style import chunks

_UNITS = {
    **{"model": "the model's units", "data": "the data's units", "level": "level"},
    **{"annualised": "%, annualised", "year_on_year": "%, year on year"},
    **{"year_average": "year's average", "year_growth": "%, growth of the average"},
}
_PANELS = 8


@dataclass(frozen=True)
class RoundPage:
    """Attributes:
    tables: The round's, by their files' names.
    charted: Its forecasts after some history, with each variable in the units to show.
    by_shock: The baseline's decomposition over the same `periods`.
    previous: The last round's tables, if any.
    """

    title: str
    about: str
    inputs: AnalysisInputs
    tables: Mapping[str, pd.DataFrame]
    charted: pd.DataFrame
    by_shock: pd.DataFrame
    periods: pd.Index
    horizon: int
    nowcasts: Sequence[tuple[str, str]]
    previous: Mapping[str, pd.DataFrame]
    notes: Sequence[str]
    cautions: Sequence[str]

    def write(self, folder: Path) -> None:
        document = Document(folder, self.title, self.about, self.inputs.simulated)
        document.warnings += self.cautions
        self._forecast(document)
        if "events" in self.tables:
            self._events(document)
        if "shocks" in self.tables:
            self._scenarios(document)
        if "revision" in self.tables:
            self._revision(document)
        document.section("The forecast by shock")
        parts = self.by_shock[self.by_shock["shock"] != STEADY]
        title = "What moves the baseline from its steady state"
        self._bars(document, "decomposition", parts, "shock", "mean", "Total", title)
        document.text("`decomposition.csv` has every scenario, with bands.")
        document.write()

    def sheets(self) -> dict[str, pd.DataFrame]:
        """The baseline and the scenarios as the page shows them, then every table."""
        summary = self._reported().drop(columns=list(QUANTILES)[1:-1])
        pairs = zip(summary["variable"], summary["period"], strict=True)
        late = set(self.nowcasts)
        ahead = set(self._dates[-self.horizon :])
        summary["status"] = [
            "forecast" if period in ahead else "nowcast" if (name, period) in late else "history"
            for name, period in pairs
        ]
        return {"Summary": summary} | {name.title(): table for name, table in self.tables.items()}

    @property
    def _dates(self) -> list[str]:
        return [str(period) for period in self.periods]

    def _reported(self) -> pd.DataFrame:
        return self.charted[self.charted["period"].isin(self.tables["forecast"]["period"])]

    def _name(self, name: str, units: str | None = None) -> str:
        label = self.inputs.structure.model.labels.get(name, name)
        return f"{label} ({self._unit(name, units)})" if units else label

    def _unit(self, name: str, units: str) -> str:
        return (units == "model" and self.inputs.settings.units.get(name)) or _UNITS[units]

    def _note(self, text: str) -> str:
        return " ".join([text, *self.inputs.cautions])

    def _forecast(self, document: Document) -> None:
        document.section("Forecast")
        for note in self.notes:
            document.text(note)
        if self.nowcasts:
            late = listing([f"{self._name(name)} in {date}" for name, date in self.nowcasts], 20)
            document.text(f"Not yet in the data, and so nowcasts, marked *: {late}.")
        fans = {
            name: self._fan(str(name), own)
            for name, own in self.charted.groupby("variable", sort=False)
        }
        for part in chunks(list(fans), _PANELS):
            figure = partial(
                plot_fans,
                [fans[name] for name in part],
                pd.Index(self._dates),
                self.horizon,
                title=f"Forecast from {self._dates[-self.horizon]}",
                note=self._note("Lines are means. The bands are the baseline's."),
            )
            document.figure("forecast", figure)
        units = self.tables.get("units", self.charted.iloc[:0])
        growing = units.loc[units["units"] == "year_growth", "variable"]
        wanted = units["variable"].isin(growing).map({True: "year_growth", False: "year_average"})
        yearly = units[units["units"] == wanted]
        links = {"CSV": "forecast.csv", **({"Other units": "units.csv"} if len(units) else {})}
        links["Workbook"] = "round.xlsx"
        for name, own in self._reported().groupby("scenario", sort=False):
            for rows, what in (
                (own, self.inputs.unit),
                (yearly[yearly["scenario"] == name], "calendar year"),
            ):
                if len(rows):
                    caption = document.caption(f"{name}, by {what}: means and 90% bands")
                    document.show(self._wide(rows), caption, links, 2, folded=name != BASELINE)

    def _wide(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Periods across; for each variable a row of means, and one for each end of the band."""
        late, lines = set(self.nowcasts), []
        for (name, units), own in rows.groupby(["variable", "units"], sort=False):
            marks = ["*" * ((name, period) in late) for period in own["period"]]
            digits = 0 if own["mean"].abs().max() >= 1000 else 2
            heads = self._name(str(name)), f"({self._unit(str(name), str(units))})", ""
            for column, text in zip(("mean", "5%", "95%"), heads, strict=True):
                cells = [
                    f"{round(x, digits) + 0.0:,.{digits}f}{mark}"
                    for x, mark in zip(own[column], marks, strict=True)
                ]
                head = {"": text, " ": column}
                lines.append(head | dict(zip(own["period"], cells, strict=True)))
        return pd.DataFrame(lines).fillna("")

    def _fan(self, name: str, rows: pd.DataFrame) -> Fan:
        dates, units = self._dates, rows["units"].iloc[0]
        paths = {
            str(scenario): own.set_index("period").reindex(dates)
            for scenario, own in rows.groupby("scenario", sort=False)
        }
        last = self.previous.get("forecast" if units == "model" else "units", rows.iloc[:0])
        last = last[(last["scenario"] == BASELINE) & (last["variable"] == name)]
        last = last if units == "model" else last[last["units"] == units]
        return Fan(
            self._name(name, units),
            paths[BASELINE][list(QUANTILES)].to_numpy().T,
            {scenario: own["mean"].to_numpy() for scenario, own in paths.items()},
            last.set_index("period")["mean"].reindex(dates).to_numpy(float),
            pd.Index(dates).isin([date for own, date in self.nowcasts if own == name]),
        )

    def _events(self, document: Document) -> None:
        document.section("Probabilities")
        events = self.tables["events"]
        for name, own in events.groupby("event", sort=False):
            table = 100 * own.pivot_table("probability", "scenario", "period", sort=False)
            table = table.rename(columns={ANY_PERIOD: "In any"})
            caption = document.caption(f"{name}, in percent")
            document.show(table, caption, {"CSV": "events.csv"}, 0, folded=False)

    def _scenarios(self, document: Document) -> None:
        document.section("The shocks behind the scenarios")
        if "plausibility" in self.tables:
            document.text(
                "The largest is in standard deviations. The probability is that of random shocks "
                "at least as large as all of a scenario's together. Where it is small, people "
                "would not take them for chance, and the model may mislead."
            )
            table = self.tables["plausibility"].set_index("scenario")
            caption = document.caption("How unlikely each scenario is")
            document.show(table, caption, {"CSV": "plausibility.csv"}, 3, folded=False)
        for name, own in self.tables["shocks"].groupby("scenario", sort=False):
            own = own[own["mean"].abs() > 1e-12].set_index(["shock", "period"])
            table = own[["mean", "5%", "95%", "mean_in_sd"]].rename(
                columns={"mean_in_sd": "Mean, in s.d."}
            )
            caption = document.caption(f"The shocks of {name}")
            document.show(table, caption, {"CSV": "shocks.csv"}, 3, folded=len(table) > 12)

    def _revision(self, document: Document) -> None:
        document.section("Why the forecast changed")
        revision, title = self.tables["revision"], "The change in the baseline since the last round"
        self._bars(document, "revision", revision, "cause", "contribution", "Change", title)
        if "releases" in self.tables:
            table = self.tables["releases"].set_index(["variable", "period"])
            table = table.assign(news=table["actual"] - table["expected"])
            caption = document.caption("New releases, in the model's units")
            document.show(table, caption, {"CSV": "releases.csv"}, 3, folded=len(table) > 16)
        for name, own in revision.groupby("variable", sort=False):
            table = own.pivot_table("contribution", "cause", "period", sort=False)
            table.loc["Change"] = table.sum()
            caption = document.caption(self._name(str(name), "model"))
            document.show(table.round(10), caption, {"CSV": "revision.csv"}, 3, folded=True)

    def _bars(
        self,
        document: Document,
        file: str,
        rows: pd.DataFrame,
        cause: str,
        value: str,
        total: str,
        title: str,
    ) -> None:
        tables = {
            name: own.pivot_table(value, "period", cause, sort=False).rename(columns=self._name)
            for name, own in rows.groupby("variable", sort=False)
        }
        for part in chunks(list(tables), _PANELS):
            own = {
                f"{self._name(name, 'model')}{' ' * i}": tables[name] for i, name in enumerate(part)
            }
            note = self._note("Mean contributions.")
            document.figure(file, partial(plot_contributions, own, total, title=title, note=note))
