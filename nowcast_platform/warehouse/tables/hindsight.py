"""Declares the tables that set an issue beside earlier ones, and nowcasts beside their outcomes."""

from pathlib import Path

import polars as pl

from nowcast_platform.core.quantiles import INTERVAL_COLUMNS
from nowcast_platform.warehouse.columns import (
    HORIZON,
    IS_TOTAL,
    MODE,
    MODEL,
    MONTH,
    OF_BACKTEST,
    OF_FIT,
    OF_ISSUE,
    QUANTILES,
    SERIES,
    VINTAGE,
    numbers,
)
from nowcast_platform.warehouse.declaration import FLAG, NUMBER, TEXT, WHOLE, Column, Table
from nowcast_platform.warehouse.records import BacktestRecord

_ACTUAL = Column("actual", NUMBER, "The first release: the value in the earliest stored vintage that has one")
_INTERVALS = [column for column in QUANTILES if column.name in INTERVAL_COLUMNS]

TABLES = [
    Table(
        "movement",
        "Why the headline nowcast moved since the last issue that knew something else. The three parts "
        "add up to the change.",
        [*OF_ISSUE, SERIES, MONTH],
        [
            *numbers(
                before="What was published from the earlier vintage, or else what that vintage implied",
                now="The nowcast of this issue",
                change="The second less the first",
                revisions="The effect of revised data under the earlier models; null if that is unknown",
                new_observations="The effect of new data, likewise",
                re_estimation="The rest: the effect of fitting the models and weights again",
            ),
            Column("since", TEXT, "The earlier vintage, in words"),
            Column("since_month", TEXT, "The month of the run that it is compared with"),
            Column("since_issue", WHOLE, "That run's issue; null if none was published"),
        ],
    ),
    Table(
        "past_nowcasts",
        "The track record as it stood at the issue: the headline nowcasts of the last 12 published months. "
        "Of several reruns from the same published months, it keeps the last.",
        [
            *OF_ISSUE,
            MONTH,
            SERIES,
            Column("made_in", TEXT, "The month of the run that made the nowcast, as YYYY-MM"),
            Column("made_by", WHOLE, "That run's issue; null if no issue was made"),
        ],
        [
            Column("published", FLAG, "False for a replay, which was made after its outcome was out"),
            MODEL,
            HORIZON,
            IS_TOTAL,
            MODE,
            Column("value", NUMBER, "The nowcast"),
            *_INTERVALS,
            Column("naive", NUMBER, "The last value that was published when the nowcast was made"),
            _ACTUAL,
        ],
        split_by=[pl.col("month")],
    ),
]

TRACK_RECORD = Table(
    "track_record",
    "Every nowcast that was published and not withdrawn, by every issue and model, beside its outcome.",
    [*OF_FIT, MONTH],
    [
        HORIZON,
        IS_TOTAL,
        MODE,
        Column("value", NUMBER, "The nowcast. For products, the one that adds up, where the model has it"),
        *_INTERVALS,
        _ACTUAL._replace(description=f"{_ACTUAL.description}. Null until then"),
        *numbers(error="The nowcast less the outcome", error_pct="The error, in percent of the outcome"),
        Column("replay", FLAG, "True if its issue was made after the outcome was out"),
    ],
    query=Path(__file__).with_name("track_record.sql").read_text(encoding="utf-8"),
)
BACKTEST_TABLES = [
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
