"""Estimate the SVAR of a config, with labelled results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayes_dsge._base.errors import InputError, listing, warn
from bayes_dsge._base.notebook import titled_table
from bayes_dsge.svar.config import SvarConfig, SvarSection
from bayes_dsge.svar.draws import Draws, Sampler, resample
from bayes_dsge.svar.panel import Panel, read_panel
from bayes_dsge.svar.priors import build_prior
from bayes_dsge.svar.reduced_form import Posterior, update
from bayes_dsge.svar.restrictions import check_equations, identify

_MAX_STORED_VALUES = 2e8


@dataclass(frozen=True)
class Svar:
    """An estimated SVAR.

    Attributes:
        draws: Equally weighted draws. `responses` and `variance_shares` are by shock, variable and
            horizon. `B` (by regressor and variable) and `Sigma` are the reduced form. `A0` holds
            each shock's equation, `y' A0 = x' B A0 + e`, for a shock of one standard deviation.
        tries: How many draws were tried for those kept.
        effective_draws: The number of independent draws that the importance weights leave.
        notes: What was left out, or should be read with care.
    """

    config: SvarConfig
    panel: Panel
    draws: xr.Dataset
    tries: int
    effective_draws: float
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        simulated = " of SIMULATED data" * self.config.data.simulated
        return (
            f"SVAR of {listing(self.panel.Y)}: {self.draws.sizes['draw']:,} draws on "
            f"{len(self.panel.Y):,} observations{simulated}"
        )

    def _repr_html_(self) -> str:
        impact = self.bands().xs(0, level="horizon")
        caption = f"Responses on impact, with {self.config.svar.band:.0%} bands:"
        return titled_table(repr(self), impact, *self.notes, caption)

    def bands(self, name: str = "responses") -> pd.DataFrame:
        """The pointwise median, equal-tailed band and standard deviation."""
        draws, tail = self.draws[name], (1 - self.config.svar.band) / 2
        median, low, high = draws.quantile([0.5, tail, 1 - tail], "draw")
        columns = {"median": median, "low": low, "high": high, "sd": draws.std("draw", ddof=1)}
        return pd.DataFrame({key: column.to_series() for key, column in columns.items()})

    def equations(self) -> pd.DataFrame:
        """The median and band of each current term on the right of each shock's `equation`."""
        tail, rows = (1 - self.config.svar.band) / 2, {}
        for name, shock in self.config.svar.shocks.items():
            if shock.equation is not None:
                A0 = self.draws["A0"].sel(shock=name)
                A0 = A0 / A0.sel(variable=shock.equation)
                terms = {v: -A0.sel(variable=v) for v in self.panel.Y if v != shock.equation}
                for v in self.config.svar.exogenous:
                    terms[v] = (self.draws["B"].sel(regressor=v) * A0).sum("variable")
                for term, values in terms.items():
                    rows[name, shock.equation, term] = np.quantile(values, [0.5, tail, 1 - tail])
        index = pd.MultiIndex.from_tuples(rows, names=["shock", "equation", "term"])
        return pd.DataFrame(rows.values(), index, ["median", "low", "high"]).round(12) + 0.0


def estimate(
    config: SvarConfig,
    folders: Sequence[Path],
    progress: Callable[[int], None] = lambda kept: None,
    table: pd.DataFrame | None = None,
) -> Svar:
    """Read the data from `folders` or `table`, and draw. `progress` is told how many are kept."""
    spec, settings = config.svar, config.sampler
    panel = read_panel(config, folders, table)
    sampler, columns = prepare(spec, panel)
    numbers = (
        settings.draws * panel.Y.shape[1] * (panel.X.shape[1] + 2 * spec.horizon * len(columns))
    )
    if numbers > _MAX_STORED_VALUES:
        raise InputError(
            f"The draws would take {8e-9 * numbers:.1f} GB. Lower sampler.draws or svar.horizon."
        )
    rng = np.random.default_rng(settings.seed)
    posterior = reduced_form(spec, panel)
    draws, tries = sampler.sample(posterior, settings.draws, settings.max_tries, rng, progress)
    index, effective = resample(draws.log_weight, rng)
    notes = []
    if len(index) < settings.draws:
        notes.append(
            f"Only {len(index):,} of the {settings.draws:,} draws asked for met the restrictions "
            f"in {tries:,} tries. Raise sampler.max_tries, or loosen the restrictions."
        )
    if effective < 0.1 * len(index):
        notes.append(
            f"The importance weights leave only {effective:,.0f} effective draws of "
            f"{len(index):,}. Raise sampler.draws."
        )
    for note in notes:
        warn(note)
    dataset = _as_dataset(Draws(*(part[index] for part in draws)), spec, panel, columns)
    return Svar(config, panel, dataset, tries, effective, (*panel.notes, *notes))


def prepare(spec: SvarSection, panel: Panel) -> tuple[Sampler, dict[str, int]]:
    """The sampler, and the column of each shock in its draws."""
    variables, identification = list(panel.Y.columns), None
    if spec.identification == "recursive":
        check_equations(spec.shocks, variables)
        columns = {name: place for place, name in enumerate(variables)} if not spec.shocks else {}
        for name, shock in spec.shocks.items():
            if shock.equation is None:
                raise InputError(
                    f"Under a recursive ordering the shock '{name}' needs `equation`, the variable "
                    "whose innovation it is."
                )
            columns[name] = variables.index(shock.equation)
    else:
        identification = identify(spec.shocks, variables, list(panel.X.columns), spec.lags)
        columns = {name: identification.shocks.index(name) for name in spec.shocks}
    weighted = spec.identification == "weighted"
    return Sampler(identification, spec.lags, spec.horizon, weighted), columns


def reduced_form(spec: SvarSection, panel: Panel) -> Posterior:
    """The posterior of the VAR's coefficients and covariance, before any restriction."""
    return update(build_prior(spec.prior, panel), panel.Y.to_numpy(), panel.X.to_numpy())


def _as_dataset(
    draws: Draws, spec: SvarSection, panel: Panel, columns: dict[str, int]
) -> xr.Dataset:
    variables, chosen = list(panel.Y.columns), list(columns.values())
    A0, responses = draws.A0[..., chosen], draws.responses[..., chosen]
    for j, (name, shock) in enumerate(spec.shocks.items()):
        if shock.equation is None or shock.size == "sd":
            continue
        own = variables.index(shock.equation)
        impact = responses[:, 0, own, j]
        if (
            shock.size == "impact"
            and not (impact > 1e-10 * abs(responses[:, 0, :, j]).max(1)).all()
        ):
            raise InputError(
                f"The shock '{name}' has `size: impact`, but does not always raise "
                f"{shock.equation} on impact. Add `{shock.equation}: positive` to its responses."
            )
        factor = A0[:, own, j] if shock.size == "equation" else 1 / impact
        responses[..., j] *= factor[:, None, None]
    paths = ("draw", "shock", "variable", "horizon")
    return xr.Dataset(
        {
            "responses": (paths, responses.transpose(0, 3, 2, 1)),
            "variance_shares": (paths, draws.variance_shares[..., chosen].transpose(0, 3, 2, 1)),
            "A0": (paths[:3], A0.transpose(0, 2, 1)),
            "B": (("draw", "regressor", "variable"), draws.B),
            "Sigma": (("draw", "variable", "other_variable"), draws.Sigma),
        },
        coords={
            "shock": list(columns),
            "variable": variables,
            "other_variable": variables,
            "horizon": np.arange(spec.horizon),
            "regressor": list(panel.X.columns),
        },
    )
