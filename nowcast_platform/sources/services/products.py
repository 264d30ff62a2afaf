"""A product target's input, from whichever services its sources name."""

from collections.abc import Sequence
from datetime import date
from functools import partial

import polars as pl

from nowcast_platform.core.errors import ServiceError
from nowcast_platform.core.months import month_of, parse_month
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.sources.services.comext_feed import ComextFeed
from nowcast_platform.sources.services.inputs import Input
from nowcast_platform.sources.services.product_feed import LABEL_COLUMNS, ProductFeed
from nowcast_platform.sources.services.trade import ComtradeFeed
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse.tables.inputs import LABELS, PRODUCTS

PRODUCT_FEEDS: dict[str, type[ProductFeed]] = {"comext": ComextFeed, "comtrade": ComtradeFeed}
"""By service."""


def product_inputs(target: Target, today: date) -> list[Input]:
    """None for a target with no source of products."""
    sources, months = target.indicators[TARGET].sources, range(parse_month(target.start), month_of(today))
    feeds = tuple(
        feed
        for service, kind in PRODUCT_FEEDS.items()
        if (own := [source for source in sources if source.service == service])
        for feed in kind.of(own, months)
    )
    due = months[: len(months) + 1 - target.publication_lag(TARGET)]
    return [Input(TARGET, "products", feeds, partial(_joined, feeds, due), required=True)] if feeds else []


def labels_in(rows: pl.DataFrame) -> pl.DataFrame:
    """The table `labels`, from the input's rows. A code that was renamed has its newest label."""
    return LABELS.stack(
        rows.drop_nulls(column)
        .group_by(code=dimension)
        .agg(label=pl.col(column).sort_by("month", column).last())
        .with_columns(dimension=pl.lit(dimension))
        for dimension, column in LABEL_COLUMNS.items()
    )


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
