"""Says on which day a value comes out, and what a later release does to the earlier ones."""

from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from nowcast_platform.core.months import Month, format_month, last_day, month_number, parse_month
from nowcast_platform.targets.signals import SignalSettings

MONTH_LENGTH = len("YYYY-MM")
_LONGEST_WEEKEND = 4
"""The most days in a row, as at Easter, for which a daily signal may have no values."""


def day_in(month: Month, number: int | None = None) -> date:
    """Returns that day of the month, or its last day if it has no such day or none is given."""
    last = last_day(month)
    return last if number is None or number > last.day else last.replace(day=number)


def is_day(period: pl.Expr) -> pl.Expr:
    """Returns whether a signal's period is written as `YYYY-MM-DD`, and not as `YYYY-MM`."""
    return period.str.len_bytes() > MONTH_LENGTH


def first_day(period: pl.Expr) -> pl.Expr:
    return (period + "-01").str.slice(0, len("YYYY-MM-DD")).str.to_date("%Y-%m-%d")


def release_by_rule(period: pl.Expr, settings: SignalSettings) -> pl.Expr:
    """Returns the release day of each period of a signal."""
    postponed = pl.coalesce(
        name.replace_strict(settings.postponed, default=None, return_dtype=pl.Int32)
        for name in (period, period.str.slice(5, 2))
    )
    month = month_number(period) + settings.publication_lag + postponed.is_not_null()
    end = pl.date(month // 12, month % 12 + 1, 1).dt.month_end()
    day = pl.min_horizontal(postponed.fill_null(settings.release_day), end.dt.day())
    monthly = pl.date(month // 12, month % 12 + 1, day)
    return (
        pl.when(is_day(period))
        .then(first_day(period) + pl.duration(days=settings.delay_days))
        .otherwise(monthly)
    )


def release_days(rows: pl.DataFrame, settings: SignalSettings, fetches: pl.Series) -> pl.Series:
    """Returns each stored row's recorded day, else the rule's, unless a fetch has proved that wrong.

    A value came early if it was fetched before its day, and late if a fetch after its day went without it.
    `fetches` are the days of all fetches, in order.
    """
    rule, fetched = release_by_rule(pl.col("period"), settings), pl.col("fetched_on")
    fetch_before = fetched.replace_strict(fetches, fetches.shift(), default=None, return_dtype=pl.Date)
    is_late = (rule <= fetch_before) & (fetched > fetched.min().over("series"))
    observed = pl.when((fetched < rule) | is_late).then(fetched)
    return rows.select(pl.coalesce("released", observed, rule)).to_series()


def overdue(last: str, settings: SignalSettings, today: date) -> str | None:
    """Returns a clause, if a signal whose newest period is `last` should have gone further by that day."""
    if len(last) > MONTH_LENGTH:
        following = str(date.fromisoformat(last) + timedelta(_LONGEST_WEEKEND + 1))
    else:
        following = format_month(parse_month(last) + 1)
    due = pl.select(release_by_rule(pl.lit(following), settings)).item()
    return f"runs to {last}, though more was due by {due}" if due < today else None


def laid_over(deliveries: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Merges rows of signals, oldest delivery first, into one table. A value keeps its recorded release day.

    Days and months do not mix, so a signal has the frequency of its last delivery. Any further column keeps
    its least value.
    """
    rows, daily = pl.concat(deliveries), is_day(pl.col("period"))
    if len(deliveries) == 1:
        return rows
    return (
        rows.filter(daily == daily.last().over("signal"))
        .group_by("signal", "series", "period", maintain_order=True)
        .agg(pl.col("value", "released").drop_nulls().last(), pl.exclude("value", "released").min())
    )
