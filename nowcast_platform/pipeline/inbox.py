"""The inbox: files and folders that users drop for import. They stay where they are."""

import hashlib
import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from nowcast_platform.errors import NowcastError
from nowcast_platform.months import Month
from nowcast_platform.pipeline.supply import check_takes_imports, read_path
from nowcast_platform.pipeline.timeline import Timeline
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.atomic import replace_file
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.results import issues
from nowcast_platform.warehouse.vintages import Vintage, add_vintages

log = logging.getLogger(__name__)

REJECTED = ".rejected.txt"
SECONDS_TO_SETTLE = 3.0
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload")


class Delivery(NamedTuple):
    path: Path
    signature: str
    """Changes whenever the file, or any file in the folder, does."""


def settled_deliveries(home: Home, targets: Sequence[Target]) -> list[Delivery]:
    """What lies in the inbox or in its folder for a target, unless it is still being copied."""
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


def take_in(home: Home, targets: Sequence[Target], deliveries: Sequence[Delivery]) -> list[tuple[str, Month]]:
    """Import each delivery, or write beside it why not. Returns the targets and months to nowcast.

    A failed write is no fault of the file: it is raised, so that the caller tries again.
    """
    due = []
    for path, _ in deliveries:
        rejection = path.with_name(path.name + REJECTED)
        try:
            check_takes_imports(home)
            target = _target_of(path, targets)
            snapshots = read_path(target, path)
        except NowcastError as error:
            log.warning("Did not import %s. %s", path.name, error)
            replace_file(rejection, f"{error}\n".encode(errors="replace"))
            continue
        stored = [vintage for vintage, _ in add_vintages(home, target.name, snapshots)]
        rejection.unlink(missing_ok=True)
        if (month := _month_to_run(Timeline(home, target), stored)) is not None:
            due.append((target.name, month))
    return sorted(set(due))


def _month_to_run(timeline: Timeline, stored: Sequence[Vintage]) -> Month | None:
    """A weight or lag table bears on the newest month. None if it is published from these inputs."""
    data = [vintage for vintage in stored if vintage.kind == "data"] or timeline.data
    known = timeline.stored(data[-1].month or 0) if data else None
    if known is None:
        return None
    published = [
        issue.record for issue in issues(timeline.home, known.target.name) if issue.month == known.month
    ]
    return None if published and known.sources.items() <= published[-1].items() else known.month


def _target_of(path: Path, targets: Sequence[Target]) -> Target:
    """The one that its folder or the start of its name gives, else the only one that can read it."""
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
