"""Shows what the month's signals did to a nowcast, and how it moved from one issue to the next."""

from typing import Any, NamedTuple

import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.publishing.report.charts import Chart
from nowcast_platform.publishing.report.drawings import path_chart
from nowcast_platform.publishing.report.estimates import Estimate, Row, rows_by
from nowcast_platform.publishing.report.numbers import day_name, month_name
from nowcast_platform.publishing.report.story import Story
from nowcast_platform.targets.settings import UNCORRECTED
from nowcast_platform.warehouse.issues import Issue

_RELEASES = {
    "target": "New official figures, with the indicators",
    "regressors": "New figures of the indicators",
}
_PARTS_OF_A_MOVE = {
    "new_observations": "New figures",
    "revisions": "Revisions to earlier figures",
    "re_estimation": "Re-estimation of the models",
}


class Correction(NamedTuple):
    uncorrected: float
    effects: list[Row]
    """Rows of `signal_effects`, the largest first."""

    @property
    def total(self) -> float:
        return sum(row["effect"] for row in self.effects)


def corrections_of(issue: Issue) -> dict[str, Correction]:
    """Returns each series' correction for the issue's own month, or none if no signal was in use."""
    before = issue.read("nowcasts", UNCORRECTED).filter(month=format_month(issue.month))
    effects = issue.read("signal_effects").join(before, on=["series", "horizon"], how="semi")
    by_series = rows_by(effects.sort(pl.col("effect").abs(), "signal", descending=True))
    return {
        series: Correction(value, by_series[series])
        for series, value in before.select("series", "value").iter_rows()
        if by_series[series]
    }


def news_sections(issue: Issue, lead: Story) -> dict[str, Any]:
    return {
        "corrections": corrections_of(issue),
        "signal_states": issue.read("signal_states").to_dicts(),
        "news": _news(issue, lead),
        "path": _path(issue, lead),
    }


def _news(issue: Issue, lead: Story) -> list[Row]:
    """Returns the causes of the move. An older issue has only the three parts of its movement."""
    rows = issue.read("news").filter(series=lead.series, month=format_month(issue.month)).sort("position")
    if len(rows) or not lead.moved or lead.moved["revisions"] is None:
        return rows.with_columns(
            title=pl.col("signal").replace_strict(_RELEASES, default=pl.col("title"))
        ).to_dicts()
    blank = dict.fromkeys(rows.columns)
    return [blank | {"title": title, "effect": lead.moved[part]} for part, title in _PARTS_OF_A_MOVE.items()]


def _path(issue: Issue, lead: Story) -> Chart | None:
    rows = issue.read("nowcast_path").filter(series=lead.series).sort("position").to_dicts()
    if len(rows) < 2:
        return None
    # Reruns of one day are told apart by their numbers.
    is_by_day = len({row["as_of"] for row in rows} - {None}) == len(rows)
    steps = []
    for row in rows:
        name, day = f"Issue {row['made_by'] or issue.number}", row["as_of"]
        steps.append(
            (f"{day.day} {day:%b}" if is_by_day else name, f"{name}, {day_name(day)}" if day else name)
        )
    nowcast = {at: Estimate(row["value"], True, row["q0.025"], row["q0.975"]) for at, row in enumerate(rows)}
    uncorrected = {
        at: Estimate(r["uncorrected"]) for at, r in enumerate(rows) if r["uncorrected"] is not None
    }
    description = f"{lead.name}: the nowcast for {month_name(issue.month)}, from issue to issue"
    return path_chart(description, lead.unit, steps, nowcast, uncorrected)
