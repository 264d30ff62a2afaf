"""The ways in which a vintage arrives: fetched, simulated or imported."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import date
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import polars as pl

from nowcast_platform.core.errors import NowcastError, ServiceError
from nowcast_platform.core.months import Month, current_month, format_month, month_of
from nowcast_platform.core.snapshot import Snapshot
from nowcast_platform.core.source_states import SourceState
from nowcast_platform.intake.units import KEYS, in_stored_units
from nowcast_platform.sources.fetch import snapshot_of
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.sources.plan import feeds_of, unavailable
from nowcast_platform.sources.services.fetcher import Fetcher
from nowcast_platform.sources.services.spool import Spool
from nowcast_platform.sources.soundness import screened
from nowcast_platform.sources.stand_ins import EarlierVintage
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.tables import TABLES
from nowcast_platform.warehouse.tables.inputs import OBSERVATIONS
from nowcast_platform.warehouse.vintages import (
    Stored,
    Vintage,
    add_folder,
    add_vintages,
    newest_signals,
    vintages,
)


class Fetched(NamedTuple):
    vintage: Vintage
    source_states: tuple[SourceState, ...]
    """At this fetch. A vintage that was already held keeps those of the fetch that first brought it."""
    signals: tuple[Vintage, ...] = ()
    """The vintage of signals, if any came."""


def fetcher_for(home: Home, today: date, *, resting: bool = False) -> Fetcher:
    """Returns a fetcher that keeps each source's last good table in the home's cache."""
    return Fetcher(today, Spool(home.cache / "replies"), resting=resting)


def why_no_fetch(home: Home, target: Target) -> str | None:
    return None if home.simulated else unavailable(target)


def check_can_fetch(home: Home, target: Target) -> None:
    if reason := why_no_fetch(home, target):
        raise NowcastError(f"{target.name} cannot be fetched: {reason}.")


def fetch_vintage(home: Home, target: Target, today: date, fetcher: Fetcher | None = None) -> Fetched:
    """Fetches and stores a vintage. A simulated home asks the simulated world, never a service."""
    from nowcast_platform.sources.simulated.signals import simulate_signals
    from nowcast_platform.sources.simulated.snapshots import simulate

    check_can_fetch(home, target)
    if home.simulated:
        snapshot = replace(simulate(target, month_of(today)), signals=simulate_signals(target, today))
    else:
        with nullcontext(fetcher) if fetcher else fetcher_for(home, today) as in_use:
            snapshot = snapshot_of(target, in_use, cache(lambda: _last_fetched(home, target)))
            in_use.spool.mark(f"fetch of {target.name}")
        (snapshot,) = _in_stored_units(home, target, [snapshot], is_fetched=True)
    data, *signals = add_vintages(home, target.name, [snapshot], fetched_on=today)
    if data.outcome == "withdrawn":
        raise ServiceError(f"The services still send the data of {data.vintage.id}, which was withdrawn.")
    kept = (each.vintage for each in signals if each.outcome != "withdrawn")
    return Fetched(data.vintage, snapshot.source_states, tuple(kept))


def tables_not_yet_stored(home: Home, target: Target, today: date) -> list[str]:
    """Returns the target's tables that a run has found changed at a service since its own last fetch."""
    if home.simulated or unavailable(target):
        return []
    changed = fetcher_for(home, today).changed_since(f"fetch of {target.name}", feeds_of([target], today))
    return list(dict.fromkeys(feed.label for feed in changed))


def _last_fetched(home: Home, target: Target) -> EarlierVintage | None:
    """Returns the last fetched vintage. An imported one cannot stand in, since its units may differ."""
    for vintage in reversed(vintages(home, target.name)):
        if vintage.kind == "data" and (day := vintage.record.fetched_on):
            tables = {name: vintage.entry.read(name) for name in ("observations", "bilateral_trade")}
            own = {name: rows.drop(TABLES[name].labels) for name, rows in tables.items()}
            return EarlierVintage(str(vintage.id), day, own)
    return None


def import_path(
    home: Home, target: Target, path: Path, month: Month | None = None, options: ReadOptions | None = None
) -> list[Stored]:
    """Imports a file or folder. Everything is read and checked before anything is stored."""
    check_takes_imports(home)
    return store_delivery(home, target, path, read_path(target, path, month, options))


def store_delivery(home: Home, target: Target, path: Path, snapshots: list[Snapshot]) -> list[Stored]:
    """Stores a delivery. A named file puts its content back in use; a folder's unchanged files do not."""
    snapshots = _in_stored_units(home, target, snapshots)
    if target.file.flow or target.soundness:
        snapshots = [_after_the_stored_history(home, target, each) for each in snapshots]
    if path.is_dir():
        return add_folder(home, target.name, path, snapshots)
    return add_vintages(home, target.name, snapshots)


def _after_the_stored_history(home: Home, target: Target, snapshot: Snapshot) -> Snapshot:
    """Returns the snapshot with the stored months before its first, since a file may hold only the newest."""
    rows = snapshot.tables.get("observations")
    data = [
        v for v in vintages(home, target.name) if v.kind == "data" and (v.month or 0) <= (snapshot.month or 0)
    ]
    if rows is None or not data:
        return snapshot
    before, first = max(reversed(data), key=lambda v: v.month or 0), rows.drop_nulls("value")["month"].min()
    earlier = before.entry.read("observations").drop_nulls("value").filter(pl.col("month") < first)
    earlier = earlier.join(rows, on=["variable", "series"], how="semi")
    if earlier.is_empty() or before.record.fetched_on:  # a service's series may be defined otherwise
        return snapshot
    note = f"it begins in {first!s}, so the earlier months are those of {before.id}"
    whole = OBSERVATIONS.stack([earlier, rows.filter(pl.col("month") >= first)])
    return replace(snapshot, tables={**snapshot.tables, "observations": whole}, notes=(*snapshot.notes, note))


def _in_stored_units(
    home: Home, target: Target, snapshots: list[Snapshot], *, is_fetched: bool = False
) -> list[Snapshot]:
    """Returns the snapshots in the home's units, less unsound series. A fetch never follows a file."""
    at_hand = vintages(home, target.name)
    data = [v for v in at_hand if v.kind == "data" and (v.record.fetched_on or not is_fetched)]
    newest = [*sorted(data, key=lambda v: v.month or 0)[-1:], *filter(None, [newest_signals(at_hand)])]
    stored = {table: rows for v in newest for table in KEYS if len(rows := v.entry.read(table))}
    converted, rates = [], stored.get("signals")
    for snapshot in snapshots:
        signals = snapshot.signals and in_stored_units(snapshot.signals, stored)
        rates = (signals or snapshot).tables.get("signals", rates)
        converted.append(screened(replace(in_stored_units(snapshot, stored), signals=signals), target, rates))
        stored = {**converted[-1].tables, **stored}
    return converted


def check_takes_imports(home: Home) -> None:
    if home.simulated:
        raise NowcastError(f"{home.path} holds simulated data. Import into another home, with --home.")


def read_path(
    target: Target, path: Path, month: Month | None = None, options: ReadOptions | None = None
) -> list[Snapshot]:
    from nowcast_platform.sources.files.deliveries.delivery import read_delivery

    snapshots = read_delivery(path, target, month, options or ReadOptions())
    # A vintage never leaves the home, and one dated ahead would stand in for every month until then.
    for snapshot in snapshots:
        if snapshot.month is not None and snapshot.month > current_month():
            raise NowcastError(
                f"{path}: {snapshot.origin} would be the vintage of {format_month(snapshot.month)}, "
                "which has not yet begun. Check its dates, or say when it was known with --month."
            )
    return snapshots


def read_for_flows(
    targets: Sequence[Target], path: Path, month: Month | None = None, options: ReadOptions | None = None
) -> list[tuple[Target, list[Snapshot]]]:
    """Returns what a delivery holds for each target of a flow. It may lack a flow, and signals serve all."""
    from nowcast_platform.sources.files.deliveries.observations import NoTargetError

    read, lacking = [], []
    for target in targets:
        try:
            read.append((target, read_path(target, path, month, options)))
        except NoTargetError as error:
            lacking.append(str(error))
    if not read:
        raise NowcastError(" ".join(lacking))
    for (one, its), (other, others) in combinations(read, 2):
        first, second = (each[-1].tables.get("observations") for each in (its, others))
        if first is not None and second is not None and first.equals(second):
            raise NowcastError(
                f"{path} does not say whether it is for {one.name} or {other.name}. "
                "Name one with --target, or put the file in inbox/<target>/."
            )
    return read
