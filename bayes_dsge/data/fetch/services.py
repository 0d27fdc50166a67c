"""Each service's requests and replies."""

import csv
import io
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np
import pandas as pd

from bayes_dsge._base.errors import InputError, require_known
from bayes_dsge.data.cells import is_gap
from bayes_dsge.data.dates import parse_dates
from bayes_dsge.data.fetch.client import Client, Reply, ServiceError
from bayes_dsge.data.spec import Reading

Rows = list[tuple[str, Any]]
"""Dates and values as a service writes them. An empty list means that it lacks the series."""

_MOST_PAGES = 200


def _imf(client: Client, base: str, code: str) -> Rows:
    def parse(reply: Reply) -> Rows:
        if reply.status != 200 or not reply.text.strip():
            return []
        # By name, since SDMX-CSV 1 and 2 differ. SCALE is for display: values are in units.
        table = csv.DictReader(io.StringIO(reply.text), strict=True)
        if not {"TIME_PERIOD", "OBS_VALUE"} <= set(table.fieldnames or ()):
            raise ValueError("no TIME_PERIOD and OBS_VALUE columns")
        rows = list(table)
        if any(None in row or None in row.values() for row in rows):
            raise ValueError("a row and the header differ in length")
        return [(row["TIME_PERIOD"], row["OBS_VALUE"]) for row in rows if row["TIME_PERIOD"]]

    flow = code if "," in code else f"IMF.STA,{code}"
    return client.get(
        f"{base}/data/{flow}", {}, parse, "application/vnd.sdmx.data+csv;version=1.0.0"
    )


def _dbnomics(client: Client, base: str, code: str) -> Rows:
    def parse(reply: Reply) -> Rows:
        if reply.status != 200:
            return []
        series = json.loads(reply.text)["series"]
        # DBnomics pages by series, never within one.
        if series["num_found"] > 1:
            raise _several_series_error(f"dbnomics:{code}")
        return [
            row for doc in series["docs"] for row in zip(doc["period"], doc["value"], strict=True)
        ]

    return client.get(f"{base}/series/{code}", {"observations": 1}, parse)


def _world_bank(client: Client, base: str, code: str) -> Rows:
    def parse(reply: Reply) -> tuple[int, Rows]:
        if reply.status != 200:
            return 0, []
        head, *body = json.loads(reply.text)
        if "message" in head:
            message = head["message"][0]
            if str(message.get("id")) in ("120", "175"):  # An invalid or a deleted indicator.
                return 0, []
            raise ServiceError(f"{reply.url} answered: {message.get('value')}")
        return int(head["pages"]), [(row["date"], row["value"]) for row in body[0] or []]

    country, indicator = code.split("/")
    url = f"{base}/country/{country}/indicator/{indicator}"
    rows: Rows = []
    for page in range(1, _MOST_PAGES + 1):
        pages, more = client.get(url, {"format": "json", "per_page": 500, "page": page}, parse)
        if rows and not more:
            raise ServiceError(f"page {page} of {url} is empty")
        rows += more
        if page >= pages:
            return rows
    raise ServiceError(f"{url} has more than {_MOST_PAGES} pages")


def _fred(client: Client, base: str, code: str) -> Rows:
    def parse(reply: Reply) -> Rows:
        if reply.status != 200:
            return []
        header, *rows = filter(None, csv.reader(io.StringIO(reply.text), strict=True))
        if header[0].lower() not in ("observation_date", "date"):
            raise ValueError("no column of dates")
        return [(date, value) for date, value in rows]

    return client.get(f"{base}/graph/fredgraph.csv", {"id": code}, parse)


@dataclass(frozen=True)
class Service:
    """A service's address, the form of its codes, and how to ask it."""

    base: str
    example: str
    rows: Callable[[Client, str, str], Rows]


SERVICES = {
    "imf": Service("https://api.imf.org/external/sdmx/2.1", "CPI/IRN.CPI._T.IX.Q", _imf),
    "dbnomics": Service("https://api.db.nomics.world/v22", "IMF/IFS/Q.IR.PCPI_IX", _dbnomics),
    "worldbank": Service("https://api.worldbank.org/v2", "IRN/SP.POP.TOTL", _world_bank),
    "fred": Service("https://fred.stlouisfed.org", "GDPC1", _fred),
}


def split_source(source: str) -> tuple[str, str]:
    """The service and the code in `fred:GDPC1`."""
    name, _, code = source.partition(":")
    require_known(name, SERVICES, f"There is no service '{name}'.")
    parts, example = code.split("/"), SERVICES[name].example
    if len(parts) != len(example.split("/")) or not all(part.strip(".") for part in parts):
        raise InputError(f"'{source}' is not a series. Write it as {name}:{example}.")
    return name, quote(code, safe="/,@:+")


class Download(NamedTuple):
    """One series on a gap-free index, and the provenance of the replies that held it."""

    series: pd.Series
    replies: list[dict[str, str]]


class _NoSuchSeries(Exception):
    """Raised and not returned, to stay out of the cache: a 400 or a 404 may be a passing fault."""


def download(client: Client, source: str, servers: Mapping[str, str]) -> Download | None:
    """A series from its service or from the cache, or `None` if the service lacks it."""
    name, _ = split_source(source)
    try:
        return client.cached(_download, source, servers.get(name, SERVICES[name].base).rstrip("/"))
    except _NoSuchSeries:
        return None


def _download(client: Client, source: str, base: str) -> Download:
    name, code = split_source(source)
    earlier = len(client.replies)
    rows = SERVICES[name].rows(client, base, code)
    try:
        values = np.array([np.nan if is_gap(str(v).strip()) else float(v) for _, v in rows])
        if np.isnan(values).all():
            raise _NoSuchSeries
        index = parse_dates([str(date) for date, _ in rows], Reading(), lambda _: source)
    except (ValueError, TypeError) as error:
        raise ServiceError(f"{source} has an entry that cannot be read: {error}") from None
    if index.has_duplicates:
        raise _several_series_error(source)
    series = pd.Series(values, index).dropna()
    periods = pd.period_range(series.index.min(), series.index.max())
    return Download(series.reindex(periods), client.replies[earlier:])


def _several_series_error(source: str) -> ServiceError:
    return ServiceError(f"{source} matches several series. Give every part of its code")
