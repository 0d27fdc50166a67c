"""HTTP with time-outs, retries and a cache, and a record of every reply."""

import contextlib
import csv
import hashlib
import json
import os
import ssl
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from time import monotonic, sleep
from typing import TypeVar

import httpx

from bayes_dsge import __version__
from bayes_dsge.data.grid import MAX_BYTES

CACHE_LIFE = timedelta(days=1)
_CACHE_FORMAT = 1
_TRY_AGAIN = {408, 425, 429, 500, 502, 503, 504}
_LONGEST_WAIT = 60.0

T = TypeVar("T")


class ServiceError(Exception):
    """A service did not answer, or not in its documented form."""


class Unreachable(ServiceError):
    """Every attempt failed."""


@dataclass(frozen=True)
class Reply:
    """What a service answered, and when."""

    url: str
    status: int
    text: str
    retrieved: str

    def record(self) -> dict[str, str]:
        """The reply's entry in the provenance file."""
        digest = hashlib.sha256(self.text.encode()).hexdigest()
        return {"url": self.url, "retrieved": self.retrieved, "sha256": digest}


@dataclass
class Client:
    """Fetches and parses replies. Only those that parse are cached."""

    cache: Path
    timeout: float = 60.0
    retries: int = 3
    refresh: bool = False
    replies: list[Reply] = field(default_factory=list)

    def get(
        self,
        url: str,
        query: Mapping[str, str | int],
        parse: Callable[[Reply], T],
        accept: str = "*/*",
    ) -> T:
        """`parse` of the reply to a request, from the cache if that is less than a day old."""
        url = str(httpx.URL(url, params=dict(query)))
        path = self._path(url)
        cached = None if self.refresh else _load(path)
        reply = cached or self._download(url, accept)
        try:
            result = parse(reply)
        except (ValueError, LookupError, TypeError, AttributeError, csv.Error) as error:
            raise ServiceError(
                f"the reply to {url} is not in the documented form ({error}). "
                f"It starts: {reply.text[:80]!r}"
            ) from None
        if cached is None:
            _store(path, reply)
        self.replies.append(reply)
        return result

    @cached_property
    def _certificates(self) -> ssl.SSLContext:
        return httpx.create_ssl_context()

    def forget(self, replies: list[Reply]) -> None:
        """Drop replies from the cache, so that a bad one is asked for again."""
        for reply in replies:
            with contextlib.suppress(OSError):
                self._path(reply.url).unlink()

    def _path(self, url: str) -> Path:
        return self.cache / f"{hashlib.sha256(url.encode()).hexdigest()[:32]}.json"

    def _download(self, url: str, accept: str) -> Reply:
        for attempt in range(self.retries + 1):
            wait = 2.0**attempt
            try:
                status, text, asked = self._request(url, accept)
            except httpx.TimeoutException:
                problem = f"no answer within {self.timeout:g} s"
            except httpx.HTTPError as error:
                problem = str(error) or type(error).__name__
            else:
                if status in (200, 204, 400, 404):  # The last three may mean "no such series".
                    now = datetime.now(UTC).isoformat(timespec="seconds")
                    return Reply(url, status, text, now)
                problem = f"HTTP status {status}"
                if status not in _TRY_AGAIN:
                    raise ServiceError(f"{url} was refused with {problem}")
                wait = float(asked) if asked.isdecimal() else wait
            if attempt < self.retries:
                sleep(min(wait, _LONGEST_WAIT))
        tries = "once" if not self.retries else f"{self.retries + 1} times"
        raise Unreachable(f"{url} failed {tries}: {problem}")

    def _request(self, url: str, accept: str) -> tuple[int, str, str]:
        headers = {"Accept": accept, "User-Agent": f"bayes-dsge/{__version__}"}
        deadline = monotonic() + self.timeout
        content = bytearray()
        with httpx.stream(
            "GET",
            url,
            headers=headers,
            timeout=self.timeout,
            follow_redirects=True,
            verify=self._certificates,
        ) as response:
            for chunk in response.iter_bytes():
                content += chunk
                if len(content) > MAX_BYTES:
                    raise ServiceError(f"the reply to {url} is over {MAX_BYTES >> 20} MB")
                if monotonic() > deadline:  # httpx only times each read.
                    raise httpx.ReadTimeout("too slow")
        text = content.decode("utf-8-sig", errors="replace")
        return response.status_code, text, response.headers.get("Retry-After", "")


def write_whole(path: Path, text: str) -> None:
    """Write a file so that a reader sees all of it or none."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    partial.write_text(text, encoding="utf-8", newline="\n")
    partial.replace(path)


def _load(path: Path) -> Reply | None:
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        reply = Reply(**stored["reply"])
        fresh = datetime.now(UTC) - datetime.fromisoformat(reply.retrieved) < CACHE_LIFE
        return reply if fresh and stored["format_version"] == _CACHE_FORMAT else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _store(path: Path, reply: Reply) -> None:
    with contextlib.suppress(OSError):  # A read-only home, as on a cluster, only costs the cache.
        write_whole(path, json.dumps({"format_version": _CACHE_FORMAT, "reply": asdict(reply)}))
