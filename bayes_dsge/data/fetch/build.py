"""Run a recipe: download its columns, and write its files with a record of provenance."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_dsge import __version__
from bayes_dsge._base.errors import InputError, suggestion
from bayes_dsge._base.files import write_json, write_text
from bayes_dsge.data.fetch.client import Client, ServiceError, Unreachable
from bayes_dsge.data.fetch.recipes import RECIPES, Column, File, Recipe
from bayes_dsge.data.fetch.services import Download, download, split_source
from bayes_dsge.data.frequency import PER_YEAR, frequency_code, frequency_name
from bayes_dsge.data.resampling import convert
from bayes_dsge.data.transforms import Context, apply_step

FORMAT_VERSION = 1


@dataclass
class Outcome:
    """The files written, and a sentence for each column that is empty or has gaps."""

    files: list[Path] = field(default_factory=list)
    lacking: list[str] = field(default_factory=list)


def plan(requests: Sequence[str]) -> Recipe:
    """One recipe for a list of recipes' names and series such as `gdp=fred:GDPC1`."""
    recipe = Recipe({}, {})
    columns: dict[str, Column] = {}
    for request in requests:
        if request in RECIPES:
            recipe.files.update(RECIPES[request].files)
            recipe.derived.update(RECIPES[request].derived)
            continue
        if ":" not in request:
            raise InputError(
                f"There is no recipe '{request}'. {suggestion(request, RECIPES)} "
                "Write a single series as gdp=fred:GDPC1."
            )
        name, _, source = request.rpartition("=")
        split_source(source)
        name = name or source.partition(":")[2].split("/")[-1]
        if name in columns or name == "date":
            raise InputError(f"Two columns would be called '{name}'. Name them, as in a={source}.")
        columns[name] = Column((source,))
    for name, column in columns.items():
        if not name.replace(".", "").replace("_", "").replace("-", "").isalnum():
            raise InputError(f"'{name}' cannot name a file. Use letters, digits and underscores.")
        recipe.files[f"{name}.csv"] = File({"": {name: column}}, frequency=None)
    return recipe


def fetch(
    recipe: Recipe,
    folder: Path,
    client: Client,
    servers: Mapping[str, str],
    overwrite: bool = False,
    say: Callable[[str], None] = lambda line: None,
) -> Outcome:
    """Download a recipe into `folder`. Nothing is written unless every column got an answer."""
    for name in [*recipe.files, *recipe.derived]:
        if (folder / name).exists() and not overwrite:
            raise InputError(f"{folder / name} exists. Choose another --out, or pass --overwrite.")
    job = _RecipeDownloader(client, servers, say)
    frames, records = {}, {}
    for name, file in recipe.files.items():
        frames[name], records[name] = job.file(name, file)
    downloaded = list(frames)
    for name, derive in recipe.derived.items():
        frames[name] = frame = derive(frames).rename_axis("date")
        related = [other for other in downloaded if Path(other).parent == Path(name).parent]
        records[name] = {"derived_from": related[:1], "method": derive.__doc__}
        for column, gaps in frame.isna().sum().items():
            if gaps:
                job.outcome.lacking.append(f"{name}: {column} lacks {gaps} of {len(frame)} values")
    for name, frame in frames.items():
        if frame.isna().all(axis=None):
            job.outcome.lacking.append(f"{name} would be empty, and was not written")
            continue
        text = frame.to_csv(lineterminator="\n")
        record = {
            "format_version": FORMAT_VERSION,
            "bayes_dsge": __version__,
            "sha256": hashlib.sha256(text.encode()).hexdigest(),
            **records[name],
        }
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_json((folder / name).with_suffix(".provenance.json"), record)
        write_text(folder / name, text)
        job.outcome.files.append(folder / name)
    return job.outcome


class _RecipeDownloader:
    def __init__(
        self, client: Client, servers: Mapping[str, str], say: Callable[[str], None]
    ) -> None:
        self.client, self.servers, self.say = client, servers, say
        self.outcome = Outcome()
        self.unreachable: dict[str, ServiceError] = {}
        self.downloads: dict[str, Download | None] = {}

    def file(self, name: str, file: File) -> tuple[pd.DataFrame, dict[str, Any]]:
        parts, records = {}, {}
        for unit, columns in file.units.items():
            found = {}
            for label, column in columns.items():
                title = f"{unit} {label}".strip()
                series, records[title] = self.column(f"{name}: {title}", column, file.frequency)
                if series is not None:
                    found[label] = series
            empty = pd.DataFrame(index=pd.PeriodIndex([], freq="Q"))
            frame = pd.concat(found, axis=1).sort_index() if found else empty
            parts[unit] = frame.reindex(columns=list(columns)).rename_axis("date")
        frame = parts[""] if "" in parts else pd.concat(parts, names=["country"]).swaplevel()
        return frame, {"columns": records}

    def column(
        self, title: str, column: Column, frequency: str | None
    ) -> tuple[pd.Series | None, dict[str, Any]]:
        passed_over: dict[str, str] = {}
        failure = None
        for source in column.sources:
            try:
                found = self.series(source)
            except ServiceError as error:
                failure, passed_over[source] = error, str(error)
                continue
            if found is None:
                passed_over[source] = "the service lacks it"
                continue
            series, steps = _resample_and_adjust(source, found.series, column, frequency)
            known = series.dropna().index
            span = [str(known[0]), str(known[-1])] if len(known) else []
            notes = "".join(f"; not {other}: {why}" for other, why in passed_over.items())
            self.say(f"{title}: {source}, {' to '.join(span)}{notes}")
            record = {"source": source, "replies": found.replies, "steps": steps, "span": span}
            return series, {**record, "passed_over": passed_over}
        if failure:
            raise ServiceError(f"{title} could not be downloaded: {failure}.")
        self.outcome.lacking.append(f"{title} is empty: no data for {' or '.join(column.sources)}")
        return None, {"source": None, "passed_over": passed_over}

    def series(self, source: str) -> Download | None:
        service = source.partition(":")[0]
        if service in self.unreachable:  # Waiting for it again for each series would take an hour.
            raise self.unreachable[service]
        if source not in self.downloads:
            try:
                self.downloads[source] = download(self.client, source, self.servers)
            except Unreachable as error:
                self.unreachable[service] = error
                raise
        return self.downloads[source]


def _resample_and_adjust(
    source: str, series: pd.Series, column: Column, frequency: str | None
) -> tuple[pd.Series, list[str]]:
    steps = []
    have = frequency_name(series.index)
    if frequency and have != frequency:
        if PER_YEAR[have] < PER_YEAR[frequency]:
            raise ServiceError(f"{source} is {have}, where {frequency} data was expected.")
        series = convert(series, frequency_code(frequency), column.by)
        steps.append(f"{have} to {frequency}: {column.by}")
    if column.adjust:
        series = _seasonally_adjusted(series)
        steps.append("fixed seasonal factors, from the mean growth of each quarter")
    return series, steps


def _seasonally_adjusted(level: pd.Series) -> pd.Series:
    """The level whose growth is the `seasonal` transform of this one's."""
    context = Context(lambda index: np.ones(len(index), bool), level.__getitem__)
    try:
        return apply_step(level.where(level > 0), {"seasonal": "level"}, context)
    except InputError:
        return level * np.nan
