"""Fetches the signals beside a target's data. They are stored apart, and serve every month."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial

import polars as pl

from nowcast_platform.core.months import month_of, parse_month
from nowcast_platform.features.releases import first_day, overdue
from nowcast_platform.sources.services import periods
from nowcast_platform.sources.services.euro_rates import COUNTRY_OF_CURRENCY, JOINING_RATES, is_daily
from nowcast_platform.sources.services.feeds import Input, SeriesFeed
from nowcast_platform.sources.services.fetcher import Arrival
from nowcast_platform.sources.services.protocol import ChangedError
from nowcast_platform.targets.settings import Target
from nowcast_platform.targets.signals import HISTORY_MONTHS, SignalSettings

_NAMES = {"G001": "WORLD"}  # the IMF's code


@dataclass(frozen=True)
class SignalFeed(SeriesFeed):
    settings: SignalSettings = field(repr=False)

    def overdue(self, table: pl.DataFrame, today: date) -> str | None:
        rows = _days_or_months(table)
        clause = overdue(self.reach(rows), self.settings, today) if len(rows) else "has no days or months"
        return clause and f"{self.label} {clause}."


def signal_inputs(target: Target, today: date) -> list[Input]:
    start = parse_month(target.start) - HISTORY_MONTHS
    return [
        Input(
            name,
            "signals",
            tuple(SignalFeed(source, start, month_of(today), settings) for source in settings.sources),
            partial(_signal_rows, name, today),
            rows=pl.col("signal") == name,
            period="period",
        )
        for name, settings in target.fetched_signals.items()
    ]


def daily_rates(target: Target, arrivals: Sequence[Arrival], today: date) -> list[pl.DataFrame]:
    """Returns the days behind the running month's exchange rates, so that any of them can be replayed."""
    floating = {
        code: country for code, country in COUNTRY_OF_CURRENCY.items() if country not in JOINING_RATES
    }
    return [
        _signal_rows(name, today, [arrival.table], [])
        .with_columns(pl.col("series").replace_strict(floating, default=None))
        .drop_nulls("series")
        for name, indicator in target.indicators.items()
        if indicator.is_running_mean
        for arrival in arrivals
        if isinstance(arrival.feed, SeriesFeed) and arrival.last_good
        if arrival.feed.source in filter(is_daily, indicator.sources)
    ]


def _signal_rows(name: str, today: date, tables: Sequence[pl.DataFrame], notes: list[str]) -> pl.DataFrame:
    """Takes each series whole from the source that has it furthest, since their units may differ."""
    rows = _days_or_months(
        pl.concat(table.with_columns(source=number) for number, table in enumerate(tables))
    )
    if rows.is_empty():
        raise ChangedError(f"The sources of signals.{name} have neither days nor months. Choose another key.")
    rows = rows.filter(first_day(pl.col("period")) <= today).with_columns(pl.col("series").replace(_NAMES))
    furthest = pl.col("source").filter(pl.col("period") == pl.col("period").max()).min().over("series")
    return rows.filter(pl.col("source") == furthest).with_columns(
        signal=pl.lit(name), released=None, fetched_on=None
    )


def _days_or_months(table: pl.DataFrame) -> pl.DataFrame:
    rows = table.drop_nulls("value")
    return rows.filter(
        pl.col("period").str.contains(periods.DAY if periods.has(rows, periods.DAY) else periods.MONTH)
    )
