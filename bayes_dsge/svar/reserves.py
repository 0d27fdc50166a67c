"""The slope of the supply of reserves, after Bernanke and Blinder (1992).

In each regime a VAR gives the innovations to non-borrowed reserves, required reserves and the
overnight rate. The slope is `b` in `u_rate = b u_nonborrowed + e`, with `u_required` as the
instrument. A central bank that targets the rate supplies reserves with a slope near zero.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_dsge._base.errors import InputError, listing, warn
from bayes_dsge._base.extras import require
from bayes_dsge._base.schema import Count, Section
from bayes_dsge.data.frequency import frequency_name
from bayes_dsge.data.observations import load_observations
from bayes_dsge.data.sample import Sample
from bayes_dsge.data.spec import DataConfig, NameOrNumber
from bayes_dsge.svar.panel import collinear, lagged

SERIES = ("nonborrowed", "required", "rate")
_WEAK = 10  # Staiger and Stock's rule of thumb for the first stage's F statistic


class Regime(Section):
    """The periods that one VAR explains. Its first lags come from before `start`."""

    start: NameOrNumber = None
    end: NameOrNumber = None


class ReservesSection(Section):
    """The VAR, and the regimes to fit it in."""

    lags: Count = Field(6, ge=1, le=48)
    regimes: dict[str, Regime] = Field({}, description="By default, the whole sample is one.")


class ReservesConfig(Section):
    """The config of `bayes-dsge reserves`."""

    data: DataConfig
    reserves: ReservesSection


def supply_slopes(config: ReservesConfig, folders: Sequence[Path]) -> pd.DataFrame:
    """A row a regime: the slope, its standard error, and the innovations' correlations."""
    require("reserves")
    if set(config.data.observables) != set(SERIES):
        raise InputError(
            f"data.observables must be {listing(SERIES)}, not {listing(config.data.observables)}."
        )
    frame = load_observations(config.data, folders).frame[list(SERIES)]
    terms = [(name, lag) for lag in range(1, config.reserves.lags + 1) for name in SERIES]
    rows = pd.concat([frame, lagged(frame, terms).assign(constant=1.0)], axis=1).dropna()
    slopes = {}
    for name, regime in (config.reserves.regimes or {"whole sample": Regime()}).items():
        window = config.data.model_copy(update={"frequency": frequency_name(frame.index)})
        try:
            sample = Sample.of(window.model_copy(update=regime.model_dump()), frame.index)
            slopes[name] = fit_regime(rows[sample.contains(rows.index)])
        except InputError as error:
            raise InputError(f"In the regime '{name}': {str(error).replace('data.', '')}") from None
        if (strength := slopes[name]["first_stage_F"]) < _WEAK:
            warn(
                f"In the regime '{name}', required reserves are a weak instrument (first-stage F "
                f"{strength:.1f}), so the slope and its standard error are not reliable.",
            )
    return pd.DataFrame.from_dict(slopes, orient="index").rename_axis("regime")


def fit_regime(rows: pd.DataFrame) -> dict:
    """One regime, from rows that hold the three series and then the VAR's regressors."""
    from statsmodels.regression.linear_model import OLS
    from statsmodels.sandbox.regression.gmm import IV2SLS

    if len(rows) <= rows.shape[1]:
        raise InputError(
            f"{len(rows)} periods have all their data, and this VAR needs {rows.shape[1] + 1}. "
            "Lengthen it, or lower reserves.lags."
        )
    if names := collinear(rows):
        raise InputError(f"these terms are exactly collinear: {listing(names)}.")
    values = rows.to_numpy()
    (nonborrowed, required, rate), past = values[:, :3].T, values[:, 3:]
    correlation = np.corrcoef([OLS(series, past).fit().resid for series in values[:, :3].T])
    # With the VAR's regressors as controls, the slope is that of the innovations, and its standard
    # error allows for the coefficients that were estimated to get them.
    instruments = np.column_stack([required, past])
    fit = IV2SLS(rate, np.column_stack([nonborrowed, past]), instruments).fit()
    return {
        "first": str(rows.index[0]),
        "last": str(rows.index[-1]),
        "observations": len(rows),
        "slope": fit.params[0],
        "standard_error": fit.bse[0],
        "first_stage_F": OLS(nonborrowed, instruments).fit().tvalues[0] ** 2,
        "corr_required_nonborrowed": correlation[1, 0],
        "corr_nonborrowed_rate": correlation[0, 2],
        "corr_required_rate": correlation[1, 2],
    }
