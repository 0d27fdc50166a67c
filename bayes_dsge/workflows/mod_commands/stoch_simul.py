"""`stoch_simul` at first order: its moments, its simulation and its impulse responses."""

from functools import partial

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import InputError
from bayes_dsge.analysis import cycles
from bayes_dsge.analysis.moments import labelled
from bayes_dsge.analysis.settings import LONGEST, known
from bayes_dsge.dynare.read.commands import Command
from bayes_dsge.dynare.read.simulation import simulate
from bayes_dsge.matlab import values
from bayes_dsge.matlab.parsing import real
from bayes_dsge.report.curves import plot_curves
from bayes_dsge.report.style import chunks
from bayes_dsge.solve.linear.state_space import StateSpace
from bayes_dsge.workflows.mod_commands.line import Line, column
from bayes_dsge.workflows.mod_commands.solution import decision_rules

_NEGLIGIBLE = 1e-12  # A variance that Dynare takes for none.


def stoch_simul(line: Line) -> None:
    command, solved = line.command, line.solved
    decision_rules(line)
    rows, (T, R, Z, S, mean) = solved.rows(line.variables), solved.solution.rule
    rule = StateSpace(T, R, Z[rows], S[rows], mean[rows])
    if periods := command.count("periods", 0):
        start, innovations = simulate(line.driver, command, solved)
        if not command.is_on("nomoments"):
            least = 32 if command.is_on("bandpass_filter") else 8  # It costs 24 periods.
            if periods < command.count("drop", 100) + least:
                raise InputError(f"`periods` must exceed `drop`, by default 100, by {least}.")
            _sample_moments(line, rule, start, innovations)
    elif not command.is_on("nomoments"):
        _theoretical_moments(line, rule)
    if horizon := command.count("irf", 40, LONGEST):
        _responses(line, rule, horizon)


def _filter(command: Command) -> cycles.Filter | None:
    chosen: list[cycles.Filter] = []
    if smoothing := command.number("hp_filter", 0):
        chosen.append(cycles.HodrickPrescott(smoothing))
    if smoothing := command.number("one_sided_hp_filter", 0):
        chosen.append(cycles.OneSidedHodrickPrescott(smoothing))
    if command.is_on("bandpass_filter"):
        band = [real(word) for word in command.words("bandpass_filter")]
        chosen.append(cycles.BandPass(*(band if len(band) == 2 else (6, 32))))
    if len(chosen) > 1:
        raise InputError(
            f"Only one filter can be in force, but here are two: {chosen[0]}, and {chosen[1]}."
        )
    return chosen[0] if chosen else None


def _theoretical_moments(line: Line, rule: StateSpace) -> None:
    command, cycle = line.command, _filter(line.command)
    grid = command.count("filtered_theoretical_moments_grid", command.count("hp_ngrid", 512))
    found = cycles.of_model(rule, command.count("ar", 5, LONGEST), cycle, grid)
    variance = np.maximum(np.diagonal(found.autocovariances[0]), 0)
    sd = np.sqrt(np.where(variance > _NEGLIGIBLE, variance, np.nan))
    mean = np.where(np.isnan(variance), np.nan, rule.mean)
    columns = {"mean": mean, "sd": np.sqrt(variance), "variance": variance}
    _moments(
        line,
        "Theoretical",
        columns,
        found.autocovariances[0],
        found.autocovariances / np.outer(sd, sd),
    )
    if command.is_on("nodecomposition"):
        return
    line.results["variance_decomposition"] = shares = 100 * found.by_shock / sd[:, None] ** 2
    _shares(
        line, "variance_decomposition", shares, f"Variance decomposition in percent{_about(line)}"
    )
    if horizons := command.periods("conditional_variance_decomposition"):
        parts = np.cumsum(rule.responses(max(horizons)) ** 2, axis=0)[np.array(horizons) - 1]
        total = parts.sum(axis=2, keepdims=True)
        parts /= np.where(total > _NEGLIGIBLE**2, total, np.nan)
        line.results["conditional_variance_decomposition"] = parts.transpose(1, 0, 2)
        for horizon, part in zip(horizons, parts, strict=True):
            caption = f"Conditional variance decomposition in percent, period {horizon}"
            _shares(line, f"variance_period_{horizon}", 100 * part, caption)


def _sample_moments(
    line: Line, rule: StateSpace, start: np.ndarray, innovations: np.ndarray
) -> None:
    command, cycle = line.command, _filter(line.command)

    def sample(shocks: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        path = rule.simulate(start, innovations * shocks)[0][command.count("drop", 100) :]
        return rule.mean + path.mean(axis=0), cycle.cycle(path) if cycle else path - path.mean(
            axis=0
        )

    mean, y = sample(1.0)
    covariance, lags = y.T @ y / len(y), command.count("ar", 5, len(y) - 2)
    variance = np.diag(covariance)
    sd = np.sqrt(np.where(variance > 1e-20, variance, np.nan))
    shape = {"skewness": ((y / sd) ** 3).mean(axis=0), "kurtosis": ((y / sd) ** 4).mean(axis=0) - 3}
    correlations = [covariance / np.outer(sd, sd)]
    for lag in range(1, lags + 1):
        now, before = y[lags:], y[lags - lag : -lag]
        sizes = [np.where(sd > 0, part.std(axis=0, ddof=1), np.nan) for part in (now, before)]
        correlations.append(now.T @ before / len(now) / np.outer(*sizes))
    columns = {"mean": mean, "sd": np.sqrt(variance), "variance": variance} | shape
    line.document.text(
        "These moments are of a simulated sample. Its random numbers are not Dynare's, so they "
        "differ from Dynare's by sampling error."
    )
    _moments(line, "Simulated", columns, covariance, np.array(correlations))
    line.results.update({name: column(each) for name, each in shape.items()})
    if not command.is_on("nodecomposition"):
        alone = [sample(shock)[1].var(axis=0, ddof=1) for shock in np.eye(innovations.shape[1])]
        line.results["variance_decomposition"] = shares = 100 * np.transpose(alone / sd**2)
        caption = f"Variance decomposition in percent, one simulated shock at a time{_about(line)}"
        _shares(line, "variance_decomposition", shares, caption)


def _about(line: Line) -> str:
    remarks = [*["in logs"] * line.solved.loglinear, *filter(None, [_filter(line.command)])]
    return f" ({'; '.join(map(str, remarks))})" if remarks else ""


def _moments(
    line: Line,
    kind: str,
    columns: dict[str, np.ndarray],
    covariance: np.ndarray,
    correlations: np.ndarray,
) -> None:
    """`correlations` starts at a lag of zero."""
    index, about = pd.Index(line.variables, name="variable"), _about(line)
    line.results.update(mean=column(columns["mean"]), var=covariance)
    line.table("moments", pd.DataFrame(columns, index), f"{kind} moments{about}")
    if not line.command.is_on("nocorr"):
        line.results["contemporaneous_correlation"] = correlations[0]
        table = pd.DataFrame(correlations[0], index, index.rename("other"))
        table = table.dropna(how="all").dropna(axis=1, how="all")
        line.table("correlations", table, f"{kind} correlations{about}")
    if len(correlations) > 1:
        line.results["autocorr"] = values.cell([list(correlations[1:])])
        own = np.diagonal(correlations[1:], axis1=1, axis2=2).T
        table = pd.DataFrame(own, index, pd.RangeIndex(1, len(correlations), name="lag"))
        line.table("autocorrelations", table.dropna(), f"{kind} autocorrelations, by lag{about}")


def _shares(line: Line, name: str, shares: np.ndarray, caption: str) -> None:
    if len(shocks := line.solved.shocks) > 1:
        index, columns = pd.Index(line.variables, name="variable"), pd.Index(shocks, name="shock")
        line.table(name, pd.DataFrame(shares, index, columns).dropna(), caption, 2)


def _responses(line: Line, rule: StateSpace, horizon: int) -> None:
    command, document, shocks = line.command, line.document, line.solved.shocks
    factor, relative = line.solved.solution.shock_factor, command.is_on("relative_irf")
    paths = labelled(
        rule.responses(horizon).T,
        shock=shocks,
        variable=line.variables,
        period=range(1, horizon + 1),
    )
    asked = known("shock", command.words("irf_shocks"), shocks) or shocks
    sizes = dict(zip(shocks, np.diag(factor), strict=True))
    paths = paths.sel(shock=[name for name in asked if sizes[name] ** 2 > 1e-13])
    if relative:
        paths *= 100 / np.array([sizes[name] for name in paths["shock"].values]).reshape(-1, 1, 1)
    fields = {
        f"{variable}_{shock}": row[None]
        for shock, rows in zip(paths["shock"].values, paths.values, strict=True)
        for variable, row in zip(line.variables, rows, strict=True)
    }
    earlier = line.results.get("irfs")
    line.results["irfs"] = (earlier if isinstance(earlier, dict) else {}) | fields
    line.driver.matlab.base.variables |= {name: row.T for name, row in fields.items()}
    if command.is_on("nograph") or not paths.size:
        return
    size = "100 times the response to a unit shock" if relative else "A shock of one s.d"
    with document.book("responses"):
        for number, shock in enumerate(paths["shock"].values.tolist()):
            own = paths.sel(shock=shock)
            moved = abs(own).max("period") >= command.number("irf_plot_threshold", 1e-10)
            for part in chunks(own["variable"][moved].values.tolist()):
                figure = partial(
                    plot_curves,
                    own.sel(variable=part),
                    title=f"Responses to a shock: {document.labels.get(shock, shock)}",
                    xlabel="Period, with the shock in the first",
                    ylabel="Deviation from the steady state" + ", in logs" * line.solved.loglinear,
                    note=f"{size}.",
                    labels={**document.symbols, **document.labels},
                    x="period",
                )
                document.figure(f"responses_{shock}", figure, folded=number > 2)
    document.numbers("responses", paths.to_series().to_frame("response"))


def rplot(line: Line) -> None:
    sample = line.results.get("endo_simul")
    if not isinstance(sample, np.ndarray):
        raise InputError("It needs a sample from `stoch_simul(periods=...)`.")
    paths = labelled(sample, variable=line.declared, period=range(1, sample.shape[1] + 1))
    for part in chunks(line.variables):
        figure = partial(
            plot_curves,
            paths.sel(variable=part),
            title="Simulated sample",
            xlabel="Period",
            labels={**line.document.symbols, **line.document.labels},
            x="period",
            zero_line=False,
        )
        line.document.figure("simulated", figure)
