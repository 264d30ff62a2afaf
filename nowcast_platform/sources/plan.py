"""Says what a fetch of a target asks for. It imports no HTTP library, so the asset graph may use it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

import polars as pl

from nowcast_platform.core.errors import ServiceError
from nowcast_platform.core.months import format_month, month_number, month_of, parse_month
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.sources.services.bilateral import bilateral_input
from nowcast_platform.sources.services.comext_feed import ComextFeed
from nowcast_platform.sources.services.comtrade_feed import ComtradeFeed
from nowcast_platform.sources.services.feeds import Feed, Input
from nowcast_platform.sources.services.fetcher import Arrival
from nowcast_platform.sources.services.indicators import indicator_input, useful_sources
from nowcast_platform.sources.services.periods import due_month, is_frozen
from nowcast_platform.sources.services.product_feed import LABEL_COLUMNS, ProductFeed
from nowcast_platform.sources.services.protocol import ChangedError, EmptyError
from nowcast_platform.sources.services.signals import daily_rates, signal_inputs
from nowcast_platform.sources.stand_ins import required_rows
from nowcast_platform.targets.indicators import Indicator
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.tables.inputs import PRODUCTS

Parts = dict[str, list[pl.DataFrame]]
PRODUCT_FEEDS: dict[str, type[ProductFeed]] = {"comext": ComextFeed, "comtrade": ComtradeFeed}
"""The feed of each service that has products."""


@dataclass(frozen=True)
class TotalsPlan:
    """A TotalsPlan holds the steps in which a fetch of totals differs from one of products."""

    target: Target

    def misplaced_source(self) -> str | None:
        return _serves_only_products(self.target.indicators)

    def derived(self, parts: Parts, arrivals: Sequence[Arrival], today: date) -> Parts:
        """Returns the further rows that the fetched ones give, by table."""
        return {"signals": parts.get("signals", []) + daily_rates(self.target, arrivals, today)}

    def check_sample(self, part: Input, arrivals: Sequence[Arrival], today: date) -> None:
        """Raises what would stop a run, given a few months of the target's own series."""
        rows = required_rows(part, arrivals, []).drop_nulls("value")
        ends = rows.group_by("series").agg(last=month_number(pl.col("month").max()))
        if absent := [series for series in self.target.series if series not in ends["series"]]:
            raise ChangedError(f"Its sources have no recent data for {', '.join(absent)}.")
        due = min(due_month(self.target.indicators[TARGET], today), month_of(today) - 1)
        if is_frozen(ends["last"].to_numpy(), due):
            raise ServiceError(f"Most of its series end well before {format_month(due)}, which is due.")


@dataclass(frozen=True)
class ProductPlan:
    target: Target

    def misplaced_source(self) -> str | None:
        others = dict(self.target.indicators)
        if any(source.service not in PRODUCT_FEEDS for source in others.pop(TARGET).sources):
            services = " and ".join(PRODUCT_FEEDS)
            return f"it is a product target, and only the services {services} have products"
        return _serves_only_products(others)

    def derived(self, parts: Parts, arrivals: Sequence[Arrival], today: date) -> Parts:
        """Returns the labels of the codes. A code that was renamed has its newest label."""
        labels = [
            pl.concat(parts["products"])
            .drop_nulls(column)
            .group_by(code=dimension)
            .agg(label=pl.col(column).sort_by("month", column).last())
            .with_columns(dimension=pl.lit(dimension))
            for dimension, column in LABEL_COLUMNS.items()
        ]
        return {"labels": labels}

    def check_sample(self, part: Input, arrivals: Sequence[Arrival], today: date) -> None:
        # A reporter may be later than the few months that were asked for, and a run would still find it.
        if not any(isinstance(arrival.error, EmptyError) for arrival in arrivals):
            required_rows(part, arrivals, [])


def plan_of(target: Target) -> TotalsPlan | ProductPlan:
    return TotalsPlan(target) if target.kind == "totals" else ProductPlan(target)


def _serves_only_products(indicators: Mapping[str, Indicator]) -> str | None:
    for name, indicator in indicators.items():
        for source in indicator.sources:
            if source.service in PRODUCT_FEEDS:
                return f'indicators.{name} names {source.service}, which serves only kind = "products"'
    return None


def inputs_of(target: Target, today: date) -> list[Input]:
    """Returns the inputs, with the target's own series first."""
    names = sorted(target.indicators, key=lambda name: name != TARGET)
    inputs = _product_inputs(target, today)
    inputs += [indicator_input(target, name, today) for name in names if useful_sources(target, name)]
    if target.scopes:
        inputs.append(bilateral_input(target, today))
    return inputs + signal_inputs(target, today)


def feeds_of(targets: Iterable[Target], today: date) -> list[Feed]:
    """Returns each feed once. Required ones are asked for first, before a quota can run out."""
    inputs = [part for target in targets for part in inputs_of(target, today)]
    inputs.sort(key=lambda part: not part.required)
    return list({repr(feed): feed for part in inputs for feed in part.feeds}.values())


def services_of(target: Target) -> dict[str, list[str]]:
    """Returns the tables that it takes from each service, and none if its data come from files."""
    tables: dict[str, list[str]] = {}
    for feed in feeds_of([target], date.today()) if target.indicators[TARGET].sources else ():
        tables.setdefault(feed.service, []).append(feed.label)
    return tables


def unavailable(target: Target) -> str | None:
    """Returns why the target cannot be fetched here, as a clause, if it cannot."""
    services = {source.service for source in target.indicators[TARGET].sources}
    if not services:
        return "it has no sources, so its data come from files, through `nowcast import`"
    obstacles = (feed.obstacle() for name, feed in PRODUCT_FEEDS.items() if name in services)
    return plan_of(target).misplaced_source() or next(filter(None, obstacles), None)


def check_fetchable(target: Target, today: date) -> None:
    if reason := unavailable(target):
        raise ServiceError(f"{target.name} cannot be fetched: {reason}.")
    if parse_month(target.start) >= month_of(today):
        raise ServiceError(
            f"{target.name} starts in {target.start}, so nothing is published yet. Set an earlier start."
        )


def _product_inputs(target: Target, today: date) -> list[Input]:
    """Returns the input of products, or none for a target with no source of them."""
    sources, months = target.indicators[TARGET].sources, range(parse_month(target.start), month_of(today))
    feeds = tuple(
        feed
        for service, kind in PRODUCT_FEEDS.items()
        if (own := [source for source in sources if source.service == service])
        for feed in kind.of(own, months)
    )
    due = months[: len(months) + 1 - target.publication_lag(TARGET)]
    return [Input(TARGET, "products", feeds, partial(_joined, feeds, due), required=True)] if feeds else []


def _joined(
    feeds: Sequence[ProductFeed], due: range, tables: Sequence[pl.DataFrame], notes: list[str]
) -> pl.DataFrame:
    for feed, table in zip(feeds, tables, strict=True):
        notes += feed.remarks(table, due)
    rows = pl.concat(tables)
    if len(tables) > 1 and len(twice := rows.filter(pl.struct(PRODUCTS.own_key).is_duplicated())):
        series = " ".join(twice.select("reporter", "partner", "flow", "product").row(0))
        raise ServiceError(f"Two of the target's sources give {series}. Narrow one of them.")
    return rows
