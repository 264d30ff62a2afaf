"""Draws an issue's report. It depends on that issue alone, so it is the same whenever it is drawn."""

import polars as pl

from nowcast_platform.core.snapshot import SIMULATED
from nowcast_platform.publishing.presentation import presentation_of
from nowcast_platform.publishing.report.numbers import Unit
from nowcast_platform.publishing.report.templating import design_checksum, rendered
from nowcast_platform.publishing.rows import published_rows
from nowcast_platform.warehouse.issues import Issue


def report_html(issue: Issue) -> str:
    notes, warnings = issue.read("notes"), warnings_of(issue)
    common = {
        "issue": issue,
        "target": issue.target,
        "unit": Unit.of(issue.target.unit),
        "simulated": issue.record.simulated,
        "root": None,
        "stamp": stamp_of(issue),
        "warnings": warnings,
        "notes": notes.filter(~pl.col("warning"))["note"].to_list(),
        "sources": issue.read("source_states").to_dicts(),
    }
    sections = presentation_of(issue).report_sections(published_rows(issue, all_months=True), warnings)
    return rendered(f"report/{issue.target.kind}.html", **common, **sections)


def stamp_of(issue: Issue) -> str:
    """Returns a stamp that only equal reports share, so that none need be drawn twice."""
    record = issue.record
    return f"{record.target} {issue.id} of {record.stored_at}, {issue.state}, design {design_checksum()}"


def warnings_of(issue: Issue) -> list[str]:
    """Returns the issue's warnings, but for the one about simulated data, which is every page's banner."""
    return issue.read("notes").filter("warning", pl.col("note") != SIMULATED)["note"].to_list()
