"""Figures and dates in plain sentences."""

from datetime import date

from nowcast_platform.features.releases import day_in
from nowcast_platform.months import Month
from nowcast_platform.publishing.report.estimates import Estimate
from nowcast_platform.publishing.report.numbers import Unit, day_name, month_name, percent
from nowcast_platform.publishing.report.story import Story
from nowcast_platform.snapshot import TARGET
from nowcast_platform.warehouse.issues import Issue


def amount_in_words(unit: Unit, value: float) -> str:
    return unit.short(value) if unit.symbol else f"{unit.short(value)} {unit.name}".rstrip()


def more_or_less(growth: Estimate, than: str) -> str:
    if not round(growth.value, 1):
        return f"the same as {than}"
    return f"{percent(abs(growth.value))} {'more' if growth.value > 0 else 'less'} than {than}"


def growth_clause(story: Story) -> str:
    """To follow an amount. It compares with the month before if the series is adjusted, else with the year."""
    if growth := story.grown("month"):
        before = month_name(story.month - 1, year=False)
        return f", {more_or_less(growth, f'in {before}')} after adjusting for season and calendar"
    growth = story.grown("year")
    return f", {more_or_less(growth, 'a year earlier')}" if growth else ""


def day_of_the_data(issue: Issue) -> str:
    """A fetch has its day. A file has only the month in which it was known, and the day it was imported."""
    record = issue.record
    if record.mode == "reconstructed":
        return f"{day_name(day_in(issue.month))}, reconstructed from later data"
    if record.fetched_on:
        return day_name(record.fetched_on)
    imported = f", imported on {day_name(record.vintage_stored_at)}" if record.vintage_stored_at else ""
    return month_name(record.vintage.month or issue.month) + imported


def official_release(issue: Issue, month: Month) -> date:
    """The day by which the target's settings expect a month to be published."""
    indicator = issue.target.indicators[TARGET]
    return day_in(month + indicator.publication_lag, indicator.release_day)
