"""An issue's main figures in one table, for the terminal and the workbook."""

import polars as pl

from nowcast_platform.publishing.presentation import GROWTH_MEASURES, presentation_of
from nowcast_platform.warehouse.issues import Issue

_ENDS = ["", "_low", "_high"]
_FIGURES = ["value", "low", "high", "adjusted", *(name + end for name in GROWTH_MEASURES for end in _ENDS)]


def key_figures(issue: Issue) -> pl.DataFrame:
    """A row for each series and unpublished month, or for products each reporter and flow in the last month.

    It has `series`, `name`, `month`, `is_total`, the nowcast `value` with its 95% interval `low` to `high`,
    `adjusted`, and each growth rate with its interval, such as `on_month` and `on_month_low`. The total comes
    first, and then the largest series.
    """
    rows = presentation_of(issue).key_figures()
    absent = (pl.lit(None, pl.Float64).alias(name) for name in _FIGURES if name not in rows.columns)
    return rows.with_columns(absent).select("series", "name", "month", "is_total", *_FIGURES)


def leading(figures: pl.DataFrame) -> pl.DataFrame:
    """The rows of the total, or of the only series. Empty if there is neither."""
    return figures.filter(pl.col("is_total") | (pl.col("name").n_unique() == 1))
