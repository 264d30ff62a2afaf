"""Gathers what an issue of totals says of each series: its months, growth and the parts of its nowcast."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from nowcast_platform.core.months import Month, format_month
from nowcast_platform.core.quantiles import INTERVAL_COLUMNS
from nowcast_platform.publishing.report.charts import Chart
from nowcast_platform.publishing.report.drawings import CHARTED_MONTHS, fan_chart
from nowcast_platform.publishing.report.estimates import Estimate, Row, Track, rows_by, tracks_of
from nowcast_platform.publishing.report.names import series_name
from nowcast_platform.publishing.report.numbers import Unit
from nowcast_platform.publishing.report.quarters import Quarter, quarters_by
from nowcast_platform.publishing.report.volumes import Volume, volumes_of
from nowcast_platform.warehouse.issues import Issue

_PUBLISHED_MONTHS_LISTED = 3


class Figure(NamedTuple):
    """This is the figure that leads an issue, or one of a product target's totals."""

    series: str
    name: str
    model: str
    value: float
    low: float | None
    high: float | None
    change_pct: float | None
    """On the same month a year before."""
    chart: Chart


@dataclass(frozen=True)
class Story:
    """A story is one series up to the month of the nowcast. Whatever was not stored for it is empty."""

    series: str
    name: str
    month: Month
    unit: Unit
    values: Track
    adjusted: Track = field(default_factory=dict)
    growth: dict[str, Track] = field(default_factory=dict)
    """In percent, by measure, as in the table `growth`."""
    parts: Row | None = None
    """Its row of `nowcast_parts`."""
    moved: Row | None = None
    """Its row of `movement`."""
    quarters: Sequence[Quarter] = ()
    volume: Volume | None = None

    @property
    def now(self) -> Estimate:
        return self.values[self.month]

    def grown(self, measure: str, month: Month | None = None) -> Estimate | None:
        return self.growth.get(measure, {}).get(month or self.month)

    @property
    def first_unpublished(self) -> Month:
        return next((month for month, estimate in self.values.items() if estimate.is_nowcast), self.month)

    @property
    def last_months(self) -> list[Month]:
        """Returns every unpublished month, and a few before them."""
        unpublished = sum(estimate.is_nowcast for estimate in self.values.values())
        return list(self.values)[-unpublished - _PUBLISHED_MONTHS_LISTED :]

    @property
    def chart(self) -> Chart:
        if self.adjusted:
            return fan_chart(self.name, self.unit, self.adjusted, "Adjusted", self.values)
        return fan_chart(self.name, self.unit, self.values)


class Stories(NamedTuple):
    by_series: dict[str, Story]
    """Largest first, without the total."""
    total: Story | None

    @property
    def lead(self) -> Story:
        return self.total or next(iter(self.by_series.values()))

    def contributions(self) -> list[tuple[Story, float]]:
        """Returns each series' part of the total's adjusted growth on the month, in points, largest first."""
        if not (self.total and self.total.grown("month")):
            return []
        now, before = self.total.month, self.total.month - 1
        base = self.total.adjusted[before].value
        parts = [
            (story, 100 * (story.adjusted[now].value - story.adjusted[before].value) / base)
            for story in self.by_series.values()
            if now in story.adjusted and before in story.adjusted
        ]
        return sorted(parts, key=lambda part: -abs(part[1]))


def stories_of(issue: Issue) -> Stories:
    month, unit, total = issue.month, Unit.of(issue.target.unit), issue.target.total
    is_recent = pl.col("month") > format_month(month - CHARTED_MONTHS)
    values = tracks_of(unadjusted_rows(issue).filter(is_recent), ["series"])
    adjusted = tracks_of(issue.read("adjusted").filter(is_recent), ["series"])
    is_adjusted = set(issue.read("seasonality").filter("is_adjusted")["series"])
    growth = dict[str, dict[str, Track]]()
    for (series, measure), track in tracks_of(
        issue.read("growth"), ["series", "measure"], "growth_pct"
    ).items():
        growth.setdefault(series, {})[measure] = track
    parts, moved = (
        rows_by(issue.read(table).filter(month=format_month(month)))
        for table in ("nowcast_parts", "movement")
    )
    quarters = quarters_by(issue.read("quarter"), ["series"])
    volumes = volumes_of(issue)
    stories = {
        series: Story(
            series,
            series_name(series),
            month,
            unit,
            track,
            adjusted[series,] if series in is_adjusted else {},
            growth.get(series, {}),
            next(iter(parts[series]), None) if series in is_adjusted else None,
            next(iter(moved[series]), None),
            quarters[series,],
            volumes.get(series),
        )
        for (series,), track in values.items()
        if month in track and track[month].is_nowcast
    }
    whole = stories.pop(total, None) if total else None
    largest_first = sorted(stories.values(), key=lambda story: (-abs(story.now.value), story.series))
    return Stories({story.series: story for story in largest_first}, whole)


def unadjusted_rows(issue: Issue) -> pl.DataFrame:
    """Returns published values, then the headline nowcasts. The total is the model's own, or else the sum."""
    nowcasts = issue.read("nowcasts", issue.headline_model)
    nowcasts = nowcasts.select("series", "month", "value", *INTERVAL_COLUMNS, "is_total", is_nowcast=True)
    history = issue.read("history").select("series", "month", "value", is_total=False, is_nowcast=False)
    rows = pl.concat([nowcasts, history], how="diagonal")
    if issue.target.total:
        parts = rows.filter(~pl.col("is_total")).sort("month", "series")
        sums = (
            parts.group_by("month", maintain_order=True)
            .agg(pl.col("value").sum(), pl.col("is_nowcast").any(), count=pl.len())
            .filter(count=parts["series"].n_unique())
            .select(pl.exclude("count"), series=pl.lit(issue.target.total), is_total=True)
        )
        rows = pl.concat([rows, sums], how="diagonal")
    return rows.unique(["series", "month"], keep="first", maintain_order=True)
