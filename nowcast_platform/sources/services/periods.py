"""Turns a service's months, days and quarters into months, with nothing dated after today."""

from datetime import date

import numpy as np
import polars as pl

from nowcast_platform.core.months import Month, month_number, month_of
from nowcast_platform.core.panel import Ints
from nowcast_platform.targets.indicators import Indicator

QUARTER_DELAY = 3
"""The months after its last from which a quarter counts as known."""
_QUARTER_STANDS_FOR_MONTHS = 9
_MONTHS_LATE_WHEN_FROZEN = 2
MONTH, DAY, QUARTER = r"^[0-9]{4}-(0[1-9]|1[0-2])$", r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$", r"^[0-9]{4}-Q[1-4]$"


def due_month(indicator: Indicator, today: date) -> Month:
    """Returns the newest month that should be published."""
    return month_of(today) - indicator.publication_lag - (today.day < indicator.release_day)


def is_frozen(last_months: Ints, due: Month) -> bool:
    """Tells whether most of the series are so late that the table itself has stopped."""
    return bool(np.mean(last_months <= due - _MONTHS_LATE_WHEN_FROZEN) > 0.5)


def has(rows: pl.DataFrame, pattern: str) -> bool:
    return bool(rows["period"].str.contains(pattern).any())


def as_months(rows: pl.DataFrame, start: Month, today: date) -> pl.DataFrame:
    """Returns series, month (a number), value and flag, from the finest periods that the rows have."""
    period = pl.col("period")
    if has(rows, DAY) and not has(rows, MONTH):
        days = rows.filter(period.str.contains(DAY), period <= today.isoformat())
        months = days.group_by("series", month=month_number(period)).agg(
            pl.col("value").mean().round_sig_figs(12), pl.col("flag").max()
        )
    elif has(rows, QUARTER) and not has(rows, MONTH):
        months = _as_known(rows.filter(period.str.contains(QUARTER)))
    else:
        months = rows.filter(period.str.contains(MONTH)).with_columns(month=month_number(period))
    months = months.select("series", pl.col("month").cast(pl.Int32), "value", "flag")
    return months.filter(pl.col("month").is_between(start, month_of(today))).sort("series", "month")


def overdue(rows: pl.DataFrame, today: date) -> list[str]:
    """Returns the quarterly series whose current month holds an older quarter than it should."""
    quarters = rows.filter(pl.col("period").str.contains(QUARTER)).drop_nulls("value")
    newest = quarters.group_by("series").agg(known=_known_from().max())
    return sorted(newest.filter(pl.col("known") + 3 <= month_of(today))["series"])


def _known_from() -> pl.Expr:
    year, quarter = (pl.col("period").str.slice(*part).cast(pl.Int32) for part in ((0, 4), (6, 1)))
    return 12 * year + 3 * quarter - 1 + QUARTER_DELAY


def _as_known(quarters: pl.DataFrame) -> pl.DataFrame:
    """Gives each month the newest quarter known in it. Interpolating would leak the next quarter."""
    ages = pl.DataFrame({"age": range(_QUARTER_STANDS_FOR_MONTHS)})
    months = (
        quarters.drop_nulls("value").join(ages, how="cross").with_columns(month=_known_from() + pl.col("age"))
    )
    return months.sort("age").unique(["series", "month"], keep="first")
