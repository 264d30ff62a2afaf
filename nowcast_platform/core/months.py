"""Converts months, which are whole numbers in arithmetic and `YYYY-MM` in tables and towards users."""

import calendar
import re
from contextlib import suppress
from datetime import UTC, date, datetime

import numpy as np
import polars as pl

from nowcast_platform.core.errors import NowcastError

Month = int
"""Months since January of year 0, so `month // 12` is the year and `month % 12` is 0 in January."""
UNIX_EPOCH: Month = 12 * 1970


def parse_month(text: str) -> Month:
    match = re.fullmatch(r"([12][0-9]{3})-(0[1-9]|1[0-2])", text.strip())
    if not match:
        raise NowcastError(f"{text!r} is not a month. Write it as YYYY-MM, such as 2025-03.")
    return 12 * int(match[1]) + int(match[2]) - 1


def parse_day(text: str) -> date:
    if re.fullmatch(r"[12][0-9]{3}-[0-9]{2}-[0-9]{2}", text.strip()):
        with suppress(ValueError):
            return date.fromisoformat(text.strip())
    raise NowcastError(f"{text!r} is not a day. Write it as YYYY-MM-DD, such as 2025-03-10.")


def format_month(month: Month) -> str:
    return f"{month // 12:04d}-{month % 12 + 1:02d}"


def end_of_quarter(month: Month) -> Month:
    return month - month % 3 + 2


def format_quarter(month: Month) -> str:
    return f"{month // 12:04d}-Q{month % 12 // 3 + 1}"


def month_of(day: date) -> Month:
    return 12 * day.year + day.month - 1


def current_month() -> Month:
    """Returns this month in UTC, which Dagster's partitions follow."""
    return month_of(datetime.now(UTC))


def last_day(month: Month) -> date:
    year, number = month // 12, month % 12 + 1
    return date(year, number, calendar.monthrange(year, number)[1])


def first_days(months: np.ndarray) -> np.ndarray:
    """Returns the first day of each month, as numpy's dates."""
    return (months - UNIX_EPOCH).astype("datetime64[M]").astype("datetime64[D]")


def month_number(text: pl.Expr) -> pl.Expr:
    """Returns the months as numbers, for a column that is already `YYYY-MM`."""
    return 12 * text.str.slice(0, 4).cast(pl.Int32) + text.str.slice(5, 2).cast(pl.Int32) - 1


def month_text(month: pl.Expr) -> pl.Expr:
    """Returns a column of month numbers as `YYYY-MM`."""
    return pl.format("{}-{}", month // 12, (month % 12 + 1).cast(pl.String).str.zfill(2))
