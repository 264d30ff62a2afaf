"""Fills the templates. Everything is escaped, so a user's text stays text."""

from functools import cache
from typing import Any

import numpy as np
import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined

from nowcast_platform.publishing.report import charts, numbers
from nowcast_platform.publishing.report.countries import country_sections
from nowcast_platform.publishing.report.headline import headline_figure
from nowcast_platform.publishing.report.products import product_sections
from nowcast_platform.publishing.report.record import record_sections
from nowcast_platform.publishing.rows import history_of, published_rows
from nowcast_platform.warehouse.issues import Issue


def report_html(issue: Issue) -> str:
    panel, rows = history_of(issue), published_rows(issue, all_months=True)
    headline = headline_figure(issue, panel, rows)
    record, notes = issue.read("past_nowcasts"), issue.read("notes")
    content: dict[str, Any] = {
        "issue": issue.record,
        "target": issue.target,
        "decimals": numbers.decimals_for(float(np.nanmedian(np.abs(panel.values[:, -12:])))),
        "headline": headline,
        "warnings": notes.filter("warning")["note"].to_list(),
        "notes": notes.filter(~pl.col("warning"))["note"].to_list(),
        **record_sections(record, headline),
    }
    if panel.kind.is_sparse:
        return (
            _templates()
            .get_template("products.html")
            .render(content | product_sections(issue.month, panel, rows))
        )
    moved = issue.read("movement")
    content |= {
        "countries": country_sections(issue, panel, rows, record.filter("published"), moved),
        "series_count": len(panel),
        "movement": next(moved.iter_rows(named=True), None),
        "moves": moved.filter(series=headline.series).to_dicts(),
    }
    return _templates().get_template("totals.html").render(content)


def chart_svg(chart: charts.Chart) -> str:
    return _templates().get_template("chart.svg").render(chart=chart)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    formats = (
        numbers.amount,
        numbers.compact,
        numbers.percent,
        numbers.digits,
        numbers.p_value,
        numbers.month_name,
    )
    environment.filters |= {function.__name__: function for function in formats}
    environment.globals |= {"frame": charts, "change_pct": numbers.change_pct}
    return environment
