"""An issue's main figures in one table, for the terminal and the workbook."""

import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.publishing.product_rows import named_totals
from nowcast_platform.publishing.report.names import series_name
from nowcast_platform.warehouse.issues import Issue

_INTERVAL = {"low": "q0.025", "high": "q0.975"}
_MEASURES = {
    "on_month": ["month"],
    "on_three_months": ["three_months"],
    "on_quarter": ["quarter", "quarter_so_far"],
    "on_year": ["year"],
}
_ENDS = ["", "_low", "_high"]
_FIGURES = ["value", "low", "high", "adjusted", *(measure + end for measure in _MEASURES for end in _ENDS)]


def key_figures(issue: Issue) -> pl.DataFrame:
    """A row for each series and unpublished month, or for products each reporter and flow in the last month.

    It has `series`, `name`, `month`, `is_total`, the nowcast `value` with its 95% interval `low` to `high`,
    `adjusted`, and each growth rate with its interval, such as `on_month` and `on_month_low`. The total comes
    first, and then the largest series.
    """
    rows = _of_products(issue) if issue.target.traits.is_sparse else _of_totals(issue)
    absent = (pl.lit(None, pl.Float64).alias(name) for name in _FIGURES if name not in rows.columns)
    return rows.with_columns(absent).select("series", "name", "month", "is_total", *_FIGURES)


def _of_products(issue: Issue) -> pl.DataFrame:
    return named_totals(issue).with_columns(
        series="name", month=pl.lit(format_month(issue.month)), is_total=False, on_year="change_pct"
    )


def _of_totals(issue: Issue) -> pl.DataFrame:
    keys, growth = ["series", "month"], issue.read("growth")
    is_adjusted = pl.col("series").is_in(issue.read("seasonality").filter("is_adjusted")["series"].to_list())
    rows = issue.read("nowcast_parts").select(
        *keys, "is_total", "value", adjusted=pl.when(is_adjusted).then("level")
    )
    rows = rows.join(issue.read("nowcasts", issue.headline_model).select(*keys, **_INTERVAL), keys, "left")
    for name, measures in _MEASURES.items():
        columns = {name: "growth_pct"} | {f"{name}_{end}": quantile for end, quantile in _INTERVAL.items()}
        rows = rows.join(
            growth.filter(pl.col("measure").is_in(measures)).select(*keys, **columns), keys, "left"
        )
    size = pl.col("value").sort_by("month").last().over("series")
    rows = rows.sort(~pl.col("is_total"), -size, "series", "month")
    return rows.with_columns(
        name=pl.Series([series_name(series) for series in rows["series"]], dtype=pl.String)
    )


def leading(figures: pl.DataFrame) -> pl.DataFrame:
    """The rows of the total, or of the only series. Empty if there is neither."""
    return figures.filter(pl.col("is_total") | (pl.col("name").n_unique() == 1))
