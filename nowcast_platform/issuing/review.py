"""Approves and withdraws issues and vintages. Each is a record beside them, and nothing is deleted."""

from nowcast_platform.core.errors import NoDataError, NowcastError, listed
from nowcast_platform.core.months import Month, format_month
from nowcast_platform.core.snapshot import Snapshot
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import Issue, every_issue, find_issue
from nowcast_platform.warehouse.newest import show_newest
from nowcast_platform.warehouse.records import Action
from nowcast_platform.warehouse.reviews import add_reviews, reviews, set_aside
from nowcast_platform.warehouse.views import writing
from nowcast_platform.warehouse.vintages import Vintage, add_vintages, every_vintage, withdraw_vintage

_STATES: dict[Action, list[str]] = {"approved": ["held"], "withdrawn": ["published", "held"]}
"""An action takes an issue in one of these states. With no number, it prefers them in this order."""


def candidates(home: Home, target: str, action: Action, month: Month | None = None) -> list[Issue]:
    """Returns the issues that the action can take, the likeliest last."""
    states = _STATES[action]
    able = [i for i in every_issue(home, target) if i.state in states and month in (None, i.month)]
    return sorted(able, key=lambda issue: (-states.index(issue.state), issue.id))


def review_issue(
    home: Home, target: str, action: Action, month: Month | None, number: int | None, reason: str, actor: str
) -> Issue:
    """Returns the issue in its new state. By default it is the newest that the action can take."""
    _check_reason(action, reason)
    able = [issue for issue in candidates(home, target, action, month) if number in (None, issue.number)]
    if not able:
        stored = [f"{issue.id} ({issue.state})" for issue in reversed(every_issue(home, target))]
        which = (f" {number}" if number else "") + (f" for {format_month(month)}" if month else "")
        raise NoDataError(
            f"{target} has no {' or '.join(_STATES[action])} issue{which}. "
            f"It has: {listed(stored, 8) or 'none'}."
        )
    later = [i for i in every_issue(home, target) if i.month == able[-1].month and i.id > able[-1].id]
    if number is None and (others := [issue for issue in later if issue.state != "withdrawn"]):
        raise NowcastError(
            f"Issue {able[-1].number} of {format_month(able[-1].month)} is {able[-1].state}, but the later "
            f"issue {others[-1].number} is {others[-1].state}. Name the issue that you mean."
        )
    with writing(home) as staging:
        add_reviews(home, staging, target, action, {str(able[-1].id): reason.strip()}, actor)
        show_newest(home, target)
    return find_issue(home, target, able[-1].month, able[-1].number)


def review_vintage(home: Home, target: str, action: Action, name: str, reason: str, actor: str) -> Vintage:
    """Withdraws a vintage, or puts a withdrawn one back. The start of its id is enough."""
    _check_reason(action, reason)
    stored, withdrawn = every_vintage(home, target), set_aside(home, target)
    able = [v for v in stored if (str(v.id) in withdrawn) == (action == "approved")]
    named = [vintage for vintage in able if str(vintage.id).startswith(name)]
    if len(named) != 1:
        others = listed([str(vintage.id) for vintage in reversed(named or able)], 8) or "none"
        raise NoDataError(
            f"{name!r} names no single vintage of {target} that can be {action}. Those are: {others}."
        )
    if action == "withdrawn":
        withdraw_vintage(home, named[0], reason.strip(), actor)
    else:
        heirs = [
            subject
            for subject, own in reviews(home, target).items()
            if own[-1].record.reason.startswith(f"It carries values of {named[0].id}.")
        ]
        with writing(home) as staging:
            add_reviews(
                home, staging, target, action, dict.fromkeys([str(named[0].id), *heirs], reason), actor
            )
        if named[0].kind == "signals":  # the tables after it lack what it brought
            rows = named[0].delivered(named[0].entry.read("signals"))
            add_vintages(home, target, [Snapshot(named[0].record.origin, None, {"signals": rows})])
    return named[0]


def _check_reason(action: Action, reason: str) -> None:
    if action == "withdrawn" and not reason.strip():
        raise NowcastError("A withdrawal needs a reason, which readers of the site will see.")
