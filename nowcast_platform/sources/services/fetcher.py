"""A fetcher makes the requests of one run. It asks the services side by side, and for each feed once."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from datetime import date
from typing import Self, TypeVar

import polars as pl

from nowcast_platform.core.digests import code_digest
from nowcast_platform.core.errors import ServiceError
from nowcast_platform.sources.services.client import Client, Visit
from nowcast_platform.sources.services.clients import CLIENTS
from nowcast_platform.sources.services.feeds import Feed, SeriesFeed
from nowcast_platform.sources.services.last_good import LastGood, load_last_good, save_last_good
from nowcast_platform.sources.services.spool import Spool, digest
from nowcast_platform.targets.indicators import Source

T = TypeVar("T")
log = logging.getLogger(__name__)

SECONDS_BETWEEN_REPORTS = 10.0


@dataclass(frozen=True)
class Arrival:
    """An Arrival is what came of asking for a feed."""

    feed: Feed
    last_good: LastGood | None
    """After an error, the last good table, if there is one."""
    error: ServiceError | None = None
    is_new: bool = False
    """Whether it was read in this run, and not vouched for by its stamp."""

    @property
    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.feed.schema)

    @property
    def table(self) -> pl.DataFrame:
        return self.last_good.table if self.last_good else self.empty

    def trouble(self, today: date) -> str | None:
        """Returns why the table failed, is stale or has holes, if so."""
        if self.error:
            return str(self.error)
        holes = self.last_good.holes if self.last_good else ()
        return " ".join(filter(None, [self.feed.overdue(self.table, today), *holes])) or None


def troubles_told(found: Iterable[tuple[Feed, str | None]]) -> list[str]:
    """Returns each trouble once. One that does not name its tables, such as an outage, lists them after."""
    tables: dict[str, dict[str, None]] = {}
    for feed, trouble in found:
        if trouble:
            tables.setdefault(trouble, {}).update({} if feed.label in trouble else {feed.label: None})
    return [f"{trouble} It affects {', '.join(own)}." if own else trouble for trouble, own in tables.items()]


class Fetcher:
    """A Fetcher serves all the targets of a run, so that they share their stamps, tables and outages."""

    def __init__(self, today: date, spool: Spool, *, resting: bool = False) -> None:
        self.today, self.spool, self._resting = today, spool, resting
        self._began = time.time()
        self._sources: list[Source] = []
        self._clients: dict[str, Client] = {}
        self._arrivals: dict[str, Arrival] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for client in self._clients.values():
            client.connection.close()

    def collect(self, feeds: Iterable[Feed]) -> list[Arrival]:
        """Returns the arrivals in the order of the feeds, which is also the order of the requests."""
        feeds = list(feeds)
        unasked = [feed for feed in feeds if repr(feed) not in self._arrivals]
        self._arrivals |= self.side_by_side(unasked, self.arrival)
        return [self._arrivals[repr(feed)] for feed in feeds]

    def side_by_side(self, feeds: Iterable[Feed], ask: Callable[[Feed], T]) -> dict[str, T]:
        """Returns each distinct feed's result, by its `repr`. Each service has its own thread and pace."""
        distinct = {repr(feed): feed for feed in feeds}
        self._sources += [feed.source for feed in distinct.values() if isinstance(feed, SeriesFeed)]
        results: dict[str, T] = {}
        busy_with: dict[str, Feed] = {}

        def ask_all(service: str) -> None:
            for name, feed in distinct.items():
                if feed.service == service:
                    busy_with[service] = feed
                    results[name] = ask(feed)
            del busy_with[service]

        work = [_started(ask_all, service) for service in {feed.service for feed in distinct.values()}]
        began = time.monotonic()
        while wait(work, SECONDS_BETWEEN_REPORTS).not_done:
            awaited = ", ".join(map(self._progress, busy_with.copy().values()))
            log.info("After %.0f s, still waiting for %s", time.monotonic() - began, awaited)
        for done in work:
            done.result()
        return {name: results[name] for name in distinct}

    def _progress(self, feed: Feed) -> str:
        progress = feed.service in self._clients and self._clients[feed.service].visit.progress
        return f"{feed.label} ({progress})" if progress else feed.label

    def client(self, service: str) -> Client:
        if service not in self._clients:
            visit = Visit(self.today, self.spool, self._sources, self._resting, self._began)
            self._clients[service] = CLIENTS[service](visit)
        return self._clients[service]

    def stamp(self, feed: Feed) -> str | None:
        """Returns the feed's stamp, which differs by server and by our code, as the table itself may."""
        client = self.client(feed.service)
        stamp = feed.stamp(client)
        code = code_digest("sources/services/*.py", libraries=())
        return stamp and f"{code} {client.connection.base} {stamp}"

    def last_change(self, service: str) -> str:
        """Returns a value that differs once any run on the home finds one of the service's tables changed."""
        return digest(f"{service} {self.spool.time_of(f'change at {service}')}")

    def changed_since(self, event: str, feeds: Iterable[Feed]) -> list[Feed]:
        """Returns the feeds that a run has found changed since the event was last marked in the spool."""
        then = self.spool.time_of(event)
        return [feed for feed in feeds if self.spool.time_of(f"change in {feed!r}") > then]

    def arrival(self, feed: Feed) -> Arrival:
        last_good = load_last_good(self.spool, feed)
        try:
            stamp = self.stamp(feed)
            # A run always tries to fill a hole, and a sensor once a day.
            may_wait = self._resting and last_good and last_good.fetched_on == self.today
            if last_good and stamp and last_good.stamp == stamp and (may_wait or not last_good.holes):
                return Arrival(feed, last_good)
            client = self.client(feed.service)
            visit = client.visit
            visit.notes, visit.urls, visit.holes, visit.progress = [], [], [], ""
            table = feed.read(client)
        except ServiceError as error:
            return Arrival(feed, last_good, error)
        if last_good and not last_good.table.equals(table):
            self.spool.mark(f"change at {feed.service}")
            self.spool.mark(f"change in {feed!r}")
        last_good = LastGood(
            table, self.today, stamp, tuple(visit.notes), tuple(visit.urls), tuple(visit.holes)
        )
        save_last_good(self.spool, feed, last_good)
        return Arrival(feed, last_good, is_new=True)


def _started(work: Callable[[str], None], service: str) -> Future[None]:
    """Starts a daemon thread, which unlike an executor's never makes an interrupted run sit out a timeout."""
    future = Future[None]()

    def run() -> None:
        try:
            work(service)
            future.set_result(None)
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name=service, daemon=True).start()
    return future
