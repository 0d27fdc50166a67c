"""HTTP requests with time-outs and retries, a record of every reply, and a cache."""

import csv
import hashlib
import ssl
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from time import monotonic, sleep, time
from typing import Any, NamedTuple, TypeVar

import httpx
import joblib
import tenacity

from bayes_dsge import __version__
from bayes_dsge.data.grid import MAX_BYTES

CACHE_LIFE = timedelta(days=1)
_ANSWERS = {200, 204, 400, 404}  # The last three may mean "no such series".
_TRY_AGAIN = {408, 425, 429, 500, 502, 503, 504}

T = TypeVar("T")


class ServiceError(Exception):
    """A service did not answer, or not in its documented form."""


class Unreachable(ServiceError):
    """Every attempt failed."""


class Reply(NamedTuple):
    """What a service answered."""

    url: str
    status: int
    text: str


@dataclass
class Client:
    """Fetches and parses replies. `replies` has the entry of each for the provenance file."""

    cache: Path
    timeout: float = 60.0
    retries: int = 3
    refresh: bool = False
    replies: list[dict[str, str]] = field(default_factory=list)

    def get(
        self,
        url: str,
        query: Mapping[str, str | int],
        parse: Callable[[Reply], T],
        accept: str = "*/*",
    ) -> T:
        """`parse` of the reply to a request. A time-out or a busy server is tried again."""
        url = str(httpx.URL(url, params=dict(query)))
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(httpx.HTTPError),
            stop=tenacity.stop_after_attempt(self.retries + 1),
            wait=_seconds_before_retry,
            sleep=sleep,
            reraise=True,
        )
        try:
            reply = retrying(self._request, url, accept)
        except httpx.HTTPError as error:
            problem = str(error) or type(error).__name__
            if isinstance(error, httpx.TimeoutException):
                problem = f"no answer within {self.timeout:g} s"
            tries = f"{self.retries + 1} times" if self.retries else "once"
            raise Unreachable(f"{url} failed {tries}: {problem}") from None
        now = datetime.now(UTC).isoformat(timespec="seconds")
        digest = hashlib.sha256(reply.text.encode()).hexdigest()
        self.replies.append({"url": url, "retrieved": now, "sha256": digest})
        try:
            return parse(reply)
        except (ValueError, LookupError, TypeError, AttributeError, csv.Error) as error:
            raise ServiceError(
                f"the reply to {url} is not in the documented form ({error}). "
                f"It starts: {reply.text[:80]!r}"
            ) from None

    def cached(self, function: Callable[..., T], *arguments: str) -> T:
        """`function(client, *arguments)`, kept on disk for a day. An exception is never kept."""

        def fresh(entry: dict[str, Any]) -> bool:
            return not self.refresh and time() - entry.get("time", 0) < CACHE_LIFE.total_seconds()

        try:
            self.cache.mkdir(parents=True, exist_ok=True)
            memory = joblib.Memory(self.cache, verbose=0)
            kept = memory.cache(function, ignore=["client"], cache_validation_callback=fresh)
            return kept(self, *arguments)
        except OSError:  # A read-only home, as on a cluster, only costs the cache.
            return function(self, *arguments)

    @cached_property
    def _certificates(self) -> ssl.SSLContext:
        return httpx.create_ssl_context()

    def _request(self, url: str, accept: str) -> Reply:
        content, deadline = bytearray(), monotonic() + self.timeout
        with httpx.stream(
            "GET",
            url,
            headers={"Accept": accept, "User-Agent": f"bayes-dsge/{__version__}"},
            timeout=self.timeout,
            follow_redirects=True,
            verify=self._certificates,
        ) as response:
            problem = f"HTTP status {response.status_code}"
            if response.status_code in _TRY_AGAIN:
                raise httpx.HTTPStatusError(problem, request=response.request, response=response)
            if response.status_code not in _ANSWERS:
                raise ServiceError(f"{url} was refused with {problem}")
            for chunk in response.iter_bytes():
                content += chunk
                if len(content) > MAX_BYTES:
                    raise ServiceError(f"the reply to {url} is over {MAX_BYTES >> 20} MB")
                if monotonic() > deadline:  # httpx only times each read.
                    raise httpx.ReadTimeout("too slow")
        return Reply(url, response.status_code, content.decode("utf-8-sig", errors="replace"))


def _seconds_before_retry(state: tenacity.RetryCallState) -> float:
    """What the server's `Retry-After` asks for, or else 1, 2, 4 and so on, up to a minute."""
    error = state.outcome and state.outcome.exception()
    asked = ""
    if isinstance(error, httpx.HTTPStatusError):
        asked = error.response.headers.get("Retry-After", "")
    return min(float(asked) if asked.isdecimal() else 2.0 ** (state.attempt_number - 1), 60.0)
