"""Sends the requests of a run, for less data, and reports what works, what is stale and what has changed."""

import tempfile
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Literal, NamedTuple

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.sources.plan import check_fetchable, feeds_of, inputs_of, plan_of, unavailable
from nowcast_platform.sources.services.clients import CLIENTS
from nowcast_platform.sources.services.fetcher import Arrival, Fetcher, troubles_told
from nowcast_platform.sources.services.protocol import ChangedError, EmptyError, OutageError
from nowcast_platform.sources.services.spool import Spool
from nowcast_platform.targets.settings import Target

State = Literal["ok", "stale", "changed", "failed", "skipped"]


class Finding(NamedTuple):
    service: str
    state: State
    text: str


def diagnose(targets: Sequence[Target], today: date) -> list[Finding]:
    """Returns the findings. Nothing stored is used, so every request is really sent."""
    fetchable = [target for target in targets if not unavailable(target)]
    with tempfile.TemporaryDirectory() as folder, Fetcher(today, Spool(Path(folder))) as fetcher:
        arrivals = fetcher.collect(feed.small(today) for feed in feeds_of(fetchable, today))
        findings = [finding for service in CLIENTS for finding in _of_service(service, arrivals, fetcher)]
        findings += [finding for target in targets for finding in _of_target(target, fetcher)]
    return list(dict.fromkeys(findings))


def _of_service(service: str, arrivals: Sequence[Arrival], fetcher: Fetcher) -> Iterator[Finding]:
    name = CLIENTS[service].service.label
    own = [arrival for arrival in arrivals if arrival.feed.service == service]
    if not own:
        yield Finding(name, "skipped", "No target that can be fetched uses it.")
    down = [arrival for arrival in own if isinstance(arrival.error, OutageError)]
    yield from (
        Finding(name, *_verdict(a, fetcher.today)) for a in own if not isinstance(a.error, OutageError)
    )
    yield from (Finding(name, "failed", text) for text in troubles_told((a.feed, str(a.error)) for a in down))
    if own and not any(arrival.error for arrival in own):
        for error in fetcher.client(service).failed_stamps.values():
            yield Finding(
                name, "failed", f"The data come, but with no stamp every run fetches them anew. {error}"
            )


def _verdict(arrival: Arrival, today: date) -> tuple[State, str]:
    if arrival.error or not arrival.last_good:
        return _state_of(arrival.error), str(arrival.error)
    notes = arrival.last_good.notes
    if overdue := arrival.trouble(today):
        return "stale", " ".join([overdue, *notes])
    table = arrival.feed.label.removeprefix(f"{CLIENTS[arrival.feed.service].service.label} ")
    reach = f"{table} runs to {arrival.feed.reach(arrival.table)}."
    return "changed" if notes else "ok", " ".join([reach, *notes])


def _state_of(error: Exception | None) -> State:
    if isinstance(error, EmptyError):
        return "stale"
    return "changed" if isinstance(error, ChangedError) else "failed"


def _of_target(target: Target, fetcher: Fetcher) -> Iterator[Finding]:
    """Yields the findings on a target, since the tables may all answer and yet not make its inputs."""
    if reason := unavailable(target):
        if target.indicators[TARGET].sources:
            yield Finding(target.name, "skipped", f"It cannot be fetched: {reason}.")
        return
    try:
        check_fetchable(target, fetcher.today)
    except NowcastError as error:
        yield Finding(target.name, "failed", str(error))
        return
    for part in inputs_of(target, fetcher.today):
        arrivals = fetcher.collect(feed.small(fetcher.today) for feed in part.feeds)
        try:
            if part.required:
                plan_of(target).check_sample(part, arrivals, fetcher.today)
            elif not any(arrival.error for arrival in arrivals):
                part.assemble([arrival.table for arrival in arrivals], [])
        except NowcastError as error:
            if part.required:
                yield Finding(target.name, "failed", f"A live run would fail. {error}")
            else:
                yield Finding(target.name, _state_of(error), str(error))
