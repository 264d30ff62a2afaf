"""Keeps the folders of each month's newest issue in step with the store."""

import logging
import shutil
from pathlib import Path

from nowcast_platform.core.errors import DamageError
from nowcast_platform.warehouse import store
from nowcast_platform.warehouse.atomic import replace_file
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.ids import IssueId
from nowcast_platform.warehouse.month_folders import MonthFolder
from nowcast_platform.warehouse.reviews import set_aside

log = logging.getLogger(__name__)


def targets_with_old_views(home: Home) -> list[str]:
    """Returns the targets whose folders lag the store, as after a kill or after an issue was moved away."""
    folders = [*home.store.glob("[!_]*/"), *(home.derived / "newest").glob("[!_]*/")]
    targets = sorted({folder.name for folder in folders})
    return [target for target in targets if _shown(home, target) != _newest(home, target).keys()]


def show_newest(home: Home, target: str) -> None:
    """Brings the folders up to date. The caller must hold the home's lock."""
    shown, newest = _shown(home, target), _newest(home, target)
    for month in {issue.month for issue in shown} - {issue.month for issue in newest}:
        shutil.rmtree(MonthFolder.of(home, "newest", target, month).path, ignore_errors=True)
    for issue in newest.keys() - shown:
        try:
            MonthFolder.of(home, "newest", target, issue.month).link("issue", newest[issue].contents)
        except DamageError as error:
            log.warning("The views lack the issue %s of %s. %s", issue, target, error)
            del newest[issue]
    replace_file(_index(home, target), " ".join(map(str, sorted(newest))).encode())


def _newest(home: Home, target: str) -> dict[IssueId, store.Entry]:
    stored, unpublished = store.entries(home, target, "issues"), set_aside(home, target)
    entries = {IssueId.parse(entry.name): entry for entry in stored if entry.name not in unpublished}
    return {issue: entries[issue] for issue in {issue.month: issue for issue in sorted(entries)}.values()}


def _shown(home: Home, target: str) -> set[IssueId]:
    index = _index(home, target)
    return set(map(IssueId.parse, index.read_text(encoding="ascii").split())) if index.exists() else set()


def _index(home: Home, target: str) -> Path:
    return home.derived / "newest" / target / "issues.txt"
