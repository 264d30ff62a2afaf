"""What a command or a launch names, checked: targets, models and issues."""

import logging
from collections.abc import Sequence

from nowcast_platform.errors import NoDataError, NowcastError
from nowcast_platform.models import registry
from nowcast_platform.months import Month, format_month, parse_month
from nowcast_platform.pipeline.supply import why_no_fetch
from nowcast_platform.pipeline.timeline import Mode, Timeline
from nowcast_platform.targets.catalog import is_valid_name, load_target, target_names
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.results import Issue, find_issue, issues

log = logging.getLogger(__name__)

TARGETS_OWN_MODELS = "default"


def checked_target(home: Home, name: str) -> Target:
    """The target, if every model that its file names exists."""
    target = load_target(name, home.path)
    if not target.models:
        raise NowcastError(f"The target {name} names no model.")
    for model in [*target.models, *target.entries.values(), *target.settings]:
        if model not in registry.MODELS:
            known = ", ".join(registry.MODELS)
            raise NowcastError(f"The target {name} names the unknown model {model!r}. Choose from: {known}.")
    return target


def chosen_targets(home: Home, name: str) -> list[Target]:
    return [checked_target(home, each) for each in (target_names(home.path) if name == "all" else [name])]


def timelines_with_data(home: Home, name: str) -> list[Timeline]:
    """Of the named target, or of those among `all` that have a vintage."""
    timelines = [Timeline(home, target) for target in chosen_targets(home, name)]
    if name != "all":
        return timelines
    for timeline in timelines:
        if not timeline.data:
            log.warning("Skipped %s: it has no data.", timeline.target.name)
    if with_data := [timeline for timeline in timelines if timeline.data]:
        return with_data
    raise NoDataError(f"No target has data in {home.path}. Run or import a month first.")


def why_skipped(timeline: Timeline, month: Month, mode: Mode) -> str | None:
    """Why a run of every target leaves this one out: it has no data, and will not fetch any."""
    cannot_fetch = why_no_fetch(timeline.home, timeline.target)
    if (mode != "live" and timeline.serving(month)) or (mode != "cached" and not cannot_fetch):
        return None
    cause = cannot_fetch or f"it has no stored data for {format_month(month)}"
    return f"Skipped {timeline.target.name}: {cause}."


def chosen_models(target: Target, names: Sequence[str] = ()) -> list[str]:
    """The named models, each checked. `default`, or no name, stands for the target's own."""
    groups = [
        target.models if name == TARGETS_OWN_MODELS else [name] for name in names or [TARGETS_OWN_MODELS]
    ]
    models = list(dict.fromkeys(model for group in groups for model in group))
    for model in models:
        registry.lookup(model)
    return models


def headline_of(models: Sequence[str]) -> str:
    """The model whose nowcast leads the outputs."""
    return "ensemble" if "ensemble" in models else models[-1]


def named_issue(home: Home, target: str, month: str | None, number: int | None) -> Issue:
    """With no month, the newest that has a nowcast."""
    if target == "all":
        raise NowcastError("This output holds one target. Name it with --target.")
    published = issues(home, target) if is_valid_name(target) else []
    if not published:
        load_target(target, home.path)
    if month is None and not published:
        raise NoDataError(f"{target} has no nowcast in {home.path}. Make one: nowcast run --target {target}")
    chosen = max(issue.month for issue in published) if month is None else parse_month(month)
    return find_issue(home, target, chosen, number)


def issues_of_every_target(home: Home, month: str | None, number: int | None) -> list[Issue]:
    found = []
    for target in target_names(home.path):
        try:
            found.append(named_issue(home, target, month, number))
        except NoDataError as error:
            log.warning("Skipped: %s", error)
    if not found:
        raise NoDataError(f"No target has such a nowcast in {home.path}.")
    return found
