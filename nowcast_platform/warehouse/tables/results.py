"""Declares the tables of an issue that hold its nowcasts, and what they were made from."""

import polars as pl

from nowcast_platform.warehouse.columns import (
    BY_MODEL,
    CODE,
    DIMENSION,
    HORIZON,
    IS_RECENT,
    IS_TOTAL,
    LAG,
    MONTH,
    OF_FIT,
    OF_ISSUE,
    PARTNER,
    PROVENANCE,
    QUANTILES,
    REGRESSOR,
    REPORTER,
    SCOPE,
    SERIES,
    SOURCE,
    SOURCE_STATE,
    VINTAGE,
    WEIGHT,
    YEAR,
    numbers,
)
from nowcast_platform.warehouse.declaration import DAY, FLAG, NUMBER, TEXT, WHOLE, Column, Table
from nowcast_platform.warehouse.records import IssueRecord

TABLES = [
    IssueRecord.table(),
    Table(
        "nowcasts",
        "Every model's nowcast of each unpublished month up to the month of the run.",
        [*OF_FIT, MONTH],
        [
            Column(
                "value",
                NUMBER,
                "The model's point: for the ensemble the median, or for products the sMAPE point",
            ),
            *QUANTILES,
            *numbers(
                value_median="The median, where the model has a point for each loss",
                value_mean="The mean, likewise",
                value_msre="The best point under MSRE, likewise",
                value_smape="The best point under sMAPE, likewise",
                value_reconciled="The product ensemble's point that adds up over the hierarchy",
            ),
            HORIZON,
            IS_TOTAL,
            Column("fallback", FLAG, "Whether a simpler model stood in"),
            Column("note", TEXT, "What the model reported for this series"),
            *PROVENANCE,
        ],
        split_by=BY_MODEL,
    ),
    Table(
        "notes",
        "What a reader of the run should know: warnings, filled values, skipped models.",
        [*OF_ISSUE, Column("note", TEXT, "The note")],
        [Column("warning", FLAG, "Whether it bears on how far the nowcasts can be trusted")],
    ),
    Table(
        "source_states",
        "How each source stood when the run's data were fetched, and what stood in for one that failed.",
        [*OF_ISSUE, *SOURCE],
        SOURCE_STATE,
    ),
    Table(
        "trade_weights",
        "The trade weights known to the run. A workbook's finished regressors were made before it.",
        [*OF_ISSUE, SCOPE, YEAR, REPORTER, PARTNER],
        [WEIGHT, Column("carried_forward", FLAG, "Whether an earlier year stands in")],
    ),
    Table(
        "regressors",
        "The regressors that the run's models were given, unlagged. None for a product target.",
        [*OF_ISSUE, REGRESSOR, SERIES, MONTH],
        [Column("value", NUMBER, "The value"), LAG],
        split_by=[pl.col("regressor"), IS_RECENT],
    ),
    Table(
        "history",
        "The target's published values, as the run knew them. For a product target, the last 37 months.",
        [*OF_ISSUE, SERIES, MONTH],
        numbers(value="In the target's unit"),
    ),
    Table(
        "inputs",
        "The vintages that the run could draw on, in the order in which they took effect.",
        [*OF_ISSUE, Column("position", WHOLE, "From 1, the oldest")],
        [
            VINTAGE,
            Column("mode", TEXT, "As in the table issues, for the vintage that served the month; else null"),
            Column("as_of", DAY, "Likewise"),
        ],
    ),
]

PRODUCT_TABLES = [
    Table(
        "names",
        "What the codes in the product series and their sums stand for.",
        [*OF_ISSUE, DIMENSION, CODE],
        [Column("name", TEXT, "The label that came with the data, else a built-in name")],
    ),
    Table(
        "country_nowcasts",
        "The figures from targets of totals to which the ensemble's products were made to add up.",
        [*OF_ISSUE, REPORTER, PARTNER, Column("flow", TEXT, "Export or Import"), MONTH],
        [
            Column("from_target", TEXT, "The target of totals"),
            Column("from_issue", WHOLE, "Its issue, of the same nowcast_month"),
            *numbers(
                value="Its nowcast or published value, in the product target's unit and times ratio",
                ratio="The products' sum over the country's figure in recent months. 1 if they agree",
                before="The products' sum without it",
            ),
        ],
    ),
]
