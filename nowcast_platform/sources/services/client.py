"""What the four clients share: when a spooled reply may stand in for a request."""

import gzip
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import ClassVar, TypeVar

import polars as pl

from nowcast_platform.errors import ServiceError
from nowcast_platform.months import Month
from nowcast_platform.sources.services.http import Connection, Reply, Service, TransientError
from nowcast_platform.sources.services.sdmx_csv import parse_csv
from nowcast_platform.sources.services.spool import DAY, HOUR, Reuse, Spool
from nowcast_platform.targets.indicators import Source

T = TypeVar("T")

_NOT_OFFERED = (204, 400, 404, 405, 406, 410, 501)
_KEPT_GZIPPED_FROM_BYTES = 2**20


class ChangedError(ServiceError):
    """The service answers, but does not have what the settings name."""


@dataclass
class Visit:
    """One round of requests to the services, and what it gathered."""

    today: date
    spool: Spool
    since: float
    """When the target was last fetched in full. Older replies have had their turn, and are asked for anew."""
    resting: bool = False
    """Whether a stamp that was read a short while ago will do."""
    replies: dict[str, bytes] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


class Client:
    service: ClassVar[Service]
    headers: ClassVar[Mapping[str, str]] = {}

    def __init__(self, visit: Visit) -> None:
        self.visit = visit
        self.connection = self._connect()

    def _connect(self) -> Connection:
        return Connection(self.service, self.visit.spool, self.headers)

    @property
    def _rests(self) -> bool:
        return self.visit.resting and not self.connection.is_local

    def _content(self, url: str, reply: Reply) -> bytes:
        """The body of a good reply. Each service adds what its own statuses mean."""
        if reply.status != 200:
            raise ServiceError(
                f"{self.service.title} refused {url}: {self.connection.blanked(reply)}. Check the target's "
                f"sources, and {self.service.variable} if it is set; `nowcast doctor` tests each service."
            )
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
        optional: bool = False,
    ) -> T:
        """A reply that belongs with the vintage. The lock lets concurrent processes share one request."""
        with self.visit.spool.lock(self.service.name):
            body, result = self._spooled(url, parse, reuse, keep, optional)
        if body:
            is_large = len(body) >= _KEPT_GZIPPED_FROM_BYTES
            self.visit.replies[url] = gzip.compress(body, compresslevel=3, mtime=0) if is_large else body
        return result

    def _load_stamp(self, url: str, parse: Callable[[bytes], T]) -> T:
        """`parse` gets no bytes if the service does not offer the stamp."""
        reuse = Reuse(after=time.time() - self.service.stamp_rest if self._rests else float("inf"))
        return self._spooled(url, parse, reuse, keep=lambda _: True, optional=True)[1]

    def _spooled(
        self, url: str, parse: Callable[[bytes], T], reuse: Reuse, keep: Callable[[T], bool], optional: bool
    ) -> tuple[bytes, T]:
        def read(reply: Reply) -> tuple[bytes, T]:
            body = b"" if optional and reply.status in _NOT_OFFERED else self._content(url, reply)
            return body, parse(body)

        if (body := self.visit.spool.read(url, reuse)) is not None:
            return body, parse(body)
        body, result = self.connection.get(url, read)
        if keep(result):
            self.visit.spool.write(url, reuse.stamp, body)
        return body, result


class SdmxClient(Client, ABC):
    @abstractmethod
    def stamp(self, source: Source) -> str | None:
        """Changes when the source's dataset does. None if the service gives none."""

    @abstractmethod
    def read(self, source: Source, start: Month) -> pl.DataFrame:
        """The columns series, period, value and flag."""

    def _reuse(self, source: Source) -> Reuse:
        """With no stamp to vouch for it, a reply serves only the targets and retries that follow closely."""
        stamp = self.stamp(source)
        oldest = max(self.visit.since, time.time() - (DAY if stamp else HOUR / 4))
        if self._rests:
            oldest = time.time() - self.service.stamp_rest
        return Reuse(f"{self.visit.today} {stamp}", oldest)

    def _load_table(self, url: str, source: Source) -> pl.DataFrame:
        """An empty table is not spooled, so that a retry asks again."""
        return self._load(url, parse_csv, self._reuse(source), keep=lambda t: t["obs_value"].count() > 0)
