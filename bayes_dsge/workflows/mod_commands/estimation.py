"""What `estimation` adds to its run's own report, and its fields of `oo_`."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_dsge.analysis.model_analysis import ModelAnalysis
from bayes_dsge.analysis.moments import labelled
from bayes_dsge.model.covariance import correlated_pair
from bayes_dsge.report.curves import plot_curves
from bayes_dsge.report.sections.context import Context
from bayes_dsge.report.style import chunks
from bayes_dsge.report.symbols import symbols_of
from bayes_dsge.store.run import Run
from bayes_dsge.store.stored_evidence import has_draws, stored_estimates
from bayes_dsge.workflows.analysis import Analysis
from bayes_dsge.workflows.mod_commands import smoothing
from bayes_dsge.workflows.mod_commands.line import Line, by_name

_SUMMARIES = {"mean": "mean", "std": "sd", "hpdinf": "hpd_low", "hpdsup": "hpd_high"}


def estimation(line: Line, run: Run) -> None:
    """The fields have the shape that Dynare gives them: with `mh_replic=0`, that of a mode."""
    command, table = line.command, run.summary
    samples = bool(command.count("mh_replic", 20_000, 10**12) or command.is_on("load_mh_file"))
    likelihood_only = bool((table["prior"] == "flat").all())
    samples = samples and has_draws(run) and not likelihood_only
    kind = "mle" if likelihood_only else "posterior"
    errors = pd.Series(np.sqrt(np.diag(np.array(run.modes["covariance"], float))), table.index)
    columns = {f"{kind}_mode": table["mode"], f"{kind}_std_at_mode": errors}
    at_mode = table[["prior", "prior_mean", "prior_sd", "mode"]].assign(sd=errors)
    if likelihood_only:
        at_mode = at_mode[["mode", "sd"]].assign(**{"t-statistic": table["mode"].abs() / errors})
    line.document.table("mode", at_mode, "The mode, with standard deviations from the Hessian", 4)
    if samples:
        columns |= {f"posterior_{field}": table[name] for field, name in _SUMMARIES.items()}
        columns["posterior_median"] = run.draws.to_dataframe().median()
    line.results.pop("posterior_mean", None)
    line.results.update({field: _by_kind(line, values) for field, values in columns.items()})
    if run.problem.priors.proper:
        line.results["MarginalDensity"] = marginal_densities(run)
    where = smoothing.estimate_in_force(line)
    line.driver.calibration.adopt(table["mean" if samples else "mode"].to_dict())
    line.document.text(f"Later commands start from the {where.replace('_', ' ')}, as in Dynare.")

    analysis = Analysis(run, "posterior" if samples else "mode")
    if command.is_on("mode_check"):
        _mode_check(line, run, errors.to_numpy())
    if command.is_on("smoother") or not samples:
        line.results.update(smoothing.smoother_fields(line, analysis))
    if command.is_on("filtered_vars"):
        line.results.update(smoothing.filtered(line, Context(line.document, analysis)))
    if horizon := command.count("forecast", 0, 1000):
        paths = analysis.forecast(horizon, line.variables)
        line.results["PointForecast" if samples else "forecast"] = smoothing.fields(paths)
    if samples and command.is_on("bayesian_irf"):
        responses = analysis.responses(
            line.variables, horizon=command.count("irf", 40) or 40, percent=False
        )
        pairs = responses.stack(pair=["variable", "shock"]).transpose("draw", "pair", "horizon")
        names = ["_".join(pair) for pair in pairs["pair"].values]
        found = smoothing.statistics(pairs.values)
        line.results["PosteriorIRF"] = {"dsge": {k: by_name(names, v) for k, v in found.items()}}
    if samples and command.is_on("moments_varendo"):
        line.results["PosteriorTheoreticalMoments"] = {"dsge": _posterior_moments(line, analysis)}


def marginal_densities(run: Run) -> dict[str, float]:
    found = stored_estimates(run)
    names = {"LaplaceApproximation": "laplace", "ModifiedHarmonicMean": "harmonic_mean"}
    return {field: found[name] for field, name in (names | {"BridgeSampling": "bridge"}).items()}


def _by_kind(line: Line, values: pd.Series) -> dict[str, dict[str, float]]:
    declarations = line.driver.declarations
    fields: dict[str, dict[str, Any]] = {}
    kinds, own = (
        declarations.kinds,
        {declarations.model_name(n): n for n in declarations.names("parameter")},
    )
    for name, value in values.items():
        if name in own:
            group, key = "parameters", own[name]
        else:
            owners = correlated_pair(name, kinds) or [name.removeprefix("stderr_")]
            group = "shocks" if kinds.get(owners[0]) == "shock" else "measurement_errors"
            group, key = f"{group}_{'corr' if owners[1:] else 'std'}", "_".join(owners)
        fields.setdefault(group, {})[key] = np.full((1, 1), value)
    return fields


def _posterior_moments(line: Line, analysis: ModelAnalysis) -> dict[str, Any]:
    names = list(line.command.names) or analysis.draw_set.inputs.observables
    moments = analysis.moments(names)
    sd = moments["sd"].values

    def nested(draws: xr.DataArray) -> dict[str, Any]:
        rows, columns = (draws[dimension].values.tolist() for dimension in draws.dims[1:3])
        return {
            key: {row: by_name(columns, entries) for row, entries in zip(rows, found, strict=True)}
            for key, found in smoothing.statistics(draws.values).items()
        }

    shares = partial(analysis.variance_decomposition, names, groups={})
    fields = {
        "covariance": nested(moments["correlation"] * sd[:, :, None] * sd[:, None, :]),
        "VarianceDecomposition": nested(shares().isel(horizon=0) / 100),
    }
    if horizons := line.command.periods("conditional_variance_decomposition"):
        found = shares(horizons).transpose(..., "horizon")
        fields["ConditionalVarianceDecomposition"] = nested(found / 100)
        table = (
            found.mean("draw").transpose("horizon", ...).to_series().unstack("shock", sort=False)
        )
        caption = "Posterior mean of the conditional variance decomposition, in percent"
        line.document.table("conditional_variance", table, caption, 2, folded=len(table) > 30)
    return fields


def _mode_check(line: Line, run: Run, sd: np.ndarray) -> None:
    problem, mode = run.problem, run.summary["mode"].to_numpy()
    sd = np.where(np.isfinite(sd), sd, np.maximum(np.abs(mode) / 6, 0.01))
    steps, names = np.linspace(-3, 3, 41), list(problem.names)
    points = mode + steps[None, :, None] * np.diag(sd)[:, None, :]
    inside = ((problem.priors.lower < points) & (points < problem.priors.upper)).all(axis=2)
    curves = {}
    for title, name in ("Log posterior", "log_posterior"), ("Log-likelihood", "log_likelihood"):
        density, values = problem.on_host(name).values, np.full(inside.shape, np.nan)
        values[inside] = density(points[inside]) - density(mode[None])
        values[~(values > -20)] = np.nan
        curves[title] = labelled(values, parameter=names, step=steps)
    for part in chunks(names):
        figure = partial(
            plot_curves,
            {title: values.sel(parameter=part) for title, values in curves.items()},
            title="Mode check",
            xlabel="Standard deviations from the mode, in this parameter alone",
            ylabel="Change from the value at the mode",
            note="A curve ends at a bound, where the model has no solution, or 20 below the mode.",
            labels=symbols_of(problem.model, part),
            panel="parameter",
            x="step",
        )
        line.document.figure("mode_check", figure)
