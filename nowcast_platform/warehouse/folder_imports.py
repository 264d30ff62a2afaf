"""Remembers what each imported folder held, so that importing it again acts only on its changes."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from nowcast_platform.core.snapshot import Snapshot
from nowcast_platform.warehouse.atomic import replace_file
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.parts import sha256
from nowcast_platform.warehouse.store import content_hash
from nowcast_platform.warehouse.vintages import Stored, add_vintages, newest_signals, vintages


def add_folder(home: Home, target: str, folder: Path, snapshots: Sequence[Snapshot]) -> list[Stored]:
    """Stores a folder's content. What the home holds already is used again only if a file went back to it."""
    memory = home.path / "imports" / target / f"{sha256(bytes(folder.resolve()))[:16]}.json"
    before: dict[str, list[str]] = json.loads(memory.read_bytes()) if memory.exists() else {}
    at_hand = vintages(home, target)
    snapshots = [
        _with_changed_signals(each, before, is_first=not newest_signals(at_hand)) for each in snapshots
    ]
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
