"""Update stamps: a cheap way to tell that the targets' inputs have changed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from nowcast_platform.errors import ServiceError
from nowcast_platform.sources.plan import feeds_of, inputs_of
from nowcast_platform.sources.services.feeds import Feed
from nowcast_platform.sources.services.held import last_good
from nowcast_platform.sources.services.rounds import Round
from nowcast_platform.sources.services.spool import digest
from nowcast_platform.targets.settings import Target


@dataclass
class Stamps:
    by_target: dict[str, dict[str, str]] = field(default_factory=dict)
    """The stamps that came, by table."""
    cut_off: set[str] = field(default_factory=set)
    """The targets whose own series cannot be had now."""
    unfetched: dict[str, set[str]] = field(default_factory=dict)
    """By target, the services that have something newer than the tables held."""
    troubles: dict[str, list[str]] = field(default_factory=dict)
    """For each service that was asked, a sentence on each table that failed or is stale."""


class _Reading(NamedTuple):
    stamp: str | None
    trouble: str | None
    kind: str = "stamp"
    is_unfetched: bool = False


def update_stamps(targets: Sequence[Target], asking: Round) -> Stamps:
    """Each table fails alone."""
    today = asking.today
    feeds, stamps = feeds_of(targets, today), Stamps()
    readings = asking.side_by_side(feeds, partial(_reading, asking))
    for feed in feeds:
        troubles = stamps.troubles.setdefault(feed.service, [])
        if (trouble := readings[repr(feed)].trouble) and trouble not in troubles:
            troubles.append(trouble)
    for target in targets:
        own, unfetched = stamps.by_target, stamps.unfetched
        own[target.name], unfetched[target.name] = {}, set()
        for part in inputs_of(target, today):
            for number, feed in enumerate(part.feeds, 1):
                reading = readings[repr(feed)]
                if reading.stamp:
                    own[target.name][f"{part.name} {number}: {feed.label}, {reading.kind}"] = reading.stamp
                elif part.required and number == 1:
                    stamps.cut_off.add(target.name)
                if reading.is_unfetched:
                    unfetched[target.name].add(feed.service)
    return stamps


def _reading(asking: Round, feed: Feed) -> _Reading:
    """Where no stamp comes, the data are their own."""
    try:
        stamp = feed.stamp(asking.client(feed.service))
    except ServiceError as error:
        return _Reading(None, str(error))
    if not stamp:
        arrival = asking.arrival(feed)
        content = None if arrival.error else digest(arrival.table.write_csv())
        return _Reading(content, arrival.trouble(asking.today), "data")
    held = last_good(asking.spool, feed)
    if held and held.stamp == asking.stamp(feed):
        return _Reading(stamp, feed.overdue(held.table, asking.today))
    return _Reading(stamp, None, is_unfetched=True)
