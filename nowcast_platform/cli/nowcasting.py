"""Runs the main job of one target or all, and prints what it made."""

import logging
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from nowcast_platform.cli.output import print_balance, print_issues
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month
from nowcast_platform.forecasting.choices import why_no_model
from nowcast_platform.intake.supply import fetcher_for
from nowcast_platform.intake.targets import checked_target
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.issuing.requests import check_request
from nowcast_platform.knowledge.timeline import Mode, Timeline
from nowcast_platform.publishing.alerts import alert_failure, note_success
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.balances import find_balance
from nowcast_platform.warehouse.failures import note_outcome
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import every_issue
from nowcast_platform.warehouse.store import utc_now
from nowcast_platform.warehouse.switched_on import bulletins_on, targets_on

log = logging.getLogger(__name__)


class RunRequest(NamedTuple):
    months: Sequence[Month]
    mode: Mode
    models: list[str]
    day: date | None = None
    growth: bool = False


def nowcast(home: Home, name: str, request: RunRequest, *, trial: bool) -> None:
    """Runs the months. One target's failure does not stop the others, and is raised at the end."""
    months, mode, _, day, _ = request
    targets, refused = _checked(home, name, request)
    failures = list(refused.values())
    if not trial:
        for each, cause in refused.items():
            alert_failure(home, each, months[-1], cause)
        for target in targets:
            note_success(home, target.name, months)
    if not targets:
        nothing = "No target has data for that month. Import some, or fetch with --mode auto."
        raise NowcastError("\n".join(dict.fromkeys(failures)) or nothing)
    if trial:
        failures += _try_out(home, targets, request)
    else:
        for each in refused:
            note_outcome(home, each, months[-1], failed=True)
        fetching = [target for target in targets if Timeline(home, target).asks_services(months, mode, day)]
        # A first fetch of products may take an hour, so the others are printed before it begins.
        slow = [target for target in fetching if target.traits.is_large and not Timeline(home, target).data]
        for batch in filter(None, ([target for target in targets if target not in slow], slow)):
            failures += _run(home, batch, request, any(t in fetching for t in batch))
    if failures:
        raise NowcastError("\n".join(failures))


def _run(home: Home, targets: Sequence[Target], request: RunRequest, fetching: bool) -> list[str]:
    """Prints what one run of Dagster made, and returns what failed."""
    from nowcast_platform.orchestration.launch import materialise_nowcasts
    from nowcast_platform.orchestration.settings import run_config

    months, mode, models, day, _ = request
    config = run_config(mode, models, day=day)
    try:
        published, failures = materialise_nowcasts(home, targets, months, config, fetching=fetching)
    except NowcastError as error:  # Dagster itself failed, so no step has told of it
        alert_failure(home, "Dagster", months[-1], str(error))
        raise
    note_success(home, "Dagster", months)
    for target in published:
        newest = {issue.month: issue for issue in every_issue(home, target.name)}
        print_issues(home, [newest[month] for month in months], models, growth=request.growth)
    for bulletin in bulletins_on(home):
        if any(target.name in bulletin.flows for target in published):
            print_balance(bulletin, find_balance(home, bulletin.name, months[-1]))
    return failures


def _try_out(home: Home, targets: Sequence[Target], request: RunRequest) -> list[str]:
    """Prints what a run would publish, and returns what failed. It leaves the home as it was."""
    failures = []
    with home.scratch() as scratch, fetcher_for(scratch, utc_now().date()) as fetcher:
        for target in targets:
            try:
                drafter = Drafter(Timeline(scratch, target), request.models)
                drafter.begin(request.months, request.mode, fetcher, request.day)
                print_issues(home, drafter.try_out(request.months), request.models, growth=request.growth)
            except NowcastError as error:
                failures.append(f"{target.name}: {error}".replace(str(scratch.path), str(home.path)))
    return failures


def _checked(home: Home, name: str, request: RunRequest) -> tuple[list[Target], dict[str, str]]:
    """Returns the targets to run, and why others cannot be. A mistake is found before the home is touched."""
    months, mode, models, day, _ = request
    bulletins_on(home)
    targets, failures = [], dict[str, str]()
    for each in targets_on(home) if name == "all" else [name]:
        try:
            timeline = Timeline(home, target := checked_target(home, each))
            if name == "all" and (
                reason := timeline.why_skipped(months[-1], mode) or why_no_model(target, models)
            ):
                log.warning("%s", reason)
            else:
                check_request(timeline, months, mode, models, day)
                targets.append(target)
        except NowcastError as error:
            failures[each] = str(error)
    return sorted(targets, key=lambda target: target.traits.is_large), failures
