"""Remembers what each imported folder held, so that importing it again acts only on its changes."""

import json
from collections.abc import Sequence
from pathlib import Path

from nowcast_platform.snapshot import Snapshot
from nowcast_platform.warehouse.atomic import replace_file
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.parts import sha256
from nowcast_platform.warehouse.vintages import Stored, add_vintages, vintages


def add_folder(home: Home, target: str, folder: Path, snapshots: Sequence[Snapshot]) -> list[Stored]:
    """Content that the home holds already is put back in use only if a file has gone back to it."""
    memory = home.path / "imports" / target / f"{sha256(bytes(folder.resolve()))[:16]}.json"
    before: dict[str, list[str]] = json.loads(memory.read_bytes()) if memory.exists() else {}
    seen = {name for names in before.values() for name in names}
    last = {names[-1] for names in before.values()}
    unchanged = {v.id for v in vintages(home, target) if str(v.id) in last or str(v.id) not in seen}
    stored = add_vintages(home, target, snapshots, unchanged=unchanged)
    for snapshot, (vintage, _) in zip(snapshots, stored, strict=True):
        earlier = [name for name in before.get(snapshot.origin, []) if name != str(vintage.id)]
        before[snapshot.origin] = [*earlier, str(vintage.id)]
    replace_file(memory, json.dumps(before, indent=1).encode())
    return stored
