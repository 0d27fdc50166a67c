"""An estimation's results, in the forms that its folder stores."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_dsge.inference.chains import Arrays
from bayes_dsge.inference.modes.search import Mode, Modes
from bayes_dsge.posterior.priors.joint import Priors
from bayes_dsge.store import posterior_file

_STATISTICS = ["mean", "sd", "hpd_low", "hpd_high", "ess_bulk", "r_hat", "mcse_mean"]


def posterior_groups(priors: Priors, modes: Modes, sampled: Arrays | None) -> dict[str, xr.Dataset]:
    """The groups of `posterior.nc`. A run that only found the mode has it as its one draw."""
    if sampled is None:
        theta = modes.found[0].parameters[None, None]
        stats = {"log_posterior": np.full((1, 1), modes.found[0].log_posterior)}
    else:
        stats = dict(sampled)
        z = stats.pop("z")
        theta = priors.constrain(z)
        stats["log_posterior"] = stats["lp"] - priors.log_slopes(z).sum(axis=-1)
    draws = {name: theta[..., index] for index, name in enumerate(priors)}
    return {
        "posterior": posterior_file.by_chain(draws),
        "sample_stats": posterior_file.by_chain(stats),
    }


def summary_table(priors: Priors, modes: Modes, draws: xr.Dataset) -> pd.DataFrame:
    """`summary.csv`. Without draws, `sd` comes from the Hessian at the mode, if inside."""
    table = pd.DataFrame({"mode": modes.found[0].parameters}, pd.Index(priors, name="parameter"))
    if draws.sizes["draw"] > 1:
        table = table.join(posterior_file.statistics(draws))
    else:
        mode = modes.found[0].parameters
        on_a_bound = np.minimum(mode - priors.lower, priors.upper - mode) < 1e-7
        table["sd"] = np.where(on_a_bound, np.nan, np.sqrt(np.diag(modes.covariance)))
    table = table.reindex(columns=["mode", *_STATISTICS])
    fields = {"prior": "family", "prior_mean": "mean", "prior_sd": "sd"}
    for column, field in (fields | {"lower": "lower", "upper": "upper"}).items():
        table[column] = [getattr(prior, field) for prior in priors.values()]
    return table


def interim_table(priors: Priors, z: np.ndarray) -> pd.DataFrame:
    """The statistics of draws of (chains, draws, parameters), with no mode or prior."""
    theta = np.moveaxis(priors.constrain(z), -1, 0)
    return posterior_file.statistics(posterior_file.by_chain(dict(zip(priors, theta, strict=True))))


def modes_record(names: Sequence[str], modes: Modes) -> dict[str, Any]:
    """`mode.json`."""
    found = [
        mode._asdict() | {"parameters": dict(zip(names, mode.parameters, strict=True))}
        for mode in modes.found
    ]
    return modes._asdict() | {"found": found}


def modes_from(record: dict[str, Any]) -> Modes:
    found = [
        Mode(np.array(list(mode["parameters"].values())), *(mode[key] for key in Mode._fields[1:]))
        for mode in record["found"]
    ]
    arrays = {
        key: np.array(record[key], float) for key in ("covariance", "centres", "preconditioner")
    }
    return Modes(found=found, responsible=record["responsible"], **arrays)
