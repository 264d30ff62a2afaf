"""The inbox: files and folders that users drop for import. They stay where they are."""

import hashlib
import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from nowcast_platform.errors import NowcastError
from nowcast_platform.months import Month
from nowcast_platform.pipeline.supply import import_path, read_path
from nowcast_platform.pipeline.timeline import Timeline
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.atomic import replace_file
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.results import issues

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
    """Import each delivery, or write beside it why not. Returns the targets and months to nowcast."""
    due = []
    for path, _ in deliveries:
        rejection = path.with_name(path.name + REJECTED)
        try:
            due += _imported(home, _target_of(path, targets), path)
            rejection.unlink(missing_ok=True)
        except NowcastError as error:
            log.warning("Did not import %s. %s", path.name, error)
            replace_file(rejection, f"{error}\n".encode(errors="replace"))
    return sorted(set(due))


def _imported(home: Home, target: Target, path: Path) -> list[tuple[str, Month]]:
    """A weight or lag table bears on the newest month. Content that is already published starts nothing."""
    stored = import_path(home, target, path)
    data = [vintage for vintage, _ in stored if vintage.kind == "data"] or Timeline(home, target).data
    if not data or (month := data[-1].month) is None:
        return []
    is_published = any(issue.month == month for issue in issues(home, target.name))
    return [(target.name, month)] if any(is_new for _, is_new in stored) or not is_published else []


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
