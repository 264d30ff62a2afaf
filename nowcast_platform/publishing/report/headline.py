"""The figure that leads an issue, and those of a product target's totals."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from nowcast_platform.core.panel import FLOW, KEY_SEPARATOR, REPORTER, TOTAL, Panel, sum_of_products
from nowcast_platform.core.quantiles import INTERVAL_COLUMNS
from nowcast_platform.publishing.report.charts import Chart
from nowcast_platform.publishing.report.drawings import fan_chart
from nowcast_platform.publishing.report.estimates import Estimate, tracks_of
from nowcast_platform.publishing.report.numbers import Unit
from nowcast_platform.warehouse.issues import Issue


class Figure(NamedTuple):
    series: str
    name: str
    model: str
    value: float
    low: float | None
    high: float | None
    change_pct: float | None
    """On the same month a year before."""
    chart: Chart


def product_figure(issue: Issue, panel: Panel, rows: pl.DataFrame, total: dict[str, Any]) -> Figure:
    """Of a row of `named_totals`. Its values are the ones that add up."""
    reporter, flow, name = total["reporter"], total["flow"], total["name"]
    own = {REPORTER: reporter, FLOW: flow} if REPORTER in panel.keys.columns else {FLOW: flow}
    history = sum_of_products(panel.values[panel.keys.with_row_index().filter(**own)["index"].to_numpy()])
    rows = rows.filter(pl.col("reporter").eq_missing(reporter), flow=flow, model=issue.headline_model)
    rows = rows.with_columns(value=pl.coalesce("value_reconciled", "value"))
    nowcasts = _sum_of(rows.filter(~pl.col("is_total")), rows.filter(partner=TOTAL, product=TOTAL))
    track = {
        panel.start + at: Estimate(value) for at, value in enumerate(history.tolist()) if np.isfinite(value)
    } | tracks_of(nowcasts.with_columns(is_nowcast=True), [])[()]
    series = KEY_SEPARATOR.join(own.get(column, TOTAL) for column in panel.keys.columns)
    figures = {column: total[column] for column in ("value", "low", "high", "change_pct")}
    chart = fan_chart(name, Unit.of(issue.target.unit), track)
    return Figure(series, name, issue.headline_model, chart=chart, **figures)


def _sum_of(parts: pl.DataFrame, own_total: pl.DataFrame) -> pl.DataFrame:
    """The model's own total, which has an interval; else the plain sum, in the months that every part has."""
    if len(own_total):
        return own_total
    return (
        parts.group_by("month", "model")
        .agg(pl.col("value").sum(), parts=pl.len())
        .filter(parts=pl.col("parts").max())
        .with_columns(pl.lit(None, pl.Float64).alias(name) for name in INTERVAL_COLUMNS)
        .sort("month")
    )
