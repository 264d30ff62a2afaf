"""Update stamps: a cheap way to tell that the targets' inputs have changed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from typing import NamedTuple

from nowcast_platform.errors import ServiceError
from nowcast_platform.sources.plan import feeds_of, inputs_of
from nowcast_platform.sources.services.feeds import Feed
from nowcast_platform.sources.services.held import last_good
from nowcast_platform.sources.services.rounds import Round
from nowcast_platform.sources.services.spool import Spool, digest
from nowcast_platform.targets.settings import Target


@dataclass
class Stamps:
    by_target: dict[str, dict[str, str]] = field(default_factory=dict)
    """The stamps that came, by table."""
    cut_off: set[str] = field(default_factory=set)
    """The targets whose own series cannot be had now."""
    troubles: list[str] = field(default_factory=list)
    """A sentence for each table that failed or is stale."""


class _Reading(NamedTuple):
    stamp: str | None
    trouble: str | None


def update_stamps(targets: Sequence[Target], today: date, spool: Path) -> Stamps:
    """Each table fails alone."""
    with Round(today, Spool(spool), resting=True) as asking:
        readings = asking.side_by_side(feeds_of(targets, today), partial(_reading, asking))
    stamps = Stamps(troubles=list(dict.fromkeys(r.trouble for r in readings.values() if r.trouble)))
    for target in targets:
        own = stamps.by_target[target.name] = {}
        for part in inputs_of(target, today):
            for number, feed in enumerate(part.feeds, 1):
                if stamp := readings[repr(feed)].stamp:
                    own[f"{part.name}, source {number}: {feed.label}"] = stamp
                elif part.required and number == 1:
                    stamps.cut_off.add(target.name)
    return stamps


def _reading(asking: Round, feed: Feed) -> _Reading:
    """Where a service offers no stamp, the data are their own."""
    try:
        client = asking.client(feed.service)
        stamp = feed.stamp(client)
    except ServiceError as error:
        return _Reading(None, str(error))
    if stamp:
        held = last_good(asking.spool, feed)
        is_current = held is not None and held.stamp == asking.stamp(feed)
        return _Reading(stamp, feed.overdue(held.table, asking.today) if held and is_current else None)
    if client.failed_stamps:
        return _Reading(None, str(list(client.failed_stamps.values())[-1]))
    arrival = asking.arrival(feed)
    return _Reading(
        None if arrival.error else digest(arrival.table.write_csv()), arrival.trouble(asking.today)
    )
