"""Runs the main job of one target or all, and prints what it made."""

import logging
from collections.abc import Sequence
from datetime import date

from nowcast_platform.cli.output import print_balance, print_issues
from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month
from nowcast_platform.forecasting.choices import why_no_model
from nowcast_platform.intake.targets import chosen_targets
from nowcast_platform.issuing.bulletins.balance import update_balance
from nowcast_platform.issuing.drafter import Drafter
from nowcast_platform.issuing.drafts.issue import trial as as_trial
from nowcast_platform.issuing.requests import check_request
from nowcast_platform.knowledge.timeline import Mode, Timeline
from nowcast_platform.targets.flows import FLOWS
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import find_issue

log = logging.getLogger(__name__)


def nowcast(
    home: Home,
    name: str,
    months: Sequence[Month],
    mode: Mode,
    models: list[str],
    *,
    trial: bool = False,
    day: date | None = None,
) -> None:
    """One target's failure does not stop the others."""
    targets, failures = _checked(home, name, months, mode, models, day), []
    fetching = [target for target in targets if Timeline(home, target).asks_services(months, mode, day)]
    # A first fetch of products may take an hour, so the others are shown before it begins.
    slow = [target for target in fetching if target.traits.is_large and not Timeline(home, target).data]
    for batch in filter(None, ([target for target in targets if target not in slow], slow)):
        asks = any(target in fetching for target in batch)
        failures += _run(
            home, batch, months, mode, models, trial, day, fetching=asks, together=len(targets) > 1
        )
    if failures:
        raise NowcastError("\n".join(failures))


def _run(
    home: Home,
    targets: Sequence[Target],
    months: Sequence[Month],
    mode: Mode,
    models: list[str],
    trial: bool,
    day: date | None,
    *,
    fetching: bool,
    together: bool,
) -> list[str]:
    """One run of Dagster. Prints what it made, and returns what failed."""
    from nowcast_platform.orchestration.launch import materialise_nowcasts
    from nowcast_platform.orchestration.settings import run_config

    config = run_config(mode, models, trial=trial, day=day)
    published, failures = materialise_nowcasts(
        home, targets, months, config, fetching=fetching, together=together
    )
    for target in published:
        if trial:
            made = [as_trial(draft) for draft in Drafter(Timeline(home, target), models).finish(months)]
        else:
            made = [find_issue(home, target.name, month) for month in months]
        print_issues(home, made, models)
    if not trial and any(target.name in FLOWS for target in targets):
        try:
            print_balance([update_balance(home, month) for month in months][-1])
        except NowcastError as error:
            failures.append(f"The trade balance is out of date: {error}")
    return failures


def _checked(
    home: Home, name: str, months: Sequence[Month], mode: Mode, models: list[str], day: date | None
) -> list[Target]:
    """The targets to run. A mistake is found here, before the home is touched."""
    targets = []
    for target in chosen_targets(home, name):
        timeline = Timeline(home, target)
        if name == "all" and (
            reason := timeline.why_skipped(months[-1], mode) or why_no_model(target, models)
        ):
            log.warning("%s", reason)
        else:
            check_request(timeline, months, mode, models, day)
            targets.append(target)
    if not targets:
        raise NowcastError("No target has data for that month. Import some, or fetch with --mode auto.")
    return targets
