"""Declares the tables of seasonal adjustment and growth, and those of the trade balance."""

from dataclasses import replace

import polars as pl

from nowcast_platform.core.quantiles import INTERVAL_COLUMNS
from nowcast_platform.warehouse.columns import (
    BULLETIN,
    IS_TOTAL,
    MODE,
    MONTH,
    OF_BALANCE,
    OF_ISSUE,
    SERIES,
    VINTAGE,
    numbers,
)
from nowcast_platform.warehouse.declaration import FLAG, NUMBER, TEXT, WHOLE, Column, Table
from nowcast_platform.warehouse.records import BalanceRecord

_IS_NOWCAST = Column("is_nowcast", FLAG, "Whether the figure rests on a nowcast")
_SEASON = Column("season", NUMBER, "What the time of year adds")
_CALENDAR = Column("calendar", NUMBER, "What weekdays, leap years and Easter add")


def _quantiles(of: str, prefix: str = "") -> list[Column]:
    meaning = f"quantile of {of}; null if that is published, or the model gives none"
    return [Column(prefix + name, NUMBER, f"The {name[1:]} {meaning}") for name in INTERVAL_COLUMNS]


_MEASURE = Column("measure", TEXT, "value, at current prices, or volume")
_QUARTER = Column("quarter", TEXT, "YYYY-Qn")
_OF_QUARTER = [
    *numbers(
        adjusted="The sum of its three months, adjusted for season and calendar",
        growth_pct="Its growth on the quarter before, in percent; null for a balance",
    ),
    *_quantiles("growth_pct"),
    *numbers(change="Its change on the quarter before, in the unit of adjusted"),
    *_quantiles("change", "change_"),
    *numbers(probability_of_fall="From 0 to 1; null where the quantiles are"),
    Column("official_months", WHOLE, "How many of its months are published, counted from the first"),
    _IS_NOWCAST,
    IS_TOTAL,
]
_FLOW = [
    Column("scope", TEXT, "The group of partners, as the bulletin names it; world for all"),
    Column("item", TEXT, "exports, imports or balance"),
]

TABLES = [
    Table(
        "adjusted",
        "Published values and headline nowcasts, adjusted for season and calendar. None for products.",
        [*OF_ISSUE, SERIES, MONTH],
        [
            *numbers(value="The adjusted value", unadjusted="The sum of value, season and calendar"),
            _SEASON,
            _CALENDAR,
            *_quantiles("value"),
            _IS_NOWCAST,
            IS_TOTAL,
        ],
        split_by=[pl.col("is_nowcast")],
    ),
    Table(
        "growth",
        "Growth in the last 12 published months and in the unpublished ones, at current prices.",
        [
            *OF_ISSUE,
            SERIES,
            MONTH,
            Column(
                "measure",
                TEXT,
                "Adjusted: month, three_months, quarter or quarter_so_far. Unadjusted: year",
            ),
        ],
        [*numbers(growth_pct="In percent"), *_quantiles("growth_pct"), _IS_NOWCAST, IS_TOTAL],
        split_by=[pl.col("is_nowcast")],
    ),
    Table(
        "quarter",
        "The issue's quarter, and the one before until it is official. Only series that are adjusted.",
        [*OF_ISSUE, SERIES, _QUARTER, _MEASURE],
        _OF_QUARTER,
    ),
    Table(
        "quarter_months",
        "The nine months behind the table quarter. Those after nowcast_month are forecasts.",
        [*OF_ISSUE, SERIES, MONTH, _MEASURE],
        [*numbers(value="Adjusted for season and calendar"), *_quantiles("value"), _IS_NOWCAST, IS_TOTAL],
    ),
    Table(
        "zone_sums",
        "The sum of the target's series in each zone that its settings name, for the last 25 months.",
        [*OF_ISSUE, SERIES._replace(description="The zone's name"), MONTH],
        [
            *numbers(value="Unadjusted"),
            *_quantiles("value"),
            *numbers(adjusted="Adjusted for season and calendar"),
            *numbers(growth_pct="Adjusted growth on the month, in percent"),
            *_quantiles("growth_pct", "growth_"),
            *numbers(year_growth_pct="Unadjusted growth on the year, in percent"),
            _IS_NOWCAST,
            Column("members", TEXT, "The series that it adds up in every month, separated by commas"),
        ],
    ),
    Table(
        "nowcast_parts",
        "Each headline nowcast, and its change on the month before, as level, season and calendar.",
        [*OF_ISSUE, SERIES, MONTH],
        [
            *numbers(value="The nowcast: the sum of the next three", level="The adjusted value"),
            _SEASON,
            _CALENDAR,
            *numbers(
                before="The unadjusted value of the month before. The next three lead from it to the nowcast",
                level_change="The change in level",
                season_change="The change in season",
                calendar_change="The change in calendar",
            ),
            IS_TOTAL,
        ],
    ),
    Table(
        "seasonality",
        "How each series was adjusted, and whether a season is left in its published months.",
        [*OF_ISSUE, SERIES],
        [
            Column("is_adjusted", FLAG, "If false, the table adjusted holds the series as it is"),
            Column("model", TEXT, "The model that was decomposed"),
            *numbers(
                qs_p_before="The p-value of the QS test for seasonality; null for a short series",
                qs_p_after="The same, after adjustment",
            ),
            Column("residual_seasonality", FLAG, "Whether qs_p_after is below 0.01"),
            Column("note", TEXT, "Why the series, or a part of it, is not adjusted"),
            IS_TOTAL,
            Column(
                "calendar_effects", TEXT, "What was taken out beside the season; for a total, from any series"
            ),
        ],
    ),
]

SEASONAL_PATTERN = Table(
    "seasonal_pattern",
    "Each series' season and calendar, estimated from its published months and carried on to the others.",
    [*OF_ISSUE, SERIES, MONTH],
    [_SEASON, _CALENDAR, Column("in_logs", FLAG, "Whether the two are logs of factors, and not amounts")],
)

OUTLOOK_TABLES = [
    Table(
        "outlook_nowcasts",
        "The headline nowcasts, carried on to the last month of the quarter.",
        [*OF_ISSUE, SERIES, MONTH],
        [*numbers(value="Unadjusted"), *_quantiles("value")],
    ),
    replace(SEASONAL_PATTERN, name="outlook_pattern", description="The seasonal pattern, likewise."),
]

BALANCE_TABLES = [
    BalanceRecord.table(),
    Table(
        "balance",
        "Exports, imports and their difference in the last 25 months, as far as the flows at hand allow.",
        [
            *OF_BALANCE,
            *_FLOW,
            SERIES,
            MONTH,
        ],
        [
            *numbers(value="Unadjusted"),
            *_quantiles("value"),
            *numbers(adjusted="Adjusted for season and calendar; null unless all its flows are"),
            *_quantiles("adjusted", "adjusted_"),
            *numbers(growth_pct="Adjusted growth on the month, in percent; null for a balance"),
            *_quantiles("growth_pct", "growth_"),
            *numbers(year_growth_pct="Unadjusted growth on the year, likewise"),
            _IS_NOWCAST,
            IS_TOTAL,
            BULLETIN,
        ],
        split_by=[pl.col("scope"), pl.col("is_nowcast")],
    ),
    Table(
        "balance_quarter",
        "The table quarter for exports, imports and balances, in each measure that all their flows have.",
        [*OF_BALANCE, *_FLOW, SERIES, _QUARTER, _MEASURE],
        [*_OF_QUARTER, BULLETIN],
    ),
    Table(
        "balance_inputs",
        "The issue from which a balance took each of its flows.",
        [*OF_BALANCE, Column("flow", TEXT, "The target's name")],
        [
            Column("flow_issue", WHOLE, "Its issue of the same nowcast_month; null if the flow is missing"),
            Column("model", TEXT, "That issue's headline model"),
            Column("last_published", TEXT, "Its last published month"),
            MODE,
            VINTAGE,
            Column("note", TEXT, "Why the flow is missing"),
        ],
    ),
]
