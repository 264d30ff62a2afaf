"""The day on which a value comes out, where none was recorded."""

from datetime import date

import polars as pl

from nowcast_platform.months import Month, last_day, month_number
from nowcast_platform.targets.signals import SignalSettings

MONTH_LENGTH = len("YYYY-MM")


def day_in(month: Month, number: int | None = None) -> date:
    """That day of the month, or its last day if it has no such day or none is given."""
    last = last_day(month)
    return last if number is None or number > last.day else last.replace(day=number)


def is_day(period: pl.Expr) -> pl.Expr:
    """A signal's period is written as `YYYY-MM-DD` or as `YYYY-MM`."""
    return period.str.len_bytes() > MONTH_LENGTH


def first_day(period: pl.Expr) -> pl.Expr:
    return (period + "-01").str.slice(0, len("YYYY-MM-DD")).str.to_date("%Y-%m-%d")


def release_by_rule(period: pl.Expr, settings: SignalSettings) -> pl.Expr:
    """The release day of each period of a signal."""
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
