"""Sends the requests of a run, for less data, and reports what works, what is stale and what has changed."""

import tempfile
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Literal, NamedTuple

from nowcast_platform.errors import NowcastError
from nowcast_platform.snapshot import TARGET
from nowcast_platform.sources.plan import check_fetchable, feeds_of, inputs_of, unavailable
from nowcast_platform.sources.services.clients import CLIENTS
from nowcast_platform.sources.services.inputs import Input
from nowcast_platform.sources.services.protocol import ChangedError, EmptyError, OutageError
from nowcast_platform.sources.services.rounds import Arrival, Round
from nowcast_platform.sources.services.spool import Spool
from nowcast_platform.targets.settings import Target

State = Literal["ok", "stale", "changed", "failed", "skipped"]


class Finding(NamedTuple):
    service: str
    state: State
    text: str


def diagnose(targets: Sequence[Target], today: date) -> list[Finding]:
    """Nothing stored is used, so every request is really sent."""
    fetchable = [target for target in targets if not unavailable(target)]
    with tempfile.TemporaryDirectory() as folder, Round(today, Spool(Path(folder))) as asking:
        arrivals = asking.collect(feed.small(today) for feed in feeds_of(fetchable, today))
        findings = [finding for service in CLIENTS for finding in _of_service(service, arrivals, asking)]
        findings += [finding for target in targets for finding in _of_target(target, asking)]
    return list(dict.fromkeys(findings))


def _of_service(service: str, arrivals: Sequence[Arrival], asking: Round) -> Iterator[Finding]:
    name = CLIENTS[service].service.label
    own = [arrival for arrival in arrivals if arrival.feed.service == service]
    if not own:
        yield Finding(name, "skipped", "No target that can be fetched uses it.")
    if own and all(isinstance(arrival.error, OutageError) for arrival in own):
        own = own[:1]
    yield from (Finding(name, *_verdict(arrival, asking.today)) for arrival in own)
    if own and not any(arrival.error for arrival in own):
        for error in asking.client(service).failed_stamps.values():
            yield Finding(
                name, "failed", f"The data come, but with no stamp every run fetches them anew. {error}"
            )


def _verdict(arrival: Arrival, today: date) -> tuple[State, str]:
    if arrival.error or not arrival.held:
        return _state_of(arrival.error), str(arrival.error)
    notes = arrival.held.notes
    if overdue := arrival.trouble(today):
        return "stale", " ".join([overdue, *notes])
    reach = f"{arrival.feed.label} runs to {arrival.feed.reach(arrival.table)}."
    return "changed" if notes else "ok", " ".join([reach, *notes])


def _state_of(error: Exception | None) -> State:
    if isinstance(error, EmptyError):
        return "stale"
    return "changed" if isinstance(error, ChangedError) else "failed"


def _of_target(target: Target, asking: Round) -> Iterator[Finding]:
    """The tables may all answer, and yet not make the target's inputs."""
    if reason := unavailable(target):
        if target.indicators[TARGET].sources:
            yield Finding(target.name, "skipped", f"It cannot be fetched: {reason}.")
        return
    try:
        check_fetchable(target, asking.today)
        for part in inputs_of(target, asking.today):
            _assemble(target, part, asking)
    except NowcastError as error:
        yield Finding(target.name, _state_of(error), str(error))


def _assemble(target: Target, part: Input, asking: Round) -> None:
    arrivals = asking.collect(feed.small(asking.today) for feed in part.feeds)
    if any(arrival.error for arrival in arrivals):
        return
    rows = part.assemble([arrival.table for arrival in arrivals], [])
    if part.required and part.series in rows:
        sent = set(rows.drop_nulls("value")[part.series].unique())
        if absent := [series for series in target.series if series not in sent]:
            raise ChangedError(f"Its sources have no recent data for {', '.join(absent)}.")
