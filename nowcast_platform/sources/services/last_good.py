"""Keeps each feed's last good table. It spares requests while its stamp holds, and serves in an outage."""

import io
import json
from dataclasses import dataclass
from datetime import date

import polars as pl

from nowcast_platform.sources.services.feeds import Feed
from nowcast_platform.sources.services.spool import Reuse, Spool


@dataclass(frozen=True)
class LastGood:
    table: pl.DataFrame
    fetched_on: date
    stamp: str | None
    notes: tuple[str, ...]
    urls: tuple[str, ...]
    """The URLs of the replies behind it, which are in the reply cache."""
    holes: tuple[str, ...] = ()
    """The warnings on what it is known to lack. With any, its stamp does not spare a request."""


def save_last_good(spool: Spool, feed: Feed, last_good: LastGood) -> None:
    record = [last_good.fetched_on.isoformat(), last_good.stamp, last_good.notes, last_good.urls]
    table = io.BytesIO()
    last_good.table.write_parquet(table)
    spool.write(repr(feed), "", json.dumps([*record, *last_good.holes]).encode() + b"\n" + table.getvalue())


def load_last_good(spool: Spool, feed: Feed) -> LastGood | None:
    if (entry := spool.read(repr(feed), Reuse())) is None:
        return None
    record, _, table = entry.partition(b"\n")
    day, stamp, notes, urls, *holes = json.loads(record)
    return LastGood(
        pl.read_parquet(table), date.fromisoformat(day), stamp, tuple(notes), tuple(urls), tuple(holes)
    )
