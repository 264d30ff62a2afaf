"""Declares the tables of a vintage."""

import polars as pl

from nowcast_platform.warehouse.columns import (
    BY_SIGNAL,
    CODE,
    DIMENSION,
    IS_RECENT,
    LAG,
    MONTH,
    OF_VINTAGE,
    PARTNER,
    PERIOD,
    REGRESSOR,
    REPORTER,
    SCOPE,
    SERIES,
    SIGNAL,
    SOURCE,
    SOURCE_STATE,
    WEIGHT,
    YEAR,
    numbers,
)
from nowcast_platform.warehouse.declaration import BYTES, DAY, NUMBER, TEXT, Column, Table
from nowcast_platform.warehouse.records import VintageRecord

OBSERVATIONS = Table(
    "observations",
    "Monthly values as delivered: raw indicators, or a workbook's finished regressors.",
    [*OF_VINTAGE, Column("variable", TEXT, "target, an indicator or a regressor"), SERIES, MONTH],
    [Column("value", NUMBER, "Null when missing"), Column("flag", TEXT, "The service's status letters")],
    split_by=[pl.col("variable"), IS_RECENT],
)
PRODUCTS = Table(
    "products",
    "Monthly trade by product. In a month that the reporter has published, no row means no trade.",
    [
        *OF_VINTAGE,
        REPORTER,
        PARTNER,
        Column("flow", TEXT, "Export or Import"),
        Column("product", TEXT, "An HS or CN code. 00 and codes that end in X hold confidential trade"),
        MONTH,
    ],
    numbers(value="In the target's unit. Null while this partner's month is unpublished"),
    split_by=[pl.col("month").str.slice(0, 4)],
)
LABELS = Table(
    "labels",
    "What a service or a file called the codes in the table products.",
    [*OF_VINTAGE, DIMENSION, CODE],
    [Column("label", TEXT, "As delivered")],
)
BILATERAL_TRADE = Table(
    "bilateral_trade",
    "Annual trade between the 35 countries.",
    [*OF_VINTAGE, YEAR, REPORTER, PARTNER],
    numbers(exports="From reporter to partner; US dollars when fetched", imports="The other way"),
)
SIGNALS = Table(
    "signals",
    "Daily and monthly figures that come out before a month's trade does. Each vintage of signals holds "
    "all that had been imported or fetched by then.",
    [*OF_VINTAGE, SIGNAL, SERIES, PERIOD],
    [
        *numbers(value="In the signal's own unit"),
        Column("released", DAY, "The day on which it came out, if recorded"),
        Column("fetched_on", DAY, "The day of the first fetch that brought it"),
    ],
    split_by=BY_SIGNAL,
)
TABLES = [
    VintageRecord.table(),
    OBSERVATIONS,
    PRODUCTS,
    LABELS,
    BILATERAL_TRADE,
    SIGNALS,
    Table(
        "imported_weights",
        "Imported weight tables, as given.",
        [*OF_VINTAGE, SCOPE, YEAR, REPORTER, PARTNER],
        [WEIGHT],
    ),
    Table("lag_tables", "Imported and selected lag tables.", [*OF_VINTAGE, SERIES, REGRESSOR], [LAG]),
    Table(
        "vintage_sources",
        "How each source stood at the fetch that first brought the vintage.",
        [*OF_VINTAGE, *SOURCE],
        SOURCE_STATE,
    ),
    Table(
        "replies",
        "The services' raw replies behind a fetched vintage.",
        [*OF_VINTAGE, Column("url", TEXT, "The request")],
        [Column("body", BYTES, "The reply")],
        split_by=[pl.col("url")],
    ),
]
