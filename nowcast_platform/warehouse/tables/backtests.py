"""Declares the tables of a backtest."""

from nowcast_platform.warehouse.columns import (
    HORIZON,
    MODE,
    MODEL,
    MONTH,
    OF_BACKTEST,
    QUANTILES,
    SERIES,
    VINTAGE,
    numbers,
)
from nowcast_platform.warehouse.declaration import FLAG, Column, Table
from nowcast_platform.warehouse.records import BacktestRecord

TABLES = [
    BacktestRecord.table(),
    Table(
        "backtest_errors",
        "Each backtest nowcast beside its outcome.",
        [*OF_BACKTEST, MONTH, SERIES, MODEL],
        [
            *numbers(value="The nowcast", actual="The outcome"),
            *QUANTILES,
            *numbers(
                previous="The last published value", scale="The mean absolute change on the year, for MASE"
            ),
            Column("active", FLAG, "Whether the series had a non-zero value in its last 12 months"),
            Column("fallback", FLAG, "Whether a simpler model stood in"),
            HORIZON,
            MODE,
            VINTAGE,
        ],
    ),
]
