"""What a round or an evaluation starts from: a model, its parameters, and the latest data."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_dsge._base.errors import InputError, warn
from bayes_dsge.analysis.inputs import AnalysisInputs
from bayes_dsge.config.layers import Layers, followed_by
from bayes_dsge.config.loading import build_model, build_problem, data_settings, load_data
from bayes_dsge.config.reading import ReadConfig, read_config
from bayes_dsge.data.dates import parse_date
from bayes_dsge.data.observations import Observations
from bayes_dsge.data.sample import Sample, first_row
from bayes_dsge.data.sources import find_file
from bayes_dsge.data.spec import DataConfig, Reading
from bayes_dsge.store.changes import data_change
from bayes_dsge.store.rebuilding import as_it_was_run
from bayes_dsge.store.run import Run


@dataclass(frozen=True)
class RoundSource:
    """Attributes:
    observations: None for a model without data.
    fit: The periods to which means and trends were fitted, if not the whole sample.
    """

    config: ReadConfig
    inputs: AnalysisInputs
    observations: Observations | None
    fit: Sample | None
    run: Run | None


def located(layers: Layers, key: str, value: Any) -> Any:
    """A path beside the file that sets `key`, if there is one. A bundled name stays as it is."""
    if not isinstance(value, str | os.PathLike):
        return value
    path = layers.owner(key).folder / Path(value).expanduser()
    return path if path.exists() or path.suffix or len(Path(value).parts) > 1 else value


def data_changes(layers: Layers) -> dict[str, Any] | None:
    """A file's `data`, with full paths, and with each `null` kept to remove a key of the source."""

    def over(base: Any, top: Any) -> Any:
        if not isinstance(top, Mapping):
            return top
        base = base if isinstance(base, Mapping) else {}
        return {**base, **{key: over(base.get(key), value) for key, value in top.items()}}

    data = None
    for layer in layers.layers:
        data = over(data, layer.data["data"]) if "data" in layer.data else data
    if data is None:
        return None
    files = data.get("files") if isinstance(data.get("files"), Mapping) else {}
    entries = {("data",): data} | {("data", "files", name): files[name] for name in files}
    for keys, entry in entries.items():
        if isinstance(entry, Mapping) and isinstance(path := entry.get("path"), str | os.PathLike):
            with layers.blame(*keys, "path"):
                folders = layers.data_folders(*keys, "path")
                entry["path"] = str(find_file(os.fspath(path), folders))  # type: ignore[index]
    return data


def as_run(source: Any) -> Run | None:
    if isinstance(source, str | os.PathLike) and os.path.isdir(source):
        return Run(source)
    return source if isinstance(source, Run) else None


def source_config(source: Any, data: Mapping[str, Any] | None) -> ReadConfig:
    """A config, or a run's with its own copy of the model, under changes to the data."""
    changes: dict[str, Any] = {} if data is None else {"data": data}
    if (run := as_run(source)) is None:
        return read_config(source, changes)
    changes = followed_by({**run.overrides, **run.objects}, changes)
    return read_config(run.path / "config.yaml", as_it_was_run(run)[0] | changes)


def open_source(
    source: Any, data: Mapping[str, Any] | None, fit: tuple[str, str] | None = None
) -> RoundSource:
    """Without `data`, a run keeps the data that it was estimated on."""
    run = as_run(source)
    config = source_config(run or source, data)
    settings = config.settings
    structure = run.problem.structure if run else build_model(config)
    inputs = AnalysisInputs(structure, None, run, settings.report, settings.solver)
    if not (run or data or (settings.data and settings.data.has_source)):
        return RoundSource(config, inputs, None, None, None)
    if config.mod and not run:
        config.mod.vet(config.given | ({} if config.priors else {"priors": None}))
    window = Sample(run.data.index[0], run.data.index[-1]) if run else None
    if run and data is None:
        config, observations = _own_data(run, config)
    else:
        observations = load_data(config, window)
        if data is not None and "end" not in data:
            _warn_of_later_data(data_settings(config), observations)
    frame = observations.frame
    if fit:
        window = Sample(*(period_of(date, frame.index, data_settings(config)) for date in fit))
        frame = (observations := load_data(config, window)).frame
    if run:
        if list(frame) != list(run.data) or frame.index.dtype != run.data.index.dtype:
            raise InputError(
                f"The new data must have the same observables and frequency as {run.path}."
            )
        inputs.unconverged, inputs.run_name = not run.record.converged, run.record.name
    inputs.problem = build_problem(config, frame, observations.simulated, structure, window)
    inputs.simulated = observations.simulated
    return RoundSource(config, inputs, observations, window, run)


def period_of(text: str, periods: pd.Index, data: DataConfig | None) -> Any:
    """A date of the data's frequency, or a row's number if it has no dates."""
    if not isinstance(periods, pd.PeriodIndex):
        if not text.isdecimal():
            raise InputError(
                f"'{text}' is no period: there are no dates, and the periods are numbered from "
                f"{periods[0]} to {periods[-1]}."
            )
        return int(text)
    date = parse_date(text, data or Reading(), "The period", periods.freqstr == "M")
    first, last = (date.asfreq(periods.freq, edge) for edge in ("start", "end"))
    if first != last and periods.freqstr[0] != date.freqstr[0]:
        raise InputError(f"'{text}' spans several periods. Write one, such as {first}.")
    return last


def _own_data(run: Run, config: ReadConfig) -> tuple[ReadConfig, Observations]:
    """From the run's files while they are as they were, since only they hold the data's units."""
    with suppress(InputError):
        observations = load_data(config)
        if not data_change(run.data, observations.frame):
            return config, observations
    warn(
        f"The data files of {run.path} have changed or gone, so its own copy of the observables is "
        "used, in the model's units. To read the files as they are now, add `data: {}`."
    )
    stated, frame = (
        data_settings(config),
        run.data
        + pd.Series(run.data.attrs.get("means", {}), dtype=float).reindex(
            run.data.columns, fill_value=0.0
        ),
    )
    # Rows are added before it so that row numbers, and with them any trend, stay as they were.
    dated = isinstance(frame.index, pd.PeriodIndex)
    first = first_row(stated, frame.index) if dated else int(frame.index[0])
    rows = [frame.index[0] + step for step in range(1 - first, len(frame))]
    frame = frame.reindex(pd.Index(rows, name=frame.index.name), fill_value=0.0)
    observables = {
        name: {"column": None, "file": None, "transform": ["demean"] * ("demean" in own.transform)}
        for name, own in stated.observables.items()
    }
    kept = ("observables", "frequency", "simulated", "prefilter", "year_starts")
    data: dict[str, Any] = dict.fromkeys(DataConfig.model_fields.keys() - kept)
    data |= {"path": frame, "observables": observables, "start": first, "end": len(frame)}
    config = source_config(run, data)
    return config, load_data(config)


def _warn_of_later_data(data: DataConfig, observations: Observations) -> None:
    end = observations.frame.index[-1]
    after = Sample(end + 1, None)
    if data.end is not None and any(
        after.contains(series.dropna().index).any() for series in observations.series.values()
    ):
        warn(
            f"The data goes on after {end}, where the source's `end` stops it. To use it all, add "
            "`end: null` to `data`."
        )
