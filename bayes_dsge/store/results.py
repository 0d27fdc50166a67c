"""An estimation's results, in the forms that its folder stores."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayes_dsge._base.errors import InputError, warn
from bayes_dsge._base.files import read_json, write_json, write_text
from bayes_dsge.inference.draw_statistics import draw_statistics
from bayes_dsge.inference.modes.search import Mode, Modes
from bayes_dsge.inference.objective import Objective
from bayes_dsge.inference.parallel.batching import Arrays
from bayes_dsge.inference.samplers.interface import sampler_for
from bayes_dsge.inference.settings import SamplerSettings
from bayes_dsge.posterior.densities import Posterior
from bayes_dsge.posterior.priors.joint import Priors
from bayes_dsge.store import posterior_file

_STATISTICS = ["mean", "sd", "hpd_low", "hpd_high", "ess_bulk", "ess_tail", "r_hat", "mcse_mean"]


def check_estimable(settings: SamplerSettings, posterior: Posterior) -> None:
    """Refuse now what would fail only after the mode search, or after sampling."""
    for name in posterior.names:
        if name in ("chain", "draw") or "/" in name:
            raise InputError(f"ArviZ cannot store a parameter named '{name}'. Rename it.")
    sampler_for(settings).check_priors(posterior.priors)


def write_results(
    folder: Path, priors: Priors, modes: Modes, sampled: Arrays, chains: Sequence[int] | None
) -> tuple[pd.DataFrame, dict[str, xr.Dataset]]:
    """Write and return `summary.csv` and `posterior.nc`. `chains` numbers them if any is absent."""
    groups = posterior_groups(priors, modes, sampled, chains)
    _keep_stored_draws(groups, folder / "posterior.nc")
    posterior_file.write_groups(folder / "posterior.nc", groups)
    table = _summary_table(priors, modes, groups["posterior"])
    stored = table.drop(columns="ess_tail")  # Its columns are fixed.
    write_text(folder / "summary.csv", stored.to_csv(lineterminator="\n"))
    return table, groups


def _keep_stored_draws(groups: dict[str, xr.Dataset], path: Path) -> None:
    """Put back the draws that the file has already, to the last bit.

    Checkpoints hold unconstrained draws, and another processor may round their transform otherwise.
    `lp` is stored as it was sampled, so it tells which draws are the same.
    """
    stats = groups["sample_stats"]
    try:
        old = {name: posterior_file.read_group(path, name) for name in groups}
        same = old["sample_stats"]["lp"].reindex_like(stats) == stats["lp"]
        kept = old["posterior"][list(groups["posterior"])].reindex_like(stats)
    except (FileNotFoundError, KeyError):  # There is no file, or no draw was made.
        return
    except posterior_file.Damaged:
        return warn(f"{path} is damaged. It is written again from the checkpoints.")
    groups["posterior"] = kept.where(same, groups["posterior"])
    before = old["sample_stats"]["log_posterior"].reindex_like(stats)
    stats["log_posterior"] = before.where(same, stats["log_posterior"])


def posterior_groups(
    priors: Priors, modes: Modes, sampled: Arrays, chains: Sequence[int] | None
) -> dict[str, xr.Dataset]:
    """The groups of `posterior.nc`. A run that only found the mode has it as its one draw."""
    latent = None
    if not sampled:
        theta = modes.found[0].parameters[None, None]
        stats = {"log_posterior": np.full((1, 1), modes.found[0].log_posterior)}
    else:
        stats = dict(sampled)
        z, latent = stats.pop("z"), stats.pop("latent", None)
        theta = priors.constrain(z)
        stats["log_posterior"] = stats["lp"] - priors.log_slopes(z).sum(axis=-1)
    draws = {name: theta[..., index] for index, name in enumerate(priors)}
    groups = {
        "posterior": posterior_file.by_chain(draws, chains),
        "sample_stats": posterior_file.by_chain(stats, chains),
    }
    if latent is not None:
        dims = "chain", "draw", "row", "series"
        groups["latent"] = xr.Dataset({"latent": (dims, latent)}, groups["posterior"].coords)
    return groups


def _summary_table(priors: Priors, modes: Modes, draws: xr.Dataset) -> pd.DataFrame:
    """`summary.csv`. Without draws, `sd` comes from the Hessian at the mode, if it can."""
    table = pd.DataFrame({"mode": modes.found[0].parameters}, pd.Index(priors, name="parameter"))
    if draws.sizes["draw"] > 1:
        theta = np.stack([draws[name].to_numpy() for name in priors], axis=-1)
        table = table.join(draw_statistics(priors, theta))
    else:
        mode = modes.found[0].parameters
        on_a_bound = np.minimum(mode - priors.lower, priors.upper - mode) < 1e-7
        unknown = on_a_bound | np.isin(list(priors), modes.responsible)
        table["sd"] = np.where(unknown, np.nan, np.sqrt(np.diag(modes.covariance)))
    table = table.reindex(columns=["mode", *_STATISTICS])
    fields = {"prior": "family", "prior_mean": "mean", "prior_sd": "sd"}
    for column, field in (fields | {"lower": "lower", "upper": "upper"}).items():
        table[column] = [getattr(prior, field) for prior in priors.values()]
    return table


def point_estimates(summary: pd.DataFrame) -> pd.Series:
    """The posterior means; or the mode, of a run that found only that."""
    return summary["mean"].fillna(summary["mode"])


def interim_table(priors: Priors, z: np.ndarray) -> pd.DataFrame:
    """The statistics of draws of (chains, draws, parameters), with no mode or prior."""
    return draw_statistics(priors, priors.constrain(z))


def write_modes(folder: Path, objective: Objective, modes: Modes) -> None:
    """`mode.json`. The potential at the first centre is how a later process knows the posterior."""
    found = [
        mode._asdict() | {"parameters": dict(zip(objective.priors, mode.parameters, strict=True))}
        for mode in modes.found
    ]
    potential = objective.potential(modes.centres[0])[0]
    write_json(folder / "mode.json", modes._asdict() | {"found": found, "potential": potential})


def read_modes(folder: Path) -> Modes:
    record = read_json(folder / "mode.json")
    found = [
        Mode(
            np.array(list(mode["parameters"].values())),
            *(mode[key] for key in ("log_posterior", "stationary", "starts")),
            *np.array([mode.get("weight"), mode.get("weight_error")], float),
        )
        for mode in record["found"]
    ]
    arrays = {
        key: np.array(record[key], float) for key in ("covariance", "centres", "preconditioner")
    }
    plan = {name: np.array(value) for name, value in record.get("plan", {}).items()}
    return Modes(found=found, responsible=record["responsible"], plan=plan, **arrays)
