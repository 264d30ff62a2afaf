"""Makes a target's snapshot from the services. Only its own series are required."""

import gzip
from collections.abc import Callable, Sequence

import polars as pl

from nowcast_platform.core.months import month_of
from nowcast_platform.core.snapshot import Snapshot
from nowcast_platform.sources.plan import check_fetchable, feeds_of, inputs_of, plan_of
from nowcast_platform.sources.services.clients import CLIENTS
from nowcast_platform.sources.services.fetcher import Arrival, Fetcher
from nowcast_platform.sources.services.signals import SignalFeed
from nowcast_platform.sources.services.spool import Reuse, Spool
from nowcast_platform.sources.stand_ins import EarlierVintage, optional_rows, required_rows, states_of
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.tables.inputs import BILATERAL_TRADE, LABELS, OBSERVATIONS, PRODUCTS, SIGNALS

_LAYOUTS = {table.name: table for table in (OBSERVATIONS, PRODUCTS, LABELS, BILATERAL_TRADE)}
_KEPT_GZIPPED_FROM_BYTES = 2**20


def snapshot_of(
    target: Target, fetcher: Fetcher, earlier: Callable[[], EarlierVintage | None] = lambda: None
) -> Snapshot:
    """Fetches a snapshot, or raises ServiceError without the own series. Calls `earlier` only if needed."""
    today = fetcher.today
    check_fetchable(target, today)
    everything = fetcher.collect(feeds_of([target], today))
    parts: dict[str, list[pl.DataFrame]] = {"observations": []}
    notes, states = [note for a in everything if a.last_good for note in a.last_good.notes], []
    for part in inputs_of(target, today):
        arrivals, rows = fetcher.collect(part.feeds), None
        if part.required:
            rows, own = required_rows(part, arrivals, notes), states_of(part, arrivals, today)
        else:
            rows, own = optional_rows(part, arrivals, earlier, today, notes)
        states += own
        if rows is not None:
            parts.setdefault(part.table, []).append(rows)
    if unsourced := [name for name, indicator in target.indicators.items() if not indicator.sources]:
        notes.append(f"No source is set for {', '.join(unsourced)}: not fetched.")
    parts |= plan_of(target).derived(parts, everything, today)
    signal_rows = parts.pop("signals", [])
    of_data = [arrival for arrival in everything if not isinstance(arrival.feed, SignalFeed)]
    replies, signals = _replies(of_data, fetcher.spool), _signals(signal_rows, everything, fetcher.spool)
    fetcher.spool.prune()
    tables = {name: _LAYOUTS[name].stack(rows) for name, rows in parts.items()}
    distinct_notes = tuple(dict.fromkeys(notes))
    return Snapshot(
        _origin(of_data), month_of(today), tables, distinct_notes, replies, tuple(states), signals
    )


def _signals(rows: Sequence[pl.DataFrame], arrivals: Sequence[Arrival], spool: Spool) -> Snapshot | None:
    if not rows:
        return None
    own = [arrival for arrival in arrivals if isinstance(arrival.feed, SignalFeed)]
    origin = _origin(own) or _origin(arrivals)
    return Snapshot(origin, None, {"signals": SIGNALS.stack(rows)}, replies=_replies(own, spool))


def _origin(arrivals: Sequence[Arrival]) -> str:
    used = {arrival.feed.service for arrival in arrivals if arrival.last_good}
    return ", ".join(client.service.label for name, client in CLIENTS.items() if name in used)


def _replies(arrivals: Sequence[Arrival], spool: Spool) -> dict[str, bytes]:
    replies = {}
    for url in (url for arrival in arrivals if arrival.last_good for url in arrival.last_good.urls):
        if body := spool.read(url, Reuse(stamp=None)):
            is_large = len(body) >= _KEPT_GZIPPED_FROM_BYTES
            replies[url] = gzip.compress(body, compresslevel=3, mtime=0) if is_large else body
    return replies
