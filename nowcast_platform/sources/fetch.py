"""Fetches everything that a target needs from the services, or says why it cannot."""

from datetime import date
from pathlib import Path

import polars as pl

from nowcast_platform.errors import ServiceError
from nowcast_platform.months import month_of, parse_month
from nowcast_platform.snapshot import TARGET, Snapshot
from nowcast_platform.sources.services import trade
from nowcast_platform.sources.services.client import Visit
from nowcast_platform.sources.services.clients import Clients
from nowcast_platform.sources.services.comtrade import KEY_VARIABLE, api_key
from nowcast_platform.sources.services.http import OutageError
from nowcast_platform.sources.services.indicators import observations, useful_sources
from nowcast_platform.sources.services.spool import Spool
from nowcast_platform.sources.tables import OBSERVATIONS
from nowcast_platform.targets.settings import Target


def unavailable(target: Target) -> str | None:
    """Why the target cannot be fetched here, as a clause, if it cannot."""
    services = {source.service for source in target.indicators[TARGET].sources}
    if not services:
        return "it has no sources, so its data come from files, through `nowcast import`"
    if target.kind == "products" and services != {"comtrade"}:
        return "it is a product target, and only the service comtrade has products"
    for name, indicator in target.indicators.items():
        is_products = name == TARGET and target.kind == "products"
        if not is_products and any(source.service == "comtrade" for source in indicator.sources):
            return f'indicators.{name} names comtrade, which serves only kind = "products"'
    if target.kind == "products" and not api_key():
        return f"it needs a UN Comtrade key; get a free one and set {KEY_VARIABLE}"
    return None


def fetch(target: Target, today: date, spool: Path) -> Snapshot:
    """All of the target's inputs, or a ServiceError. What arrived before an error is not asked for again."""
    check_fetchable(target, today)
    shared, finished = Spool(spool), f"fetch of {target.name}"
    visit = Visit(today, shared, since=shared.time_of(finished))
    tables = {}
    with Clients(visit) as clients:
        if target.kind == "products":
            tables["products"] = trade.products(clients.comtrade, target)
        required, optional = required_and_optional(target)
        parts = [observations(clients, target, name) for name in required]
        if target.scopes:
            tables["bilateral_trade"] = trade.bilateral_trade(clients.comtrade, target)
        parts += _those_that_come(clients, target, optional)
    if unsourced := [name for name, indicator in target.indicators.items() if not indicator.sources]:
        visit.notes.append(f"No source is set for {', '.join(unsourced)}: not fetched.")
    shared.mark(finished)
    shared.prune()
    tables = {"observations": OBSERVATIONS.stack(parts), **tables}
    return Snapshot(clients.origin, month_of(today), tables, tuple(dict.fromkeys(visit.notes)), visit.replies)


def check_fetchable(target: Target, today: date) -> None:
    if reason := unavailable(target):
        raise ServiceError(f"{target.name} cannot be fetched: {reason}.")
    if parse_month(target.start) >= month_of(today):
        raise ServiceError(
            f"{target.name} starts in {target.start}, so nothing is published yet. Set an earlier start."
        )


def required_and_optional(target: Target) -> tuple[list[str], list[str]]:
    """Those that a fetch must have, the target first; and the IMF's candidates, which it can do without."""
    needed = {TARGET} | {r.indicator for r in target.regressors.values() if r.lag is not None or r.replaces}
    required, optional = list[str](), list[str]()
    for name in sorted(target.indicators, key=lambda name: name != TARGET):
        if services := {source.service for source in useful_sources(target, name)}:
            (optional if services == {"imf"} and name not in needed else required).append(name)
    return required, optional


def _those_that_come(clients: Clients, target: Target, names: list[str]) -> list[pl.DataFrame]:
    parts = []
    for position, name in enumerate(names):
        try:
            parts.append(observations(clients, target, name))
        except OutageError as error:
            clients.visit.notes.append(f"Went without {', '.join(names[position:])}. {error}")
            break
        except ServiceError as error:
            clients.visit.notes.append(f"Went without {name}. {error}")
    return parts
