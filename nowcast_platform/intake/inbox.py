"""The inbox: files and folders that users drop for import. They stay where they are."""

import hashlib
import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.snapshot import Snapshot
from nowcast_platform.intake.supply import check_takes_imports, read_for_flows, read_path, store_delivery
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.atomic import replace_file
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.vintages import Vintage

log = logging.getLogger(__name__)

REJECTED = ".rejected.txt"
SECONDS_TO_SETTLE = 3.0
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload")


class Delivery(NamedTuple):
    path: Path
    signature: str
    """Changes whenever the file, or any file in the folder, does."""


def settled_deliveries(home: Home, targets: Sequence[Target]) -> list[Delivery]:
    """Returns what lies in the inbox or in its folder for a target, unless it is still being copied."""
    folders = [home.inbox / target.name for target in targets]
    paths = [
        path for folder in [home.inbox, *folders] for path in sorted(folder.glob("*")) if path not in folders
    ]
    deliveries = []
    for path in paths:
        if path.name.startswith((".", "~$")) or path.name.endswith((REJECTED, *_UNFINISHED)):
            continue
        try:
            states = {file: file.stat() for file in [path, *sorted(path.rglob("*"))] if file.is_file()}
        except OSError:  # moved while we looked
            continue
        if states and time.time() - max(state.st_ctime for state in states.values()) > SECONDS_TO_SETTLE:
            described = [
                (str(file.relative_to(home.inbox)), s.st_size, s.st_mtime_ns) for file, s in states.items()
            ]
            deliveries.append(Delivery(path, hashlib.sha256(ascii(described).encode()).hexdigest()[:16]))
    return deliveries


def take_in(
    home: Home, targets: Sequence[Target], deliveries: Sequence[Delivery]
) -> list[tuple[Target, list[Vintage]]]:
    """Imports each delivery, or writes beside it why not. Returns what each brought, and for which target.

    A failed write is no fault of the file: it is raised, so that the caller tries again.
    """
    taken = []
    for path, _ in deliveries:
        rejection = path.with_name(path.name + REJECTED)
        try:
            check_takes_imports(home)
            read = _read(path, targets)
        except NowcastError as error:
            log.warning("Did not import %s. %s", path.name, error)
            replace_file(rejection, f"{error}\n".encode(errors="replace"))
            continue
        for target, snapshots in read:
            stored = store_delivery(home, target, path, snapshots)
            taken.append((target, [each.vintage for each in stored if each.outcome != "withdrawn"]))
        rejection.unlink(missing_ok=True)
    return taken


def why_refused(path: Path) -> str | None:
    rejection = path.with_name(path.name + REJECTED)
    return rejection.read_text(encoding="utf-8", errors="replace").strip() if rejection.is_file() else None


def _read(path: Path, targets: Sequence[Target]) -> list[tuple[Target, list[Snapshot]]]:
    """Returns what it holds for each target. Those of a flow share whatever is addressed to no other."""
    flows = [target for target in targets if target.file.flow]
    others = tuple(target.name for target in targets if not target.file.flow)
    if flows and path.parent.name not in [t.name for t in targets] and not path.name.startswith(others):
        return read_for_flows(flows, path)
    target = _target_of(path, targets)
    return [(target, read_path(target, path))]


def _target_of(path: Path, targets: Sequence[Target]) -> Target:
    """Returns the target that its folder or its name's start gives, else the only one that can read it."""
    named = [t for t in targets if path.parent.name == t.name] or [
        t for t in targets if path.name.startswith(t.name)
    ]
    if named:
        return max(named, key=lambda target: len(target.name))
    able, causes = [], []
    for target in targets:
        try:
            read_path(target, path)
            able.append(target)
        except NowcastError as error:
            causes.append(str(error))
    if len(able) == 1:
        return able[0]
    cause = f"It suits {', '.join(t.name for t in able)}." if able else " ".join(dict.fromkeys(causes))
    raise NowcastError(f"The target of {path.name} is not clear: put it in inbox/<target>/. {cause}")
