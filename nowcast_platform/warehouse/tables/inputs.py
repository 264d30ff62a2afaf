"""Declares the tables that feed an issue: a vintage's, and those that one stage passes to the next."""

import polars as pl

from nowcast_platform.warehouse.columns import (
    BY_MODEL,
    BY_SIGNAL,
    CODE,
    DIMENSION,
    HORIZON,
    IS_RECENT,
    LAG,
    MODEL,
    MONTH,
    OF_FIT,
    OF_ISSUE,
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
from nowcast_platform.warehouse.declaration import BYTES, DAY, FLAG, NUMBER, TEXT, Column, Table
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
    "Annual trade between a target's countries and their partners.",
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
        "signal_deliveries",
        "What the import or fetch behind a vintage of signals itself brought. Empty before format 3.",
        [*OF_VINTAGE, SIGNAL, SERIES],
        [Column("first_period", TEXT, "Its first month or day"), Column("last_period", TEXT, "Its last")],
    ),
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
WORKING_TABLES = [
    Table(
        "findings",
        "What each stage noted, and what its checks found. An issue has them in the table notes.",
        [
            *OF_ISSUE,
            Column("check", TEXT, "The check that found it, if any"),
            Column("note", TEXT, "The note"),
        ],
        [
            Column("warning", FLAG, "Whether it bears on how far the nowcasts can be trusted"),
            Column("blocks", FLAG, "Whether it stops the month from being published"),
            Column("doubtful", FLAG, "Whether a person should look before it is published"),
        ],
    ),
    Table(
        "known_signals",
        "The values of the signals that were out on the day of the run.",
        [*OF_ISSUE, SIGNAL, SERIES, PERIOD],
        [
            *numbers(value="In the signal's own unit"),
            Column("released", DAY, "The day on which it came out: recorded, observed or by its rule"),
        ],
        split_by=BY_SIGNAL,
    ),
    Table(
        "past_forecasts",
        "The forecasts that the ensemble's members made of earlier months, each from what was known then.",
        [*OF_FIT, Column("made_in", TEXT, "The month whose knowledge was used"), HORIZON],
        [
            Column("last_published", TEXT, "The series' last month at the time"),
            *numbers(value="The forecast"),
        ],
        split_by=BY_MODEL,
    ),
    Table(
        "member_forecasts",
        "A model's whole forecast, packed for a later stage. The table nowcasts has the same in rows.",
        [*OF_ISSUE, MODEL],
        [Column("body", BYTES, "A zip file of arrays")],
    ),
]
"""One stage of a draft passes these to the next, and no issue keeps them."""
