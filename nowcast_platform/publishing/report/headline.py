"""The figure that leads a report, and the like figure of any one series."""

from typing import NamedTuple

import numpy as np
import polars as pl

from nowcast_platform.countries import COUNTRIES
from nowcast_platform.months import Month, format_month
from nowcast_platform.panel import FLOW, REPORTER, TOTAL, Floats, Panel, sum_of_products
from nowcast_platform.publishing.report.charts import Chart, fan_chart
from nowcast_platform.publishing.report.numbers import change_pct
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
    rows, month, total = headline_rows(rows), issue.month, issue.target.total
    if panel.kind.is_sparse:
        return product_totals(month, panel, rows)[0]
    if total is None:
        largest = int(np.nanmean(np.abs(panel.values), axis=1).argmax())
        return figure_of(
            month,
            panel.start,
            panel.names[largest],
            panel.values[largest],
            rows.filter(series=panel.names[largest]),
        )
    return figure_of(
        month,
        panel.start,
        total,
        panel.values.sum(axis=0),
        _sum_of(rows.filter(~pl.col("is_total")), rows.filter("is_total")),
    )


def product_totals(month: Month, panel: Panel, rows: pl.DataFrame) -> list[Figure]:
    """One for each reporter and flow, largest first. Their values are the ones that add up."""
    figures = []
    rows = rows.with_columns(value=pl.coalesce("value_reconciled", "value"))
    for (reporter, flow), group in rows.group_by("reporter", "flow", maintain_order=True):
        of_reporter = pl.col(REPORTER) == reporter if REPORTER in panel.keys.columns else True
        values = panel.values[panel.keys.select((pl.col(FLOW) == flow) & of_reporter).to_series().to_numpy()]
        history = sum_of_products(values)
        nowcasts = _sum_of(group.filter(~pl.col("is_total")), group.filter(partner=TOTAL, product=TOTAL))
        figures.append(figure_of(month, panel.start, route_name(reporter, flow), history, nowcasts))
    return sorted(figures, key=lambda figure: -figure.value)


def route_name(reporter: str | None, flow: str) -> str:
    return f"{reporter} {flow.lower()}s" if reporter else f"{flow}s"


def figure_of(month: Month, start: Month, series: str, history: Floats, nowcasts: pl.DataFrame) -> Figure:
    name = COUNTRIES[series].name if series in COUNTRIES else series
    now = nowcasts.row(by_predicate=pl.col("month") == format_month(month), named=True)
    year_before = month - 12 - start
    before = history[year_before] if 0 <= year_before < len(history) else np.nan
    chart = fan_chart(name, start, history, nowcasts)
    return Figure(
        series,
        name,
        now["model"],
        now["value"],
        now["q0.025"],
        now["q0.975"],
        change_pct(now["value"], before),
        chart,
    )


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
