"""Holds what the clients share: when a cached reply may stand in for a request."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from types import MappingProxyType
from typing import Any, TypeVar

import polars as pl

from nowcast_platform.core.errors import ServiceError
from nowcast_platform.core.months import Month
from nowcast_platform.sources.services.protocol import Reply, Service, TransientError
from nowcast_platform.sources.services.sdmx_csv import parse_csv
from nowcast_platform.sources.services.spool import Reuse, Spool
from nowcast_platform.targets.indicators import Source

T = TypeVar("T")

_NOT_OFFERED = (204, 400, 404, 405, 406, 410, 501)


@dataclass
class Visit:
    """A Visit is what a client knows of the fetch that it serves, and what it notes for it."""

    today: date
    spool: Spool
    sources: Sequence[Source] = ()
    """The sources that the fetch will ask for, in case one request can give the stamps of several."""
    resting: bool = False
    """Whether a stamp that was read a short while ago will do."""
    began: float = field(default_factory=time.time)
    urls: list[str] = field(default_factory=list)
    """The URLs of the replies behind the table that is being read."""
    notes: list[str] = field(default_factory=list)
    """The notes on that table."""
    holes: list[str] = field(default_factory=list)
    """The warnings on what that table is known to lack."""
    progress: str = ""

    def counted(self, requests: Sequence[T]) -> Iterator[T]:
        """Yields the requests of a large table and counts them, so that the wait can be reported."""
        for number, request in enumerate(requests, 1):
            self.progress = f"request {number} of {len(requests)}"
            yield request
        self.progress = ""


class Client:
    service: Service
    headers: Mapping[str, str] = MappingProxyType({})

    def __init__(self, visit: Visit, secret: str = "") -> None:
        from nowcast_platform.sources.services.http import Connection

        self.visit = visit
        self.connection = Connection(self.service, visit.spool, self.headers, secret)
        self.failed_stamps: dict[str, ServiceError] = {}
        """The error of each stamp that failed, by URL."""
        self._stamps: dict[str, Any] = {}

    @property
    def _rested_since(self) -> float:
        """Returns the time since which nothing that was asked for is asked for again."""
        rests = self.visit.resting and not self.connection.is_local
        return self.visit.began - self.service.stamp_rest * rests

    def _content(self, url: str, reply: Reply) -> bytes:
        """Returns the body of a good reply. Each service adds what its own statuses mean."""
        if reply.status != 200:
            raise ServiceError(f"{self.service.title} refused {url}: {self.connection.blanked(reply)}.")
        if reply.body[:100].lstrip().lower().startswith((b"<html", b"<!doctype html")):
            raise TransientError(f"it sent a web page, {reply}")
        return reply.body

    def _load(
        self,
        url: str,
        parse: Callable[[bytes], T],
        reuse: Reuse,
        *,
        keep: Callable[[T], bool],
        aside: bool = False,
    ) -> T:
        """Loads a reply that belongs with the vintage. For an aside not on offer, `parse` gets no bytes."""
        body, result = self._spooled(url, parse, reuse, keep, aside)
        if body:
            self.visit.urls.append(url)
        return result

    def _load_stamp(self, url: str, parse: Callable[[bytes], T]) -> T:
        """Loads a stamp, once in a fetch. `parse` gets no bytes if the stamp is not offered or fails."""
        if url not in self._stamps:
            try:
                reuse = Reuse(after=self._rested_since)
                self._stamps[url] = self._spooled(url, parse, reuse, keep=lambda _: True, aside=True)[1]
            except ServiceError as error:
                self.failed_stamps[url], self._stamps[url] = error, parse(b"")
        return self._stamps[url]

    def _spooled(
        self, url: str, parse: Callable[[bytes], T], reuse: Reuse, keep: Callable[[T], bool], aside: bool
    ) -> tuple[bytes, T]:
        def read(reply: Reply) -> tuple[bytes, T]:
            body = b"" if aside and reply.status in _NOT_OFFERED else self._content(url, reply)
            return body, parse(body)

        # The lock lets concurrent processes share one request.
        with self.visit.spool.lock(self.service.name):
            if (body := self.visit.spool.read(url, reuse)) is not None:
                return body, parse(body)
            body, result = self.connection.get(url, read, aside=aside)
            if keep(result):
                self.visit.spool.write(url, reuse.stamp or "", body)
        return body, result


class SeriesClient(Client, ABC):
    """A SeriesClient asks a service whose tables are time series, each named by a `Source`."""

    @abstractmethod
    def stamp(self, source: Source) -> str | None:
        """Returns text that changes when the source's dataset does, or None if the service gives none."""

    @abstractmethod
    def read(self, source: Source, start: Month) -> pl.DataFrame:
        """Returns the columns series, period, value and flag."""

    def _reuse(self, source: Source) -> Reuse:
        """Says which replies will do. With no stamp to vouch for it, one serves only the fetch it came in."""
        stamp = self.stamp(source)
        return Reuse(stamp) if stamp else Reuse(None, after=self._rested_since)

    def _load_table(self, url: str, source: Source) -> pl.DataFrame:
        """Loads a table. An empty one is not cached, so that a retry asks again."""
        return self._load(url, parse_csv, self._reuse(source), keep=lambda t: t["obs_value"].count() > 0)
