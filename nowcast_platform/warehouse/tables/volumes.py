"""Declares the tables of prices and volumes."""

import polars as pl

from nowcast_platform.warehouse.columns import IS_TOTAL, MONTH, OF_ISSUE, SERIES, numbers
from nowcast_platform.warehouse.declaration import FLAG, TEXT, WHOLE, Column, Table
from nowcast_platform.warehouse.tables.adjustment import IS_NOWCAST, quantiles_of

TABLES = [
    Table(
        "prices",
        "The price indices that are in use, with nowcasts up to the last month of the quarter.",
        [*OF_ISSUE, SERIES, MONTH],
        [
            *numbers(value="On the source's newest base", adjusted="Without the season"),
            *quantiles_of("value"),
            IS_NOWCAST,
        ],
        split_by=[pl.col("is_nowcast")],
    ),
    Table(
        "price_coverage",
        "Which series have a volume, and so are in the total's. Empty if the target names no price index.",
        [*OF_ISSUE, SERIES],
        [
            Column("has_volume", FLAG, "Whether it has a usable price index"),
            Column("last_published", TEXT, "The last month of that index"),
            *numbers(share_pct="Its share of the value of all series, in its last 12 published months"),
            Column("note", TEXT, "Why it has no volume"),
        ],
    ),
    Table(
        "volumes",
        "Values over prices. The total is chain-linked, and covers only the series that have prices.",
        [*OF_ISSUE, SERIES, MONTH],
        [
            *numbers(value="The adjusted volume, at the prices of reference_year"),
            *quantiles_of("value"),
            *numbers(
                unadjusted="The volume with its season and calendar",
                price="The adjusted price, which is 100 in reference_year",
                growth_pct="The adjusted volume's growth on the month, in percent",
            ),
            *quantiles_of("growth_pct", "growth_"),
            *numbers(
                price_growth_pct="The adjusted price's, likewise",
                value_growth_pct="The adjusted value's, which is those two compounded",
                year_growth_pct="The unadjusted volume's growth on the year, in percent",
                year_price_growth_pct="The unadjusted price's, likewise",
            ),
            Column("reference_year", WHOLE, "The year in which volumes add up to values"),
            IS_NOWCAST,
            IS_TOTAL,
        ],
        split_by=[pl.col("is_nowcast")],
    ),
]
