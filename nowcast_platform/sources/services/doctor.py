"""Asks each service for a little recent data, and reports what works, what is stale and what has changed."""

import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path
from typing import Literal, NamedTuple

from nowcast_platform.errors import ServiceError
from nowcast_platform.months import Month, format_month, month_of
from nowcast_platform.sources.services import periods
from nowcast_platform.sources.services.client import ChangedError, Visit
from nowcast_platform.sources.services.clients import NAMES, Clients, label
from nowcast_platform.sources.services.comtrade import KEY_VARIABLE, Query, api_key
from nowcast_platform.sources.services.comtrade_codes import CODES
from nowcast_platform.sources.services.euro_rates import is_daily
from nowcast_platform.sources.services.http import OutageError
from nowcast_platform.sources.services.indicators import useful_sources
from nowcast_platform.sources.services.spool import Spool
from nowcast_platform.sources.services.trade import routes
from nowcast_platform.targets.indicators import Source
from nowcast_platform.targets.settings import Target

State = Literal["ok", "stale", "changed", "failed", "skipped"]
_MONTHS_ASKED = 12


class Finding(NamedTuple):
    service: str
    state: State
    text: str


def diagnose(targets: Sequence[Target], today: date) -> list[Finding]:
    """The services are asked side by side, so four that hang take no longer than one."""
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(len(NAMES)) as pool:

        def examine(service: str) -> list[Finding]:
            with Clients(Visit(today, Spool(Path(folder)), since=0)) as clients:
                checks = (
                    _comtrade(clients, targets) if service == "comtrade" else _sdmx(clients, targets, service)
                )
                found = list(checks) or [("skipped", "No target uses it.")]
            return [Finding(NAMES[service], state, text) for state, text in found]

        return [finding for findings in pool.map(examine, NAMES) for finding in findings]


def _sdmx(clients: Clients, targets: Sequence[Target], service: str) -> Iterator[tuple[State, str]]:
    """A dataset that several keys name is reported once, unless they fare differently."""
    reported = set()
    for source, due in _due_by_source(targets, service, clients.visit.today):
        try:
            finding = _examine(clients, source, due)
        except OutageError as error:
            yield "failed", str(error)
            return
        except ServiceError as error:
            finding = "changed" if isinstance(error, ChangedError) else "failed", str(error)
        if finding not in reported:
            reported.add(finding)
            yield finding


def _due_by_source(targets: Sequence[Target], service: str, today: date) -> list[tuple[Source, Month]]:
    found = {}
    for target in targets:
        for name, indicator in target.indicators.items():
            for source in useful_sources(target, name):
                # The monthly tables of rates never hold the running month.
                behind = indicator.combine == "euro_rates" and not is_daily(source)
                if source.service == service:
                    found[repr(source)] = source, periods.due_month(indicator, today) - behind
    return list(found.values())


def _examine(clients: Clients, source: Source, due: Month) -> tuple[State, str]:
    today, notes = clients.visit.today, clients.visit.notes
    notes.clear()
    start = due - (1 if is_daily(source) else _MONTHS_ASKED)
    rows = clients.of(source).read(source, start)
    months = periods.as_months(rows, start, today).drop_nulls("value")
    if months.is_empty():
        return "stale", f"{label(source)} has no data since {format_month(start)} for the key {source.key}."
    reach = f"{label(source)} runs to {max(rows.drop_nulls('value')['period'])}"
    if max(months["month"]) < due:
        return "stale", " ".join([f"{reach}, though {format_month(due)} is due. Has it a successor?", *notes])
    return "changed" if notes else "ok", " ".join([f"{reach}.", *notes])


def _comtrade(clients: Clients, targets: Sequence[Target]) -> Iterator[tuple[State, str]]:
    if keyless := [target.name for target in targets if routes(target) and not api_key()]:
        yield "skipped", f"Trade by product ({', '.join(keyless)}) needs a key in {KEY_VARIABLE}."
    if not any(target.scopes or (routes(target) and api_key()) for target in targets):
        return
    # By now, even a slow reporter has sent this year.
    year = month_of(clients.visit.today) // 12 - 2
    try:
        query = Query(str(year), (CODES["DEU"],), (CODES["FRA"],), "TOTAL")
        rows = clients.comtrade.rows(query, {}, settled=False)
    except ServiceError as error:
        yield "failed", str(error)
        return
    access = f"UN Comtrade, {'with the key' if api_key() else 'without a key'},"
    if rows.is_empty():
        yield "stale", f"{access} has no trade between Germany and France in {year}."
    else:
        yield "ok", f"{access} has annual trade for {year}."
