"""The figure that leads an issue, and those of a product target's totals."""

from typing import NamedTuple

import numpy as np
import polars as pl

from nowcast_platform.months import Month
from nowcast_platform.panel import FLOW, REPORTER, TOTAL, Floats, Panel, sum_of_products
from nowcast_platform.publishing.report.charts import Chart
from nowcast_platform.publishing.report.drawings import fan_chart
from nowcast_platform.publishing.report.estimates import Estimate, tracks_of
from nowcast_platform.publishing.report.numbers import Unit, change_pct
from nowcast_platform.publishing.report.story import stories_of
from nowcast_platform.publishing.rows import headline_rows
from nowcast_platform.quantiles import INTERVAL_COLUMNS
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


def headline_figure(issue: Issue, panel: Panel, rows: pl.DataFrame) -> Figure:
    """The target's total; without one, its largest series. `rows` hold every unpublished month."""
    if panel.kind.is_sparse:
        return product_totals(issue, panel, headline_rows(rows))[0]
    lead = stories_of(issue).lead
    now, on_the_year = lead.now, lead.grown("year")
    change = on_the_year.value if on_the_year else None
    return Figure(
        lead.series, lead.name, issue.headline_model, now.value, now.low, now.high, change, lead.chart
    )


def product_totals(issue: Issue, panel: Panel, rows: pl.DataFrame) -> list[Figure]:
    """One for each reporter and flow, largest first. Their values are the ones that add up."""
    figures = []
    rows = rows.with_columns(value=pl.coalesce("value_reconciled", "value"))
    for (reporter, flow), group in rows.group_by("reporter", "flow", maintain_order=True):
        of_reporter = pl.col(REPORTER) == reporter if REPORTER in panel.keys.columns else True
        values = panel.values[panel.keys.select((pl.col(FLOW) == flow) & of_reporter).to_series().to_numpy()]
        history = sum_of_products(values)
        nowcasts = _sum_of(group.filter(~pl.col("is_total")), group.filter(partner=TOTAL, product=TOTAL))
        figures.append(figure_of(issue, panel.start, route_name(reporter, flow), history, nowcasts))
    return sorted(figures, key=lambda figure: -figure.value)


def route_name(reporter: str | None, flow: str) -> str:
    return f"{reporter} {flow.lower()}s" if reporter else f"{flow}s"


def figure_of(issue: Issue, start: Month, name: str, history: Floats, nowcasts: pl.DataFrame) -> Figure:
    published = {
        start + at: Estimate(value) for at, value in enumerate(history.tolist()) if np.isfinite(value)
    }
    track = published | tracks_of(nowcasts.with_columns(is_nowcast=True), [])[()]
    now, before = track[issue.month], track.get(issue.month - 12)
    change = change_pct(now.value, before.value) if before else None
    chart = fan_chart(name, Unit.of(issue.target.unit), track)
    return Figure(name, name, issue.headline_model, now.value, now.low, now.high, change, chart)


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
