"""The samples of an evaluation: what was known at each origin, and what then happened."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import InputError
from bayes_dsge.config.episodes import with_plain_dates
from bayes_dsge.config.evaluation_settings import EvaluationSettings
from bayes_dsge.config.layers import Layers
from bayes_dsge.config.loading import data_settings, load_data
from bayes_dsge.config.reading import ReadConfig
from bayes_dsge.data.observations import Observations
from bayes_dsge.data.sample import Sample, first_row
from bayes_dsge.workflows.round.source import period_of


class Origin(NamedTuple):
    """Attributes:
    config: With this origin's data. Its means and trends are fitted to that alone.
    outturn: The periods that follow, transformed in the same way; NaN where there is no value.
    """

    name: str
    config: ReadConfig
    observations: Observations
    outturn: pd.DataFrame


def origins_of(settings: EvaluationSettings, layers: Layers, config: ReadConfig) -> list[Origin]:
    """In order of time. Outturns are read past the source's `end`."""
    latest = _with_data(config, end=None)
    periods = load_data(latest).frame.index
    # Row numbers become dates, since a vintage may start in another row.
    dated = latest.settings.model_copy(update={"likelihood": with_plain_dates(latest, periods)})
    latest = replace(latest, settings=dated)
    first, last = periods[0], periods[-1] - 1
    with layers.blame("origins"):
        if stated := settings.origins:
            first = period_of(stated.first, periods, config.settings.data)
            last = period_of(stated.last, periods, config.settings.data) if stated.last else last
            if not periods[0] < first <= last < periods[-1]:
                raise InputError(
                    f"The origins, {first} to {last}, must be in order, and lie after the data's "
                    f"first period, {periods[0]}, and before its last, {periods[-1]}."
                )
    known = [(str(period), period, latest) for period in periods]
    if settings.vintages:
        with layers.blame("vintages"):
            known = _vintages(
                layers.owner("vintages").folder / Path(settings.vintages).expanduser(), latest
            )
            if known[0][1].__class__ is not periods[0].__class__:
                raise InputError(
                    "The vintages and the source's data must both have dates, or neither."
                )
    known = [entry for entry in known if first <= entry[1] <= last][
        :: stated.every if stated else 1
    ]
    if not known:
        raise InputError(f"No vintage ends from {first} to {last}, where an outturn follows.")
    return [_origin(settings, latest, periods, *entry) for entry in known]


def _vintages(folder: Path, latest: ReadConfig) -> list[tuple[str, Any, ReadConfig]]:
    """Each file's name, its last period with a value, and the config that reads it."""
    files = [f for f in sorted(folder.glob("[!.~]*")) if f.is_file() and f.stem.lower() != "readme"]
    if not files:
        raise InputError(f"{folder} is not a folder of data files.")
    if data_settings(latest).files:
        raise InputError("A vintage is one file, so the source cannot have `data.files`.")
    found = []
    for file in files:
        config = _with_data(latest, path=str(file.absolute()))
        found.append((file.stem, load_data(config).frame.last_valid_index(), config))
    return sorted(found, key=lambda entry: entry[1])


def _origin(
    settings: EvaluationSettings,
    latest: ReadConfig,
    periods: pd.Index,
    name: str,
    end: Any,
    config: ReadConfig,
) -> Origin:
    position = int(periods.searchsorted(end))
    if settings.window and settings.window > position + 1:
        raise InputError(f"At {end} there are {position + 1} periods, fewer than the `window`.")
    skipped = position + 1 - settings.window if settings.window else 0
    data, dated = data_settings(config), isinstance(periods, pd.PeriodIndex)
    bounds: dict[str, Any] = {"end": str(end) if dated else int(end)}
    if skipped and dated and (data.every_row or isinstance(data.start, int)):
        bounds["start"] = f"row {first_row(data, periods) + skipped}"  # A trend counts rows.
    elif skipped:
        bounds["start"] = str(periods[skipped]) if dated else int(periods[skipped])
    config = _with_data(config, **bounds)
    observations = load_data(config)
    after = load_data(latest, Sample(periods[skipped], end))
    outturn = after.frame.reindex([end + step for step in range(1, settings.horizon + 1)])
    for series, steps in after.steps.items():
        if steps and steps[-1].name == "demean":  # A vintage had a mean of its own.
            own = observations.steps[series][-1].removed
            outturn[series] += np.nanmean(steps[-1].removed) - np.nanmean(own)
    outturn += pd.Series(observations.frame.attrs.get("means", {}), dtype=float).reindex(
        outturn.columns, fill_value=0.0
    )
    return Origin(name, config, observations, outturn)


def _with_data(config: ReadConfig, **changes: Any) -> ReadConfig:
    data = data_settings(config).model_copy(update=changes)
    objects = {k: v for k, v in config.objects.items() if k != "data.path" or "path" not in changes}
    return replace(
        config, settings=config.settings.model_copy(update={"data": data}), objects=objects
    )
