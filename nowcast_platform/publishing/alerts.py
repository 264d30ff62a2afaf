"""Tells the URLs in a home's `notify` what has happened, once for each event. No alert raises an error."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from functools import wraps
from typing import Concatenate, ParamSpec

from nowcast_platform.core.months import Month, format_month
from nowcast_platform.core.snapshot import SIMULATED
from nowcast_platform.publishing.notifier import deliver
from nowcast_platform.publishing.outbox import Event, changing, entry_name, events_of, send_owed
from nowcast_platform.publishing.report.numbers import Unit, month_name
from nowcast_platform.publishing.report.sentences import amount_in_words, revision
from nowcast_platform.targets.home_settings import home_settings
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import Issue, issues

log = logging.getLogger(__name__)

P = ParamSpec("P")
_MOST_CHARACTERS = 1500
_last_trouble: dict[Home, str] = {}


def _harmless(alert: Callable[Concatenate[Home, P], None]) -> Callable[Concatenate[Home, P], None]:
    """Returns the alert so that it does nothing in a trial or without `notify`, and warns if it fails."""

    @wraps(alert)
    def guarded(home: Home, /, *args: P.args, **kwargs: P.kwargs) -> None:
        try:
            if not home.is_scratch and home_settings(home.path).notify:
                alert(home, *args, **kwargs)
        except Exception as error:
            if _last_trouble.get(home) != str(error):  # every step of a run would repeat it
                log.warning("Warning: alerts are not working. %s", error)
            _last_trouble[home] = str(error)

    return guarded


@_harmless
def alert_issue(home: Home, issue: Issue) -> None:
    """Tells of an issue's state. A held one's headline is left out, as under an embargo."""
    if issue.state == "published":
        body = _headline(home, issue)
    else:
        body = issue.reviews[-1].record.reason[: _MOST_CHARACTERS - 200]
    if issue.state == "held":
        which = f"--target {issue.target.name} --month {format_month(issue.month)} --issue {issue.number}"
        body += f"\nTo publish it: nowcast approve {which}"
    _tell_of_issue(home, issue, issue.state.capitalize(), body)


@_harmless
def alert_failure(home: Home, step: str, month: Month, cause: str, occasion: str | None = None) -> None:
    """Tells of a step that failed, unless it has not succeeded since it last did so.

    Steps that fail on the same occasion, such as one target's in one run, share the first one's message.
    """
    title = f"Run failed: {step}, {format_month(month)}"
    _tell(home, _run_topic(step, month), "failed", title, cause, occasion)


@_harmless
def note_success(home: Home, step: str, months: Sequence[Month]) -> None:
    """Makes the step's next failure a new event."""
    if topics := events_of(home).keys() & {_run_topic(step, month) for month in months}:
        with changing(home) as events:
            for topic in topics:
                events.pop(topic, None)


@_harmless
def alert_refused_file(home: Home, name: str, signature: str, reason: str) -> None:
    _tell(home, f"inbox/{name!a}", signature, f"Refused from the inbox: {name}", reason)


@_harmless
def alert_source(home: Home, service: str, trouble: str) -> None:
    """Tells of a source that has trouble, or that had some and has none now."""
    topic = f"source/{service}"
    if trouble:
        _tell(home, topic, "failed", f"Source failed: {service}", trouble)
    elif topic in events_of(home):
        _tell(home, topic, "back", f"Source recovered: {service}", "Its tables come, and are up to date.")


@_harmless
def send_again(home: Home) -> None:
    """Sends the messages that could not be delivered some minutes ago."""
    if any(event.is_due_again for event in events_of(home).values()):
        with changing(home) as events:
            send_owed(events, home_settings(home.path).notify)


def try_notifiers(home: Home) -> Iterator[tuple[str, str | None]]:
    """Sends a test message. Yields the name of each entry of `notify`, and the cause if it failed."""
    message = _message(home, "Test of alerts", f"Alerts from the home {home.path} will arrive here.")
    for index, url in enumerate(home_settings(home.path).notify):
        yield entry_name(index, url), deliver(url, [message])[1]


def _tell(home: Home, topic: str, state: str, title: str, body: str, occasion: str | None = None) -> None:
    with changing(home) as events:
        if topic not in events or events[topic].state != state:
            is_shared = occasion and any(event.occasion == occasion for event in events.values())
            events[topic] = Event(state, None if is_shared else _message(home, title, body))
        events[topic].occasion, events[topic].raised_at = occasion, time.time()
        if events[topic].is_owed:
            send_owed(events, home_settings(home.path).notify)


def _tell_of_issue(home: Home, issue: Issue, state: str, body: str) -> None:
    target = issue.target
    title = f"{state}: {target.title or target.name}, {format_month(issue.month)}, issue {issue.number}"
    _tell(home, f"issue/{target.name}/{issue.id}/{state}", state, title, body)


def _run_topic(step: str, month: Month) -> str:
    return f"run/{step}/{format_month(month)}"


def _message(home: Home, title: str, body: str) -> tuple[str, str]:
    body = body if len(body) <= _MOST_CHARACTERS else f"{body[:_MOST_CHARACTERS]}…"
    if home.simulated:
        title, body = f"SIMULATED: {title}", f"{SIMULATED} {body}"
    # A file's name need not be valid Unicode, and Apprise refuses an empty body.
    return title.encode(errors="replace").decode(), (body or title).encode(errors="replace").decode()


def _headline(home: Home, issue: Issue) -> str:
    """Returns the leading figure, its interval and its revision, in sentences."""
    from nowcast_platform.publishing.presentation import presentation_of
    from nowcast_platform.publishing.rows import headline_figure, history_of, key_figures, published_rows

    unit = Unit.of(issue.target.unit)
    lead = headline_figure(issue, history_of(issue), published_rows(issue, all_months=True))
    text = f"{lead.name}: {amount_in_words(unit, lead.value)} in {month_name(issue.month)}"
    if lead.low is not None:
        text += f", with a 95% interval of {unit.short(lead.low)} to {unit.short(lead.high)}"
    earlier = [i for i in issues(home, issue.target.name) if i.month == issue.month and i.id < issue.id]
    stories = presentation_of(issue).stories
    revised = revision(stories.lead) if stories else ""
    if earlier and not revised:  # an issue of products does not record how it moved
        before = key_figures(earlier[-1]).filter(name=lead.name, month=format_month(issue.month))
        for value in before["value"].drop_nulls().head(1):
            change = unit.aligned_with(lead.value).short(lead.value - value, signed=True)
            revised = f"The revision since issue {earlier[-1].number} is {change}."
    return f"{text}. {revised or 'There is no earlier estimate to compare it with.'}"
