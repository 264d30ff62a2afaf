"""Vintages: what was known at one moment, stored once and never changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Literal, NamedTuple

import polars as pl

from nowcast_platform.countries import matching_name
from nowcast_platform.months import Month, format_month, parse_month
from nowcast_platform.snapshot import Snapshot
from nowcast_platform.warehouse import store
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.views import refresh_views

_HASH_DIGITS = 12
_KINDS = {"imported_weights": "weights", "lag_tables": "lags", "bilateral_trade": "trade"}


@dataclass(frozen=True)
class Vintage:
    """Its id says what it is: `2025-03.<hash>`, `weights.<scope>.<hash>`, `trade.<hash>`, `lags.<hash>`,
    or `lags.2025-03.<hash>` for lags selected from what was known in that month."""

    entry: store.Entry

    @cached_property
    def id(self) -> str:
        return self.entry.name

    @cached_property
    def kind(self) -> str:
        return "data" if self.id[0].isdigit() else self.id.partition(".")[0]

    @cached_property
    def month(self) -> Month | None:
        label = self.id.split(".")[-2]
        return parse_month(label) if label[0].isdigit() else None

    @cached_property
    def record(self) -> dict[str, Any]:
        """Its row of the table `vintages`."""
        return self.entry.record("vintages")

    @cached_property
    def lags(self) -> dict[tuple[str, str], int | None]:
        """Of a lag table, by series and regressor."""
        rows = self.entry.read("lag_tables").select("series", "regressor", "lag").iter_rows()
        return {(matching_name(series), regressor): lag for series, regressor, lag in rows}

    @property
    def notes(self) -> list[str]:
        return self.record["notes"].splitlines()


class Stored(NamedTuple):
    vintage: Vintage
    outcome: Literal["stored", "already held", "in use again"]


def vintages(home: Home, target: str) -> list[Vintage]:
    """In the order in which they took effect, oldest first."""
    by_id: dict[str, Vintage] = {}
    for entry in store.entries(home, target, "vintages"):
        # A later entry of the same name is an empty marker: the source went back to that content.
        by_id[entry.name] = by_id.pop(entry.name, Vintage(entry))
    return list(by_id.values())


def add_vintages(
    home: Home, target: str, snapshots: Sequence[Snapshot], *, fetched_on: date | None = None
) -> list[Stored]:
    """Store the snapshots together or not at all. Content that is already there adds no vintage.

    If something else has taken its place since, it takes that place back.
    """
    hashes = [store.content_hash(snapshot.tables) for snapshot in snapshots]
    ids = [f"{_label(s)}.{digest[:_HASH_DIGITS]}" for s, digest in zip(snapshots, hashes, strict=True)]
    with home.writing() as staging:
        refresh_views(home, staging)
        held = [vintage.id for vintage in vintages(home, target)]
        batch: dict[str, store.Tables] = {}
        for snapshot, digest, name in zip(snapshots, hashes, ids, strict=True):
            if name not in held:
                tables = _tables(snapshot, digest, fetched_on, home.simulated)
                batch[name] = store.labelled(tables, target=target, vintage=name)
        overtaken = _in_use(ids) - _in_use([*held, *batch])
        batch |= {name: {} for name in ids if name in overtaken and name not in batch}
        if batch:
            store.append(home, staging, target, "vintages", list(batch.items()))
        after = {vintage.id: vintage for vintage in vintages(home, target)}
    return [
        Stored(
            after[name], "stored" if name not in held else "in use again" if name in batch else "already held"
        )
        for name in ids
    ]


def _in_use(ids: Sequence[str]) -> set[str]:
    """The last of each month's data, of each scope's weights, of the trade tables and of the lag tables."""
    return set(
        {"lags" if name.startswith("lags.") else name.rpartition(".")[0]: name for name in ids}.values()
    )


def _kind(snapshot: Snapshot) -> str:
    return _KINDS.get(next(iter(snapshot.tables)), "data") if len(snapshot.tables) == 1 else "data"


def _label(snapshot: Snapshot) -> str:
    kind = _kind(snapshot)
    parts = [] if kind == "data" else [kind]
    if kind == "weights":
        parts.append(snapshot.tables["imported_weights"]["scope"][0])
    if snapshot.month is not None:
        parts.append(format_month(snapshot.month))
    return ".".join(parts)


def _tables(snapshot: Snapshot, digest: str, fetched_on: date | None, simulated: bool) -> store.Tables:
    record = {
        "kind": _kind(snapshot),
        "month": None if snapshot.month is None else format_month(snapshot.month),
        "fetched_on": fetched_on and fetched_on.isoformat(),
        "origin": snapshot.origin,
        "stored_at": store.utc_now(),
        "content_hash": digest,
        "simulated": simulated,
        "notes": "\n".join(snapshot.notes),
    }
    replies = pl.DataFrame({"url": list(snapshot.replies), "body": list(snapshot.replies.values())})
    return {"vintages": pl.DataFrame([record]), "replies": replies, **snapshot.tables}
