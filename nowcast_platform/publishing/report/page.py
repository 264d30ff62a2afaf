"""Fills the templates. Everything is escaped, so a user's text stays text."""

from functools import cache
from typing import Any

import numpy as np
import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined

from nowcast_platform.evaluation.scores import score_track_record
from nowcast_platform.pipeline.movement import movement
from nowcast_platform.pipeline.publication import Publication
from nowcast_platform.publishing.report import charts, numbers
from nowcast_platform.publishing.report.countries import country_sections
from nowcast_platform.publishing.report.headline import headline_figure
from nowcast_platform.publishing.report.products import product_sections
from nowcast_platform.publishing.rows import published_rows


def report_html(publication: Publication) -> str:
    issue, known = publication.issue, publication.known
    rows = published_rows(issue, all_months=True)
    headline = headline_figure(known, rows)
    record, notes = publication.track_record, issue.read("notes")
    of_headline = record.filter(series=headline.series)
    content: dict[str, Any] = {
        "issue": issue.record,
        "target": issue.target,
        "origin": known.vintage.record["origin"],
        "last_published": int(known.panel.last.max()),
        "decimals": numbers.decimals_for(float(np.nanmedian(np.abs(known.panel.values[:, -12:])))),
        "headline": headline,
        "warnings": notes.filter("warning")["note"].to_list(),
        "notes": notes.filter(~pl.col("warning"))["note"].to_list(),
        "scores": score_track_record(record),
        "tracked": record.unique("month").sort("month").to_dicts(),
        "record": of_headline.to_dicts(),
        "record_chart": charts.record_chart(headline.name, of_headline) if len(of_headline) > 1 else None,
    }
    if known.panel.is_products:
        return _templates().get_template("products.html").render(content | product_sections(known, rows))
    moved = movement(publication)
    content |= {
        "countries": country_sections(issue, known, rows, record, moved),
        "series_count": len(known.panel),
        "movement": moved,
        "moves": moved.parts.filter(series=headline.series).to_dicts() if moved else [],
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
