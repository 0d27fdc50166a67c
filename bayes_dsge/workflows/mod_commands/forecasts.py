"""`forecast` and `conditional_forecast`, at one value of the parameters. Their bands are exact."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayes_dsge._base.errors import InputError, listing
from bayes_dsge.analysis.draw_set import DrawSet
from bayes_dsge.analysis.inputs import AnalysisInputs
from bayes_dsge.analysis.moments import labelled
from bayes_dsge.analysis.settings import known
from bayes_dsge.report.curves import plot_curves
from bayes_dsge.report.style import chunks
from bayes_dsge.workflows.mod_commands.line import Line, by_name
from bayes_dsge.workflows.mod_commands.smoothing import removed_means

_LONGEST = 1000


def forecast(line: Line) -> None:
    """From `histval`, or from the steady state."""
    solved, names = line.solved, line.variables
    horizon = line.command.count("periods", 0, _LONGEST) or 5
    line.driver.scenarios.require("histval")
    start, rows = solved.start(line.driver.scenarios.history), solved.rows(names)
    mean = solved.simulate(start, np.zeros((horizon, len(solved.shocks))))[:, rows].T
    if line.structure.model.known_paths:
        draws = DrawSet(AnalysisInputs(line.structure), None, None, 0)
        levels = draws.ensemble.steady_state(names).T
        moved = draws.forecast(horizon, names, None, None)["forecast"].mean("draw").values - levels
        mean += moved / levels if solved.loglinear else moved
    variance = np.cumsum((solved.solution.rule.responses(horizon) ** 2).sum(axis=2), axis=0)
    level = line.command.number("conf_sig", 0.9)
    band = _band(mean, variance[:, rows].T, level, names, range(1, horizon + 1))
    low, middle, high = (by_name(names, lines) for lines in band.values)
    line.results["forecast"] = {"Mean": middle, "HPDinf": low, "HPDsup": high}
    origin = "the steady state" if line.driver.scenarios.history is None else "`histval`"
    line.document.text(f"The forecast starts from {origin}. Its bands hold the future's shocks.")
    _show(line, "forecast", "Forecast", {"Mean": band})


def conditional_forecast(line: Line) -> None:
    """As in Dynare, each controlled shock meets one path by surprise, and is otherwise zero."""
    command, scenarios = line.command, line.driver.scenarios
    scenarios.require("conditional_forecast_paths")
    where = line.adopt_parameter_set("posterior_mode")
    solved, horizon = line.solved, command.count("periods", 40, _LONGEST)
    controls = known("shock", command.words("controlled_varexo"), solved.shocks)
    if not controls or len(controls) != len(scenarios.paths):
        stated = listing(scenarios.paths) or "none"
        raise InputError(f"It needs one of `controlled_varexo` for each path. There are: {stated}.")
    if (last := max(map(max, scenarios.paths.values()))) > horizon:
        raise InputError(f"A path goes on to period {last}, but `periods` is {horizon}.")
    start, before, levels = _origin(line, where == "calibration", horizon)
    rows, level = solved.rows(line.declared), command.number("conf_sig", 0.8)
    bands, fields = {}, {}
    for key, title, paths in (
        ("cond", "Conditional", scenarios.paths),
        ("uncond", "Unconditional", {}),
    ):
        moves, shocks = _linear_paths(line, start, levels, paths, controls)
        mean = np.vstack([before, levels + moves[..., 0]])[:, rows].T
        variance = np.pad((moves[:, rows, 1:] ** 2).sum(axis=2), ((1, 0), (0, 0))).T
        bands[title] = _band(mean, variance, level, line.declared, range(horizon + 1))
        fields[key] = _fields(bands[title])
        if paths:
            spread = (shocks[:last, :, 1:] ** 2).sum(axis=2).T
            needed = _band(shocks[:last, :, 0].T, spread, level, controls, range(1, last + 1))
    line.results["conditional_forecast"] = fields | {"controlled_exo_variables": _fields(needed)}
    line.document.text(
        f"At the {where.replace('_', ' ')}. Surprises in {listing(controls)} bring about the "
        f"path of {listing(scenarios.paths)}. As in Dynare, they are otherwise zero in both."
    )
    _show(line, "conditional_forecast", "Conditional forecast", bands)
    line.table("controlled_shocks", _as_table(needed), "The shocks that the paths need")


def _origin(
    line: Line, calibrated: bool, horizon: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The state, the last levels, and the levels (periods, variables) that deviations are from."""
    solved, history = line.solved, line.driver.scenarios.history
    steady = solved.solution.steady_state
    if calibrated:
        line.driver.scenarios.require("histval")
        start = solved.start(history)
        before = steady.copy()
        for (name, lag), value in zip(solved.states, start, strict=True):
            if lag == -1 and name in solved.variables:
                before[solved.variables.index(name)] += value
        return start, before, np.tile(steady, (horizon, 1))
    analysis = line.analysis()
    draws, names = analysis.draw_set, solved.variables
    smoothed, first = draws.history.smoothed(names, False).isel(draw=0), draws.history.first
    count = smoothed.sizes["period"]
    means = draws.ensemble.means(names, first, count + horizon)[0]
    past = dict(zip(names, smoothed["levels"].values - means[:count].T, strict=True))
    past |= dict(zip(solved.shocks, smoothed["shocks"].values, strict=True))
    offsets = removed_means(analysis, names).values
    start = np.array([past[name][lag] for name, lag in solved.states])
    return start, smoothed["levels"].values[:, -1] + offsets, means[count:] + offsets


def _linear_paths(
    line: Line,
    start: np.ndarray,
    levels: np.ndarray,
    paths: dict[str, dict[int, float]],
    controls: list[str],
) -> tuple[np.ndarray, np.ndarray]:
    """By period, the variables' deviations and the controlled shocks. Along the last axis are the
    mean, and then the effect of each standard normal innovation of each period."""
    solved, solution = line.solved, line.solved.solution
    count, moved = len(solved.shocks), [solved.shocks.index(name) for name in controls]
    state = np.pad(start[:, None], ((0, 0), (0, len(levels) * count)))
    moves, needed = [], []
    for t, level in enumerate(levels):
        shocks = np.zeros((count, state.shape[1]))
        shocks[:, 1 + t * count :][:, :count] = solution.shock_factor
        shocks[moved] = 0
        if active := [(n, s) for n, s in zip(paths, moved, strict=False) if t + 1 in paths[n]]:
            names, own = (list(part) for part in zip(*active, strict=True))
            rows = solved.rows(names)
            gap = -(solution.G @ state + solution.H @ shocks)[rows]
            gap[:, 0] += [paths[name][t + 1] for name in names] - level[rows]
            impact = solution.H[np.ix_(rows, own)]
            if np.linalg.matrix_rank(impact, 1e-10 * np.abs(solution.H).max()) < len(rows):
                raise InputError(f"{listing(controls)} cannot move {listing(names)} on impact.")
            shocks[own] = np.linalg.solve(impact, gap)
        moves.append(solution.G @ state + solution.H @ shocks)
        needed.append(shocks[moved])
        state = solution.T @ state + solution.R @ shocks
    return np.array(moves), np.array(needed)


def _band(
    mean: np.ndarray, variance: np.ndarray, level: float, names: list[str], periods: range
) -> xr.DataArray:
    if not 0 < level < 1:
        raise InputError(f"`conf_sig` must lie between 0 and 1, not {level:g}.")
    shares = np.array([(1 - level) / 2, 0.5, (1 + level) / 2])
    lines = mean + special.ndtri(shares)[:, None, None] * np.sqrt(variance)
    return labelled(lines, quantile=shares, variable=names, period=periods)


def _fields(band: xr.DataArray) -> dict[str, dict[str, np.ndarray]]:
    names = band["variable"].values.tolist()
    ends = dict(zip(names, band.values[::2].transpose(1, 0, 2), strict=True))
    return {"Mean": by_name(names, band.values[1]), "ci": ends}


def _as_table(band: xr.DataArray) -> pd.DataFrame:
    low, mean, high = (lines.to_series() for lines in band)
    first, _, last = (f"{100 * share:g}%" for share in band["quantile"].values)
    return pd.DataFrame({"mean": mean, first: low, last: high})


def _show(line: Line, name: str, title: str, bands: dict[str, xr.DataArray]) -> None:
    document, first = line.document, next(iter(bands.values()))
    for part in [] if line.command.is_on("nograph") else chunks(first["variable"].values.tolist()):
        figure = partial(
            plot_curves,
            {key: band.sel(variable=part) for key, band in bands.items()},
            title=title,
            xlabel="Periods ahead",
            ylabel="In logs" if line.solved.loglinear else "In the model's units",
            labels={**document.symbols, **document.labels},
            x="period",
            zero_line=False,
        )
        document.figure(name, figure)
    line.table(name, _as_table(first), title)
