"""Checks the targets and issues that a command names."""

import logging

from nowcast_platform.core.errors import NoDataError, NowcastError
from nowcast_platform.core.months import parse_month
from nowcast_platform.intake.targets import chosen_targets
from nowcast_platform.issuing.stages.format_1 import completed
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.targets.catalog import is_valid_name, load_target
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import Issue, every_issue, find_issue
from nowcast_platform.warehouse.switched_on import targets_on

log = logging.getLogger(__name__)


def timelines_with_data(home: Home, name: str) -> list[Timeline]:
    """Returns the timeline of the named target, or of each among `all` that has a vintage."""
    timelines = [Timeline(home, target) for target in chosen_targets(home, name)]
    if name != "all":
        return timelines
    for timeline in timelines:
        if not timeline.data:
            log.warning("Skipped %s: it has no data.", timeline.target.name)
    if with_data := [timeline for timeline in timelines if timeline.data]:
        return with_data
    raise NoDataError(f"No target has data in {home.path}. Run or import a month first.")


def named_issue(home: Home, target: str, month: str | None, number: int | None) -> Issue:
    """Returns the issue that a command names. With no month, it is the newest that has a nowcast."""
    if target == "all":
        raise NowcastError("This output holds one target. Name it with --target.")
    stored = every_issue(home, target) if is_valid_name(target) else []
    published = [issue for issue in stored if number or issue.state == "published"] or stored
    if not published:
        load_target(target, home.path)
    if month is None and not published:
        raise NoDataError(f"{target} has no nowcast in {home.path}. Make one: nowcast run --target {target}")
    chosen = max(issue.month for issue in published) if month is None else parse_month(month)
    return completed(home, find_issue(home, target, chosen, number))


def issues_of_every_target(
    home: Home, month: str | None, number: int | None, among: list[str] | None = None
) -> list[Issue]:
    found = []
    for target in targets_on(home) if among is None else among:
        try:
            found.append(named_issue(home, target, month, number))
        except NoDataError as error:
            log.warning("Skipped: %s", error)
    if not found:
        raise NoDataError(f"No target has such a nowcast in {home.path}.")
    return found
