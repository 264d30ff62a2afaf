"""What a fetch of a target asks for. It imports no HTTP library, so the asset graph can be drawn from it."""

from collections.abc import Iterable
from datetime import date

from nowcast_platform.core.errors import ServiceError
from nowcast_platform.core.months import month_of, parse_month
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.sources.services.bilateral import bilateral_input
from nowcast_platform.sources.services.feeds import Feed
from nowcast_platform.sources.services.indicators import indicator_input, useful_sources
from nowcast_platform.sources.services.inputs import Input
from nowcast_platform.sources.services.products import PRODUCT_FEEDS, product_inputs
from nowcast_platform.sources.services.signals import signal_inputs
from nowcast_platform.targets.settings import Target


def inputs_of(target: Target, today: date) -> list[Input]:
    """The target's own series come first."""
    names = sorted(target.indicators, key=lambda name: name != TARGET)
    inputs = product_inputs(target, today)
    inputs += [indicator_input(target, name, today) for name in names if useful_sources(target, name)]
    if target.scopes:
        inputs.append(bilateral_input(target, today))
    return inputs + signal_inputs(target, today)


def feeds_of(targets: Iterable[Target], today: date) -> list[Feed]:
    """Each feed once. Required ones are asked for first, before a quota can run out."""
    inputs = [part for target in targets for part in inputs_of(target, today)]
    inputs.sort(key=lambda part: not part.required)
    return list({repr(feed): feed for part in inputs for feed in part.feeds}.values())


def services_of(target: Target) -> dict[str, list[str]]:
    """The tables that it takes from each service. None if its data come from files."""
    tables: dict[str, list[str]] = {}
    for feed in feeds_of([target], date.today()) if target.indicators[TARGET].sources else ():
        tables.setdefault(feed.service, []).append(feed.label)
    return tables


def unavailable(target: Target) -> str | None:
    """Why the target cannot be fetched here, as a clause, if it cannot."""
    services = {source.service for source in target.indicators[TARGET].sources}
    if not services:
        return "it has no sources, so its data come from files, through `nowcast import`"
    if target.kind == "products" and not services <= set(PRODUCT_FEEDS):
        return f"it is a product target, and only the services {' and '.join(PRODUCT_FEEDS)} have products"
    for name, indicator in target.indicators.items():
        is_products = name == TARGET and target.kind == "products"
        for source in () if is_products else indicator.sources:
            if source.service in PRODUCT_FEEDS:
                return f'indicators.{name} names {source.service}, which serves only kind = "products"'
    return next(
        filter(None, (kind.obstacle() for name, kind in PRODUCT_FEEDS.items() if name in services)), None
    )


def check_fetchable(target: Target, today: date) -> None:
    if reason := unavailable(target):
        raise ServiceError(f"{target.name} cannot be fetched: {reason}.")
    if parse_month(target.start) >= month_of(today):
        raise ServiceError(
            f"{target.name} starts in {target.start}, so nothing is published yet. Set an earlier start."
        )
