"""Update stamps: a cheap way to tell that a target's inputs have changed."""

import json
import time
from datetime import date
from pathlib import Path

from nowcast_platform.errors import ServiceError
from nowcast_platform.months import parse_month
from nowcast_platform.sources.fetch import check_fetchable, required_and_optional
from nowcast_platform.sources.services import trade
from nowcast_platform.sources.services.client import Visit
from nowcast_platform.sources.services.clients import Clients, label
from nowcast_platform.sources.services.indicators import useful_sources
from nowcast_platform.sources.services.spool import Reuse, Spool, digest
from nowcast_platform.targets.indicators import Source
from nowcast_platform.targets.settings import Target


def update_stamps(target: Target, today: date, spool: Path) -> dict[str, str]:
    """A stamp for each dataset behind the target. Raises ServiceError if a required service fails."""
    check_fetchable(target, today)
    stamps: dict[str, str] = {}
    with Clients(Visit(today, Spool(spool), since=time.time(), resting=True)) as clients:
        required, optional = required_and_optional(target)
        for name in required:
            for source in useful_sources(target, name):
                stamps.update([_stamp(clients, target, source)])
        if target.scopes:
            stamps["UN Comtrade annual"] = digest(
                str(sorted(trade.annual_releases(clients.comtrade, target).items()))
            )
        if target.kind == "products":
            stamps["UN Comtrade monthly"] = digest(
                str(sorted(trade.monthly_releases(clients.comtrade, target).items()))
            )
        return stamps | _last_known_stamps(clients, target, optional)


def _stamp(clients: Clients, target: Target, source: Source) -> tuple[str, str]:
    """Where the service gives no stamp, the data are their own."""
    client = clients.of(source)
    if stamp := client.stamp(source):
        return label(source), stamp
    return f"{label(source)} {source.key}", digest(client.read(source, parse_month(target.start)).write_csv())


def _last_known_stamps(clients: Clients, target: Target, names: list[str]) -> dict[str, str]:
    """An outage of a service that the target can do without is neither an error nor a change."""
    spool, entry = clients.visit.spool, f"optional stamps of {target.name}"
    try:
        stamps = dict(
            _stamp(clients, target, source) for name in names for source in useful_sources(target, name)
        )
    except ServiceError:
        return json.loads(spool.read(entry, Reuse()) or "{}")
    spool.write(entry, "", json.dumps(stamps).encode())
    return stamps
