"""Reads update stamps: a cheap way to tell that the targets' inputs have changed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from nowcast_platform.core.errors import ServiceError
from nowcast_platform.sources.plan import feeds_of, inputs_of
from nowcast_platform.sources.services.feeds import Feed
from nowcast_platform.sources.services.fetcher import Fetcher, troubles_told
from nowcast_platform.sources.services.last_good import load_last_good
from nowcast_platform.sources.services.spool import digest
from nowcast_platform.targets.settings import Target


@dataclass
class Stamps:
    by_target: dict[str, dict[str, str]] = field(default_factory=dict)
    """The stamps that came, by table."""
    cut_off: set[str] = field(default_factory=set)
    """The targets whose own series cannot be had now."""
    troubles: dict[str, list[str]] = field(default_factory=dict)
    """For each service that was asked, a sentence on each table that failed or is stale."""
    failing: set[str] = field(default_factory=set)
    """The labels of the tables that failed or have holes."""


class _Reading(NamedTuple):
    stamp: str | None
    trouble: str | None
    kind: str = "stamp"
    has_holes: bool = False

    @property
    def is_failing(self) -> bool:
        return not self.stamp or self.has_holes


def update_stamps(targets: Sequence[Target], fetcher: Fetcher, doubted: Collection[str] = ()) -> Stamps:
    """Reads each table's stamp. One may come while the data do not, so `doubted` tables are tried whole."""
    feeds, stamps = feeds_of(targets, fetcher.today), Stamps()
    readings = fetcher.side_by_side(feeds, partial(_reading, fetcher, doubted))
    for service in dict.fromkeys(feed.service for feed in feeds):
        of_service = [(feed, readings[repr(feed)].trouble) for feed in feeds if feed.service == service]
        stamps.troubles[service] = troubles_told(of_service)
    stamps.failing = {feed.label for feed in feeds if readings[repr(feed)].is_failing}
    for target in targets:
        own = stamps.by_target[target.name] = {}
        for part in inputs_of(target, fetcher.today):
            for number, feed in enumerate(part.feeds, 1):
                reading = readings[repr(feed)]
                if reading.stamp:
                    own[f"{part.name} {number}: {feed.label}, {reading.kind}"] = reading.stamp
                elif part.required and number == 1:
                    stamps.cut_off.add(target.name)
    return stamps


def _reading(fetcher: Fetcher, doubted: Collection[str], feed: Feed) -> _Reading:
    """Reads a stamp, or the data where none comes. A table that has changed is left for the run to judge."""
    try:
        stamp = feed.stamp(fetcher.client(feed.service))
    except ServiceError as error:
        return _Reading(None, str(error))
    if stamp and feed.label not in doubted:
        last_good = load_last_good(fetcher.spool, feed)
        is_stored = last_good is not None and last_good.stamp == fetcher.stamp(feed)
        return _Reading(
            stamp, feed.overdue(last_good.table, fetcher.today) if last_good and is_stored else None
        )
    arrival = fetcher.arrival(feed)
    content = None if arrival.error else stamp or digest(arrival.table.write_csv())
    has_holes = bool(arrival.last_good and arrival.last_good.holes)
    return _Reading(content, arrival.trouble(fetcher.today), "stamp" if stamp else "data", has_holes)
