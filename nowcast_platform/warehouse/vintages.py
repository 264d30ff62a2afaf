"""Stores vintages. Each is what was known at one moment, and never changes."""

import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

import polars as pl

from nowcast_platform.core.months import Month
from nowcast_platform.core.snapshot import Snapshot
from nowcast_platform.core.source_states import SourceState, state_rows, states_in
from nowcast_platform.features.releases import laid_over
from nowcast_platform.reference.countries import matching_name
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse import store
from nowcast_platform.warehouse.atomic import replace_file
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.ids import VintageId, VintageKind
from nowcast_platform.warehouse.parts import files_of, sha256
from nowcast_platform.warehouse.records import VintageRecord
from nowcast_platform.warehouse.reviews import add_reviews, set_aside
from nowcast_platform.warehouse.store import content_hash
from nowcast_platform.warehouse.tables.inputs import SIGNALS
from nowcast_platform.warehouse.views import writing

_HASH_DIGITS = 12
_KINDS: dict[str, VintageKind] = {
    "imported_weights": "weights",
    "lag_tables": "lags",
    "bilateral_trade": "trade",
    "signals": "signals",
}


@dataclass(frozen=True)
class Vintage:
    entry: store.Entry

    @cached_property
    def id(self) -> VintageId:
        return VintageId.parse(self.entry.name)

    @property
    def kind(self) -> VintageKind:
        return self.id.kind

    @property
    def month(self) -> Month | None:
        return self.id.month

    @cached_property
    def record(self) -> VintageRecord:
        return VintageRecord.of(self.entry.record)

    @property
    def arrived(self) -> date:
        return self.record.fetched_on or self.record.stored_at.date()

    def delivered(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Returns those rows of signals that lie in the periods which its own import or fetch brought."""
        spanned = rows.join(self.entry.read("signal_deliveries"), on=["signal", "series"])
        return spanned.filter(pl.col("period").is_between("first_period", "last_period")).select(rows.columns)

    @cached_property
    def source_states(self) -> tuple[SourceState, ...]:
        return states_in(self.entry.read("vintage_sources"))

    @cached_property
    def lags(self) -> dict[tuple[str, str], int | None]:
        """Returns a lag table's lags, by series and regressor."""
        rows = self.entry.read("lag_tables").select("series", "regressor", "lag").iter_rows()
        return {(matching_name(series), regressor): lag for series, regressor, lag in rows}


class Stored(NamedTuple):
    vintage: Vintage
    outcome: Literal["stored", "already held", "in use again", "withdrawn"]


def vintages(home: Home, target: str) -> list[Vintage]:
    """Returns the target's vintages that are not withdrawn, in the order in which they took effect."""
    withdrawn = set_aside(home, target)
    return [vintage for vintage in every_vintage(home, target) if vintage.entry.name not in withdrawn]


def vintages_serving(home: Home, target: Target) -> list[Vintage]:
    """Returns the target's vintages. Until it has data, its parent's serve for each kind that it lacks.

    Lag tables are not passed on, since they would overrule the lags in the target's own file.
    """
    own = vintages(home, target.name)
    kinds = {vintage.kind for vintage in own}
    if not target.data_from or "data" in kinds:
        return own
    return [*(v for v in vintages(home, target.data_from) if v.kind not in {*kinds, "lags"}), *own]


def every_vintage(home: Home, target: str) -> list[Vintage]:
    by_name: dict[str, Vintage] = {}
    for entry in store.entries(home, target, "vintages"):
        # A later entry of the same name is an empty marker: the source went back to that content.
        by_name[entry.name] = by_name.pop(entry.name, Vintage(entry))
    return list(by_name.values())


def newest_signals(at_hand: Sequence[Vintage]) -> Vintage | None:
    """Returns the newest vintage of signals, which holds the values of all the earlier ones."""
    return next((vintage for vintage in reversed(at_hand) if vintage.kind == "signals"), None)


def add_vintages(
    home: Home,
    target: str,
    snapshots: Sequence[Snapshot],
    *,
    fetched_on: date | None = None,
    unchanged: Collection[VintageId] = (),
) -> list[Stored]:
    """Stores the snapshots together or not at all. Content that is already there adds no vintage.

    If something else has taken its place since, it takes that place back, unless it is among `unchanged`.
    The signals that came with a snapshot are stored too, and their outcomes follow the others.
    """
    with writing(home) as staging:
        before = vintages(home, target)
        snapshots = list(_over_stored_signals(snapshots, newest_signals(before), fetched_on))
        hashes = [store.content_hash(snapshot.tables) for snapshot in snapshots]
        ids = [_id_of(snapshot, digest) for snapshot, digest in zip(snapshots, hashes, strict=True)]
        at_hand = [vintage.id for vintage in before]
        withdrawn = {vintage.id for vintage in every_vintage(home, target)} - {*at_hand}
        batch: dict[VintageId, store.NewEntry] = {}
        for snapshot, digest, name in zip(snapshots, hashes, ids, strict=True):
            if name not in at_hand and name not in withdrawn:
                batch[name] = _new_entry(home, target, snapshot, digest, fetched_on)
        overtaken = (
            _in_use([name for name in ids if name not in withdrawn]) - _in_use([*at_hand, *batch]) - {*batch}
        )
        # An unchanged file still takes its place back from a new one that its own delivery brought.
        displaced = {name.place for name in batch}
        restored = [
            name for name in ids if name in overtaken and (name not in unchanged or name.place in displaced)
        ]
        batch |= {name: store.NewEntry(str(name)) for name in restored}
        if batch:
            store.append(home, staging, target, "vintages", list(batch.values()))
        after = {vintage.id: vintage for vintage in every_vintage(home, target)}
    outcomes: dict[VintageId, Any] = dict.fromkeys(batch, "stored") | dict.fromkeys(restored, "in use again")
    outcomes |= dict.fromkeys(withdrawn, "withdrawn")
    return [Stored(after[name], outcomes.get(name, "already held")) for name in ids]


def withdraw_vintage(home: Home, vintage: Vintage, reason: str, actor: str) -> None:
    """Takes a vintage out of use. Later tables of signals that still carry its values go with it."""
    target, reasons = vintage.record.target, {str(vintage.id): reason}
    with writing(home) as staging:
        tables = [each for each in vintages(home, target) if each.kind == "signals"]
        cleaned = dict(_without(vintage, tables)) if vintage.kind == "signals" else {}
        reasons |= {str(each.id): f"It carries values of {vintage.id}. {reason}" for each in cleaned}
        if cleaned and (rows := cleaned.get(tables[-1])) is not None and len(rows):
            snapshot = Snapshot(f"{tables[-1].id} without {vintage.id}", None, {"signals": rows})
            entry = _new_entry(home, target, snapshot, store.content_hash(snapshot.tables), None)
            is_new = all(each.entry.name != entry.name for each in every_vintage(home, target))
            store.append(home, staging, target, "vintages", [entry if is_new else store.NewEntry(entry.name)])
        add_reviews(home, staging, target, "withdrawn", reasons, actor)


def _without(wrong: Vintage, tables: Sequence[Vintage]) -> Iterator[tuple[Vintage, pl.DataFrame]]:
    """Yields each later table that inherited values from the wrong one, with the earlier values put back."""
    cell, by_age = ["signal", "series", "period"], sorted(tables, key=lambda each: each.record.stored_at)
    at = by_age.index(wrong)
    earlier = _signal_rows(by_age[at - 1]) if at else SIGNALS.stack([])
    brought = _signal_rows(wrong).join(earlier, on=[*cell, "value"], how="anti")
    for later in by_age[at + 1 :]:
        sent_again = later.delivered(brought)
        brought, rows = brought.join(sent_again, on=cell, how="anti"), _signal_rows(later)
        if len(inherited := rows.join(brought, on=[*cell, "value"], how="semi")):
            kept = rows.join(inherited, on=cell, how="anti")
            yield later, SIGNALS.stack([kept, earlier.join(inherited, on=cell, how="semi")])


def _signal_rows(vintage: Vintage) -> pl.DataFrame:
    return vintage.entry.read("signals").drop(SIGNALS.labels)


def _over_stored_signals(
    snapshots: Sequence[Snapshot], at_hand: Vintage | None, fetched_on: date | None
) -> Iterator[Snapshot]:
    """Yields the snapshots, with signals laid over those already stored. Unchanged files are shared."""
    deliveries: list[pl.DataFrame] = []
    for snapshot in [*snapshots, *filter(None, (each.signals for each in snapshots))]:
        if "signals" not in snapshot.tables:
            yield snapshot
            continue
        deliveries = deliveries or ([_signal_rows(at_hand)] if at_hand else [])
        deliveries.append(SIGNALS.stack([snapshot.tables["signals"].with_columns(fetched_on=fetched_on)]))
        spans = deliveries[-1].drop_nulls("value").group_by("signal", "series", maintain_order=True)
        delivered = spans.agg(first_period=pl.min("period"), last_period=pl.max("period"))
        yield replace(
            snapshot, tables={"signals": SIGNALS.stack([laid_over(deliveries)])}, delivered=delivered
        )


def _in_use(ids: Sequence[VintageId]) -> set[VintageId]:
    return set({name.place: name for name in ids}.values())


def _id_of(snapshot: Snapshot, digest: str) -> VintageId:
    kind = _KINDS.get(next(iter(snapshot.tables)), "data") if len(snapshot.tables) == 1 else "data"
    scope = snapshot.tables["imported_weights"]["scope"][0] if kind == "weights" else None
    return VintageId(kind, digest[:_HASH_DIGITS], snapshot.month, scope)


def _new_entry(
    home: Home, target: str, snapshot: Snapshot, digest: str, fetched_on: date | None
) -> store.NewEntry:
    name = _id_of(snapshot, digest)
    record = VintageRecord(
        target=target,
        vintage=name,
        kind=name.kind,
        month=snapshot.month,
        fetched_on=fetched_on,
        origin=snapshot.origin,
        stored_at=store.utc_now(),
        content_hash=digest,
        simulated=home.simulated,
        notes=snapshot.notes,
    )
    replies = pl.DataFrame({"url": list(snapshot.replies), "body": list(snapshot.replies.values())})
    tables = {"replies": replies, "vintage_sources": state_rows(snapshot.source_states), **snapshot.tables}
    if snapshot.delivered is not None:
        tables["signal_deliveries"] = snapshot.delivered
    return store.NewEntry(str(name), record, list(files_of(tables)))


def add_folder(home: Home, target: str, folder: Path, snapshots: Sequence[Snapshot]) -> list[Stored]:
    """Stores a folder's content, and remembers it, so that importing it again acts only on its changes.

    What the home holds already is used again only if a file went back to it.
    """
    memory = home.path / "imports" / target / f"{sha256(bytes(folder.resolve()))[:16]}.json"
    before: dict[str, list[str]] = json.loads(memory.read_bytes()) if memory.exists() else {}
    at_hand = vintages(home, target)
    is_first = not newest_signals(at_hand) or any(
        own[-1] in set_aside(home, target) for own in before.values()
    )
    snapshots = [_with_changed_signals(each, before, is_first=is_first) for each in snapshots]
    seen = {name for names in before.values() for name in names}
    last = {names[-1] for names in before.values()}
    unchanged = {v.id for v in at_hand if str(v.id) in last or str(v.id) not in seen}
    stored = add_vintages(home, target, snapshots, unchanged=unchanged)
    for snapshot, (vintage, _) in zip(snapshots, stored, strict=True):
        earlier = [name for name in before.get(snapshot.origin, []) if name != str(vintage.id)]
        before[snapshot.origin] = [*earlier, str(vintage.id)]
    replace_file(memory, json.dumps(before, indent=1).encode())
    return stored


def _with_changed_signals(snapshot: Snapshot, memory: dict[str, list[str]], *, is_first: bool) -> Snapshot:
    """Returns the snapshot with only the changed signals, lest the others overwrite later revisions."""
    if (rows := snapshot.tables.get("signals")) is None:
        return snapshot
    now = {
        name: [content_hash({"signals": own})]
        for (name,), own in rows.partition_by("signal", as_dict=True).items()
    }
    changed = [name for name, digest in now.items() if is_first or memory.get(f"signal {name}") != digest]
    memory |= {f"signal {name}": digest for name, digest in now.items()}
    return replace(snapshot, tables={"signals": rows.filter(pl.col("signal").is_in(changed))})
