"""Tables 3, 4, 5 and 8, Figures 11 and 12, and the oil price's process."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from bayes_dsge._base.errors import InputError
from bayes_dsge.data.table import read_table
from bayes_dsge.replications._sheet import Sheet
from bayes_dsge.replications.iran_us import printed
from bayes_dsge.report.modes import describe_modes, estimates_by_mode
from bayes_dsge.report.plots.diagnostics import plot_identification
from bayes_dsge.report.sections.estimates import posterior_figures
from bayes_dsge.store.results import point_estimates
from bayes_dsge.store.run import Run, how_to_go_on
from bayes_dsge.workflows.analysis import Analysis

_SAMPLE = slice("1993Q4", "2009Q4")


def is_simulated(run: Run) -> bool:
    return run.record.data.simulated


def compare_calibration(sheet: Sheet, baseline: Analysis) -> None:
    steady, values = (
        baseline.steady_state("all").isel(draw=0).to_series(),
        baseline.model.parameters,
    )
    rows = {name: (value, values.get(name, np.nan)) for name, value in printed.TABLE_3.items()}
    rows |= {
        "cs_exp": (0.999, 1 - values["is_exp"]),
        "hours worked": (1 / 3, steady["H1"] + steady["H2"]),
        "money over formal output": (1.0, steady["m"] / steady["Y1T"]),
        "export share of production": (0.3, steady["EX"] / steady["Y1T"]),
    }
    for name, (paper, ours) in rows.items():
        shown = "in no equation" if np.isnan(ours) else ours
        sheet.compare("Table 3", name, paper, shown, np.isclose(paper, ours))
    sheet.section("Table 3")
    sheet.text(
        "These are inputs, so a match only says that we use the printed value. theta is one less "
        "the share of local currency pricing. No equation holds w_H or mu_H, and the steady state "
        "decides the export share."
    )
    table = pd.DataFrame(rows, ["paper", "ours"]).T.rename_axis("parameter")
    sheet.table("table_3", table, "Table 3. Calibrated parameters", folded=True)


def compare_estimates(sheet: Sheet, run: Run, table: int, figure: int) -> None:
    paper, simulated = printed.table(table), is_simulated(run)
    ours, sampled = run.summary.loc[paper.index], run.draws.sizes["draw"] > 1
    centre = "mean" if sampled else "mode"
    inside = ours[centre].between(paper["hpd_low"], paper["hpd_high"])
    mark = " (simulated data)" * simulated
    for name, row in paper.iterrows():
        interval = f"printed interval {row['hpd_low']:g} to {row['hpd_high']:g}"
        quantity, match = f"{name}: {centre}{mark}; {interval}", None if simulated else inside[name]
        sheet.compare(f"Table {table}", quantity, row["mean"], ours.loc[name, centre], match)
    for name, row in paper.iterrows():
        for end in ("hpd_low", "hpd_high"):
            value = ours.loc[name, end]
            near = abs(value - row[end]) <= (row["hpd_high"] - row["hpd_low"]) / 4
            match = near if sampled and not simulated else None
            sheet.compare(
                f"Table {table}, interval ends", f"{name}: {end}{mark}", row[end], value, match
            )

    if not (verdict := run.record.verdict):
        raise InputError(f"{run.path} is not finished. To go on: {how_to_go_on(run)}")
    if not verdict.converged:
        sheet.warnings.append(f"The run behind Table {table} cannot be trusted. {verdict.headline}")
    priors_inside = ours["prior_mean"].between(paper["hpd_low"], paper["hpd_high"]).sum()
    sheet.section(f"Table {table} and Figure {figure}")
    sheet.text(
        f"From the run in {run.path}{mark}. {verdict.headline} Of {len(paper)} posterior "
        f"{centre}s, {inside.sum()} lie inside the printed 90% intervals, which we count as a "
        f"match; the prior means alone would score {priors_inside}. An interval's end matches "
        "within a quarter of the printed interval's width."
    )
    columns = {"paper": paper["mean"], "ours": ours[centre], "inside": inside}
    for whose, source in (("paper", paper), ("our", ours)):
        columns |= {f"{whose} {end}": source[f"hpd_{end}"] for end in ("low", "high")}
    both = pd.DataFrame(columns).join(ours[["prior", "prior_mean", "prior_sd"]])
    sheet.table(
        f"table_{table}", both, f"Table {table}. Posterior {centre}s and 90% intervals{mark}"
    )
    if (by_mode := estimates_by_mode(run)) is not None and not simulated:
        _compare_modes(sheet, table, describe_modes(run, by_mode), by_mode["mean"].loc[paper.index])
    title = f"Figure {figure}. Priors and posteriors, {'Iran' if table == 4 else 'United States'}"
    marks = paper["mean"], "The paper's posterior mean"
    for drawn in posterior_figures(Analysis(run), title, *marks):
        sheet.figure(f"figure_{figure}", drawn)


def _compare_modes(sheet: Sheet, table: int, modes: pd.DataFrame, means: pd.DataFrame) -> None:
    """The paper's chain may have stayed in one mode, so each is set against the table alone."""
    paper = printed.table(table)
    inside = means.ge(paper["hpd_low"], axis=0) & means.le(paper["hpd_high"], axis=0)
    for mode, own in inside.items():
        quantity = f"mode {mode}, of weight {modes.loc[mode, 'weight']:.2f}: means inside"
        sheet.compare(f"Table {table}, by mode", quantity, len(own), own.sum(), own.all())
    misses = inside.apply(lambda own: ", ".join(own.index[~own]))
    summary = modes[["weight", "log_posterior"]].assign(inside=inside.sum(), misses=misses)
    sheet.table(f"table_{table}_modes", summary, f"Table {table}. Matches and misses by mode")
    both = (
        paper[["mean", "hpd_low", "hpd_high"]].add_prefix("paper ").join(means.add_prefix("mode "))
    )
    sheet.table(f"table_{table}_by_mode", both, f"Table {table}. Posterior means by mode")


def compare_prose(sheet: Sheet, run: Run) -> None:
    """Section 4.1's statements that are not entries of Table 4."""
    summary, simulated = run.summary, is_simulated(run)
    centre, kept = point_estimates(summary), summary["sd"] / summary["prior_sd"]

    def claim(quantity: str, paper: str, ours: object, match: object) -> None:
        quantity += " (simulated data)" * simulated
        sheet.compare("Section 4.1", quantity, paper, ours, None if simulated else match)

    more = "informal" if centre["gamma2"] > centre["gamma1"] else "formal"
    claim("the sector with more indexation", "informal", more, more == "informal")
    sharper = int((kept < 0.5).sum())
    quantity = "posteriors much more peaked than their priors (we take half the s.d.)"
    claim(quantity, "most", f"{sharper} of {len(kept)}", sharper > len(kept) / 2)
    for name in ("gamma2", "theta_ds", "rho_MS2", "rho_MSw2", "rho_M"):
        quantity = f"{name}: posterior s.d. over the prior's"
        claim(quantity, "less accurate (we take over a half)", kept[name], kept[name] > 0.5)

    sheet.section("Identification")
    found = Analysis(run).identification()
    lost = {name for names in found.moments for name in names}
    passing = f"{len(found.table) - len(lost)} of {len(found.table)}"
    claim("footnote 18: parameters that pass the rank condition", "all", passing, not lost)
    weak = int((found.table["strength"] < 1).sum())
    quantity = "footnote 18: well identified (we take a standard error below the prior's spread)"
    claim(quantity, "all", f"{len(found.table) - weak} of {len(found.table)}", not weak)
    sheet.text(" ".join(found.findings()))
    note = f"At our posterior {'mean' if run.draws.sizes['draw'] > 1 else 'mode'}."
    note += " Simulated data." * simulated
    figure = plot_identification(found.table, title="Identification", note=note)
    sheet.figure("identification", figure, folded=True)


def compare_moments(sheet: Sheet, baseline: Analysis, run: Run) -> None:
    paper, simulated = printed.table(5), is_simulated(run)
    names, posterior = list(paper.columns), Analysis(run)
    mark = " (simulated data)" * simulated
    ours = {
        "data": _rows(posterior.data_moments()).reindex(columns=names),
        "model": _rows(baseline.moments(names).mean("draw")),
    }
    for (statistic, source), row in paper.iterrows():  # type: ignore[misc]
        for name, value in row.dropna().items():
            mine = ours[source].loc[statistic, name]
            allowed = 0.15 * value if statistic == "standard deviation" else 0.1
            known = np.isfinite(mine) and not (simulated and source == "data")
            quantity = f"{name}: {statistic}{mark * (source == 'data')}"
            match = abs(mine - value) <= allowed if known else None
            sheet.compare(f"Table 5, {source}", quantity, value, mine, match)
    sheet.section("Table 5")
    sheet.text(
        "The model's rows are at the posterior means that the paper prints. A standard deviation "
        "matches within 15%, and a correlation within 0.1. This is no independent test: we settled "
        "several readings of the model with this table in view."
    )
    parts = {
        "data, paper": paper.xs("data", level="source"),
        f"data, ours{mark}": ours["data"],
        "model, paper": paper.xs("model", level="source"),
        "model, ours": ours["model"],
        f"model, our posterior{mark}": _rows(posterior.moments(names).mean("draw")),
    }
    both = pd.concat(parts, names=["source", "statistic"]).swaplevel().loc[ours["model"].index]
    both = both.rename(columns=baseline.model.labels)
    sheet.table("table_5", both, "Table 5. Second moments", digits=2)


def compare_oil(sheet: Sheet, baseline: Analysis, run: Run) -> None:
    """The paper fits an AR(1) to the oil price, and prints neither of its two numbers."""
    sheet.section("The oil price")
    used = [baseline.model.parameters["rho_PO"], baseline.model.shocks["eps_PO"]]
    rows = {"used in the model": [used[0], np.nan, used[1]]}
    growth = _oil_growth(run)
    if growth is None:
        sheet.text("The AR(1) was not fitted: it needs the Iranian data file's column oil_price.")
        for quantity in ("persistence", "standard deviation of the shock"):
            sheet.compare("Oil price AR(1)", quantity, None, None, None)
    else:
        for name, series in {"growth rate": growth, "log level": growth.cumsum()}.items():
            pairs = pd.concat([series.shift(), series], axis=1).dropna().to_numpy().T
            fit = stats.linregress(*pairs)
            size = np.std(pairs[1] - fit.intercept - fit.slope * pairs[0], ddof=2)
            rows[f"fitted to the {name}"] = [fit.slope, fit.stderr, size]
            sheet.compare("Oil price AR(1)", f"persistence of the {name}", None, fit.slope, None)
            sheet.compare("Oil price AR(1)", f"s.d. of the shock to the {name}", None, size, None)
    sheet.text(
        "The paper does not print its estimates. Its equation (42) is in log levels, but Table 6 "
        "agrees better with the growth rate's persistence. We chose our values with it in view."
    )
    table = pd.DataFrame(rows, ["persistence", "standard error", "s.d. of the shock"]).T
    sheet.table(
        "oil_price", table, "AR(1) of the nominal oil price, in percent, by least squares", 2
    )


def _oil_growth(run: Run) -> pd.Series | None:
    config = run.config.data
    if is_simulated(run) or config is None or config.path is None:
        return None
    try:
        table = read_table(Path(config.path), config)
        growth = table.series("oil_price") if table.has("oil_price") else None
    except InputError:
        return None
    if growth is None or not isinstance(growth.index, pd.PeriodIndex):
        return None
    return growth[_SAMPLE] if growth[_SAMPLE].count() > 8 else None


def _rows(moments: xr.Dataset) -> pd.DataFrame:
    rows = {
        "standard deviation": moments["sd"],
        "correlation with output": moments["correlation"].reindex(other=["dy_obs"]).isel(other=0),
        "autocorrelation at lag 1": moments["autocorrelation"].sel(lag=1),
        "autocorrelation at lag 4": moments["autocorrelation"].sel(lag=4),
    }
    return pd.DataFrame({name: row.to_series() for name, row in rows.items()}).T
