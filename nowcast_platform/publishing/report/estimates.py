"""Defines a figure for one month with its intervals, and a series' run of them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import polars as pl

from nowcast_platform.core.months import Month, month_number

Row = dict[str, Any]


class Estimate(NamedTuple):
    """An estimate is one month's figure. A published value has no intervals, nor do some models' nowcasts."""

    value: float
    is_nowcast: bool = False
    low: float | None = None
    high: float | None = None
    """The ends of the 95% interval."""
    lower_quartile: float | None = None
    upper_quartile: float | None = None

    @property
    def may_be_zero(self) -> bool:
        return self.low is not None and self.high is not None and self.low <= 0 <= self.high


Track = dict[Month, Estimate]
"""Oldest first."""


def tracks_of(
    rows: pl.DataFrame, by: Sequence[str], value: str = "value", prefix: str = ""
) -> defaultdict[tuple[str, ...], Track]:
    """Returns the tracks in a table with `month`, `is_nowcast` and quantiles that begin with `prefix`."""
    ends = (f"{prefix}q{level}" for level in (0.025, 0.975, 0.25, 0.75))
    columns = [pl.col(name) if name in rows.columns else pl.lit(None).alias(name) for name in ends]
    rows = rows.filter(pl.col(value).is_finite()).sort("month")
    tracks = defaultdict[tuple[str, ...], Track](dict)
    for row in rows.select(month_number(pl.col("month")), *by, value, "is_nowcast", *columns).iter_rows():
        tracks[row[1 : 1 + len(by)]][row[0]] = Estimate(*row[1 + len(by) :])
    return tracks


def rows_by(table: pl.DataFrame, column: str = "series") -> defaultdict[Any, list[Row]]:
    """Returns the rows grouped by that column, which is much quicker than a filter for each series."""
    groups = defaultdict[Any, list[Row]](list)
    for row in table.iter_rows(named=True):
        groups[row[column]].append(row)
    return groups
