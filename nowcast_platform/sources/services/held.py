"""Each feed's last good table. It spares requests while its stamp holds, and stands in during an outage."""

import io
import json
from dataclasses import dataclass
from datetime import date

import polars as pl

from nowcast_platform.sources.services.feeds import Feed
from nowcast_platform.sources.services.spool import Reuse, Spool


@dataclass(frozen=True)
class Held:
    table: pl.DataFrame
    fetched_on: date
    stamp: str | None
    notes: tuple[str, ...]
    urls: tuple[str, ...]
    """Of the replies behind it, which are in the spool."""


def hold(spool: Spool, feed: Feed, held: Held) -> None:
    record = [held.fetched_on.isoformat(), held.stamp, held.notes, held.urls]
    table = io.BytesIO()
    held.table.write_parquet(table)
    spool.write(repr(feed), "", json.dumps(record).encode() + b"\n" + table.getvalue())


def last_good(spool: Spool, feed: Feed) -> Held | None:
    if (entry := spool.read(repr(feed), Reuse())) is None:
        return None
    record, _, table = entry.partition(b"\n")
    day, stamp, notes, urls = json.loads(record)
    return Held(pl.read_parquet(table), date.fromisoformat(day), stamp, tuple(notes), tuple(urls))
