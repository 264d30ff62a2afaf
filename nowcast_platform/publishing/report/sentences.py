"""Puts figures and dates in plain sentences."""

from datetime import date

from nowcast_platform.core.months import Month, format_month
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.features.releases import day_in
from nowcast_platform.publishing.report.estimates import Estimate
from nowcast_platform.publishing.report.numbers import Unit, day_name, month_name, percent
from nowcast_platform.publishing.report.story import Story
from nowcast_platform.warehouse.issues import Issue


def amount_in_words(unit: Unit, value: float) -> str:
    return unit.short(value) if unit.symbol else f"{unit.short(value)} {unit.name}".rstrip()


def more_or_less(growth: Estimate, than: str) -> str:
    if not round(growth.value, 1):
        return f"the same as {than}"
    return f"{percent(abs(growth.value))} {'more' if growth.value > 0 else 'less'} than {than}"


def growth_clause(story: Story) -> str:
    """Returns the growth that follows an amount: on the month if it is adjusted, and else on the year."""
    if growth := story.grown("month"):
        before = month_name(story.month - 1, year=False)
        return f", {more_or_less(growth, f'in {before}')} after adjusting for season and calendar"
    growth = story.grown("year")
    return f", {more_or_less(growth, 'a year earlier')}" if growth else ""


def revision(story: Story) -> str:
    """Returns how the month's estimate has changed, if there were earlier data."""
    if not story.moved:
        return ""
    unit, month = story.unit.aligned_with(story.now.value), month_name(story.month, year=False)
    before, change = unit.short(story.moved["before"]), unit.short(story.moved["change"], signed=True)
    since = story.moved["since_month"] or format_month(story.month - 1)
    if story.moved["since_issue"] and since == format_month(story.month):
        earlier = f"Issue {story.moved['since_issue']} put {month} at {before}"
    else:
        reconstructed = ", as reconstructed," * ("reconstructed" in story.moved["since"])
        earlier = f"The data of {month_name(since)}{reconstructed} implied {before} for {month}"
    if change == unit.short(0):
        return f"{earlier}, so the estimate is all but unchanged."
    return f"{earlier}, so the estimate has been revised by {change}."


def day_of_the_data(issue: Issue) -> str:
    """Returns the day of the fetch, or for a file the day on which the run stood. An old issue has none."""
    record = issue.record
    if record.mode == "reconstructed":
        return f"{day_name(record.as_of or day_in(issue.month))}, reconstructed from later data"
    day = min(filter(None, [record.as_of, record.fetched_on]), default=None)
    return day_name(day) if day else month_name(record.vintage.month or issue.month)


def official_release(issue: Issue, month: Month, series: str = "") -> date:
    """Returns the day by which the target's settings expect a month to be published."""
    indicator = issue.target.indicators[TARGET]
    (sooner,) = indicator.months_ahead([series])
    return day_in(month + indicator.publication_lag - sooner, indicator.release_day)
