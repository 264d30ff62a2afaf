"""Declares every stored table. Columns may be added in a later release, never renamed or removed."""

from nowcast_platform.warehouse.records import ReviewRecord
from nowcast_platform.warehouse.tables import adjustment, explanations, hindsight, inputs, results

VINTAGE_TABLES = inputs.TABLES
ISSUE_TABLES = [
    *results.TABLES,
    *explanations.TABLES,
    *hindsight.TABLES,
    *results.PRODUCT_TABLES,
    *explanations.SIGNAL_TABLES,
    *adjustment.TABLES,
]
BALANCE_TABLES = adjustment.BALANCE_TABLES
WORKING_TABLES = [*inputs.WORKING_TABLES, adjustment.SEASONAL_PATTERN, *adjustment.OUTLOOK_TABLES]
BACKTEST_TABLES = hindsight.BACKTEST_TABLES
REVIEW_TABLES = [ReviewRecord.table()]
DERIVED_VIEWS = [hindsight.TRACK_RECORD]

TABLES = {
    table.name: table
    for table in [
        *VINTAGE_TABLES,
        *ISSUE_TABLES,
        *BALANCE_TABLES,
        *WORKING_TABLES,
        *BACKTEST_TABLES,
        *REVIEW_TABLES,
    ]
}
DRAFT_TABLES = [
    TABLES[name]
    for name in ("trade_weights", "regressors", "known_signals", "past_forecasts", "nowcasts", "findings")
]
"""Those that have a view `draft_<name>`, of what the stages last made."""
