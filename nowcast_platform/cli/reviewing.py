"""Holds the commands that list, approve and withdraw issues."""

import getpass
import logging
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from nowcast_platform.cli import options
from nowcast_platform.core.errors import NowcastError

log = logging.getLogger(__name__)

TargetOption = Annotated[
    str | None, Option("--target", help="The target's name, or all. Default: the only one that it can be.")
]
NumberOption = Annotated[int | None, Option("--issue", help="The issue's number. Default: the newest.")]
VintageOption = Annotated[
    str | None, Option("--vintage", metavar="ID", help="Act on this import or fetch, and not on an issue.")
]
ByOption = Annotated[str | None, Option("--by", help="Your name, for the record. Default: your login.")]


def issues(
    target: options.TargetsOption = "all",
    month: Annotated[str | None, Option(metavar="YYYY-MM", help="Default: every month.")] = None,
    vintages: Annotated[
        bool, Option("--vintages", help="List every vintage too, not only withdrawn ones.")
    ] = False,
    home: options.HomeOption = None,
) -> None:
    """List the issues with their state, and who acted on them and when."""
    from nowcast_platform.cli.listing import issue_rows, vintage_rows
    from nowcast_platform.cli.output import print_table
    from nowcast_platform.core.months import parse_month
    from nowcast_platform.targets.catalog import load_target, target_names

    opened = options.open_home(home)
    names = target_names(opened.path) if target == "all" else [load_target(target, opened.path).name]
    rows = issue_rows(opened, names, None if month is None else parse_month(month))
    print_table("Issues" if len(rows) else "There is no issue yet.", rows)
    if len(rows := vintage_rows(opened, names, every=vintages)):
        print_table("Vintages", rows)


def approve(
    target: TargetOption = None,
    month: options.MonthOption = None,
    issue: NumberOption = None,
    vintage: VintageOption = None,
    reason: Annotated[str, Option(help="A remark for the record.")] = "",
    by: ByOption = None,
    home: options.HomeOption = None,
) -> None:
    """Publish an issue that is held for review."""
    _review("approved", target, month, issue, vintage, reason, by, home)


def withdraw(
    reason: Annotated[str, Option(help="Why. The site shows it on the issue's page.")],
    target: TargetOption = None,
    month: options.MonthOption = None,
    issue: NumberOption = None,
    vintage: VintageOption = None,
    by: ByOption = None,
    home: options.HomeOption = None,
) -> None:
    """Take an issue back, so that the one before it stands again, or take a wrong import out of use."""
    _review("withdrawn", target, month, issue, vintage, reason, by, home)


def _review(
    action: Literal["approved", "withdrawn"],
    target: str | None,
    month: str | None,
    number: int | None,
    vintage: str | None,
    reason: str,
    by: str | None,
    given: Path | None,
) -> None:
    from nowcast_platform.core.months import format_month, parse_month
    from nowcast_platform.issuing.review import candidates, review_issue, review_vintage
    from nowcast_platform.orchestration.ending import publish_review
    from nowcast_platform.targets.catalog import load_target, target_names
    from nowcast_platform.warehouse.issues import issues as published
    from nowcast_platform.warehouse.vintages import every_vintage

    home, chosen, actor = (
        options.open_home(given),
        None if month is None else parse_month(month),
        by or _login(),
    )
    if vintage and (month or number):
        raise NowcastError("Name either a vintage, or an issue with --month and --issue.")
    if vintage:
        able = [
            n
            for n in target_names(home.path)
            if any(v.entry.name.startswith(vintage) for v in every_vintage(home, n))
        ]
    else:
        able = [name for name in target_names(home.path) if candidates(home, name, action, chosen)]
    if target is None and len(able) > 1:
        raise NowcastError(f"It could be any of {', '.join(able)}. Name one with --target, or say all.")
    for name in able if able and target in (None, "all") else [target or options.DEFAULT_TARGET]:
        settings = load_target(name, home.path)
        if vintage:
            stored = review_vintage(home, name, action, vintage, reason, actor)
            print(f"{action.capitalize()}: the vintage {stored.id} of {name}, from {stored.record.origin}")
            standing = {issue.month: issue for issue in published(home, name)}.values()
            for issue in (i for i in standing if stored.id in (i.record.vintage, i.record.signal_table)):
                log.warning("The issue %s rests on it and still stands. Withdraw it, or run again.", issue.id)
        else:
            issue = review_issue(home, name, action, chosen, number, reason, actor)
            publish_review(home, issue)
            print(f"{action.capitalize()}: issue {issue.number} of {name} for {format_month(issue.month)}")
            standing_now = [each.number for each in published(home, name) if each.month == issue.month]
            print(f"Issue {standing_now[-1]} stands." if standing_now else "No issue stands for that month.")
            if action == "withdrawn":
                log.info("If its data were wrong, withdraw them too: --vintage %s", issue.record.vintage)
        options.tell_the_ui(home, settings)


def _login() -> str:
    with suppress(KeyError, OSError):  # a container may run as a user with no name
        return getpass.getuser()
    return "unknown"
