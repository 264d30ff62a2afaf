"""Declares the columns that several tables share."""

import polars as pl

from nowcast_platform.core.quantiles import QUANTILE_COLUMNS
from nowcast_platform.warehouse.declaration import DAY, FLAG, NUMBER, TEXT, TIME, WHOLE, Column, labels

TARGET = Column("target", TEXT, "The target's name")
VINTAGE = Column("vintage", TEXT, "The vintage: its month or kind, then the start of its content hash")
SERIES = Column("series", TEXT, "A country code, a product's keys joined by a bar, or a total")
MONTH = Column("month", TEXT, "The month that the value is for, as YYYY-MM")
MODEL = Column("model", TEXT, "The model's name")
HORIZON = Column("horizon", WHOLE, "Months since the series' last published value")
MODE = Column("mode", TEXT, "live, cached, or reconstructed (pseudo-real-time: it holds later revisions)")
SIMULATED = Column("simulated", FLAG, "Whether the data are simulated")
STORED_AT = Column("stored_at", TIME, "When it was stored, in UTC")
YEAR = Column("year", WHOLE, "The calendar year")
REPORTER = Column("reporter", TEXT, "The reporting country")
PARTNER = Column("partner", TEXT, "Its partner")
DIMENSION = Column("dimension", TEXT, "reporter, partner or product")
CODE = Column("code", TEXT, "As in the keys of a product series")
SCOPE = Column("scope", TEXT, "The partners: all, extra_eu or intra_eu")
WEIGHT = Column("weight", NUMBER, "The partner's share of the reporter's trade, from 0 to 1")
REGRESSOR = Column("regressor", TEXT, "The regressor's name")
SIGNAL = Column("signal", TEXT, "The signal's name")
PERIOD = Column("period", TEXT, "The day or the month that the value is for")
LAG = Column("lag", WHOLE, "In months; null when the series does without the regressor")
QUANTILES = [
    Column(name, NUMBER, f"The {name[1:]} quantile, where the model gives one") for name in QUANTILE_COLUMNS
]
IS_TOTAL = Column("is_total", FLAG, "Whether the row is a sum of other series")
SOURCE = [
    Column("input", TEXT, "target, an indicator, a signal, or trade weights"),
    Column("source", TEXT, "The service and its table"),
]
SOURCE_STATE = [
    Column("service", TEXT, "As in a target's sources"),
    Column(
        "state",
        TEXT,
        "current or stale; after a failure, stored (its last good copy stood in), "
        "vintage (an earlier vintage stood in) or missing",
    ),
    Column("fetched_on", DAY, "The day on which the values that were used were downloaded"),
    Column("ends_at", TEXT, "Their last period"),
    Column("remedy", TEXT, "After a failure, what was done"),
    Column("cost", TEXT, "After a failure, the series that are lacking and the regressors that it bears on"),
    Column("cause", TEXT, "Why it failed, or how late it is"),
]

OF_VINTAGE = labels(TARGET, VINTAGE)
OF_ISSUE = labels(
    TARGET,
    Column("nowcast_month", TEXT, "The month of the run, as YYYY-MM"),
    Column("issue", WHOLE, "1 for that month's first run, 2 for its first rerun, and so on"),
)
BULLETIN = Column("bulletin", TEXT, "The bulletin's name. Before format 3 it is null, which means eu")
OF_BALANCE = labels(
    OF_ISSUE[1],
    Column(
        "edition", WHOLE, "1 for that month's first balance, and one more for each after it, in any bulletin"
    ),
)
OF_FIT = [*OF_ISSUE, MODEL, SERIES]
OF_BACKTEST = labels(TARGET, Column("backtest", TEXT, "The backtest: the start of its content hash"))
PROVENANCE = labels(MODE, VINTAGE, SIMULATED)

BY_MODEL = [pl.col("model")]
IS_RECENT = pl.col("month").str.slice(0, 4) == pl.col("month").max().str.slice(0, 4)
"""Splits off the latest year, which is what changes from day to day."""
_YEAR = pl.col("period").str.slice(0, 4)
BY_SIGNAL = [pl.col("signal"), _YEAR.eq(_YEAR.max().over("signal"))]
"""Likewise for each signal."""


def numbers(**descriptions: str) -> list[Column]:
    return [Column(name, NUMBER, text) for name, text in descriptions.items()]
