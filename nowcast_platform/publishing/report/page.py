"""An issue's report. It depends on that issue alone, so it is the same whenever it is drawn."""

from typing import Any

import polars as pl

from nowcast_platform.core.snapshot import SIMULATED
from nowcast_platform.publishing.report.drawings import fan_chart
from nowcast_platform.publishing.report.headline import headline_figure
from nowcast_platform.publishing.report.inputs import input_sections, mentioning
from nowcast_platform.publishing.report.models import model_sections
from nowcast_platform.publishing.report.news import news_sections
from nowcast_platform.publishing.report.numbers import Unit
from nowcast_platform.publishing.report.products import product_sections
from nowcast_platform.publishing.report.record import record_sections
from nowcast_platform.publishing.report.story import stories_of
from nowcast_platform.publishing.report.templating import design_checksum, rendered
from nowcast_platform.publishing.rows import history_of, published_rows
from nowcast_platform.warehouse.issues import Issue

MOST_SERIES = 100


def report_html(issue: Issue) -> str:
    notes = issue.read("notes")
    common = {
        "issue": issue,
        "target": issue.target,
        "unit": Unit.of(issue.target.unit),
        "simulated": issue.record.simulated,
        "root": None,
        "stamp": stamp_of(issue),
        "warnings": warnings_of(issue),
        "notes": notes.filter(~pl.col("warning"))["note"].to_list(),
        "sources": issue.read("source_states").to_dicts(),
    }
    if issue.target.traits.is_sparse:
        return rendered("report/products.html", **common, **_of_products(issue))
    return rendered("report/totals.html", **common, **_of_totals(issue))


def stamp_of(issue: Issue) -> str:
    """Reports with the same stamp are the same, so one that is at hand need not be drawn again."""
    return f"{issue.record.target} {issue.id} of {issue.record.stored_at}, design {design_checksum()}"


def warnings_of(issue: Issue) -> list[str]:
    """Without the one about simulated data, which every page has as a banner."""
    return issue.read("notes").filter("warning", pl.col("note") != SIMULATED)["note"].to_list()


def _of_products(issue: Issue) -> dict[str, Any]:
    panel, rows = history_of(issue), published_rows(issue, all_months=True)
    headline = headline_figure(issue, panel, rows)
    return {
        "headline": headline,
        **record_sections(issue, headline.series, headline.name),
        **product_sections(issue, panel, rows),
    }


def _of_totals(issue: Issue) -> dict[str, Any]:
    stories, warnings = stories_of(issue), warnings_of(issue)
    lead, shown = stories.lead, dict(list(stories.by_series.items())[:MOST_SERIES])
    return {
        "lead": lead,
        "stories": stories,
        "shown": list(shown.values()),
        "unadjusted_chart": fan_chart(lead.name, lead.unit, lead.values),
        "adjusted_chart": lead.adjusted
        and fan_chart(f"{lead.name}, adjusted", lead.unit, lead.adjusted, "Adjusted"),
        "seasonality": {row["series"]: row for row in issue.read("seasonality").iter_rows(named=True)},
        "doubts": {series: mentioning(warnings, [series]) for series in shown},
        **record_sections(issue, lead.series, lead.name),
        **news_sections(issue, lead),
        **model_sections(issue, stories._replace(by_series=shown)),
        **input_sections(issue, stories),
    }
