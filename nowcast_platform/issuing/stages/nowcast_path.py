"""Traces how a month's nowcast moved from issue to issue."""

from datetime import date
from itertools import islice

import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.issuing.drafts.draft import Draft
from nowcast_platform.targets.settings import UNCORRECTED
from nowcast_platform.warehouse.issues import Issue
from nowcast_platform.warehouse.parts import Tables

_MOST_ISSUES = 30


def nowcast_path(draft: Draft) -> Tables:
    """Lists the month's headline nowcast in each of its issues so far, up to the last 30."""
    model, own = draft.headline_model("nowcast_path"), draft.nowcasts("nowcast_path")
    points = [
        _point(
            pl.concat(issue.read("nowcasts", m) for m in (model, UNCORRECTED)), model, issue.day, issue.number
        )
        for issue in issues_on_path(draft)
    ]
    points.append(_point(own, model, draft.known.day, None))
    rows = pl.concat(point.with_columns(position=position) for position, point in enumerate(points, 1))
    return {"nowcast_path": rows.filter(month=format_month(draft.known.month)).drop("month")}


def ids_on_path(draft: Draft) -> object:
    return [issue.id for issue in issues_on_path(draft)]


def issues_on_path(draft: Draft) -> list[Issue]:
    """Returns the month's issues by their day, but for any that knew more than this one."""
    known, model = draft.known, draft.headline_model("nowcast_path")
    of_month = (issue for issue in reversed(draft.published) if issue.month == known.month)
    earlier = (issue for issue in of_month if issue.day <= known.day and model in issue.models)
    return sorted(islice(earlier, _MOST_ISSUES), key=lambda issue: (issue.day, issue.number))


def _point(nowcasts: pl.DataFrame, model: str, day: date, number: int | None) -> pl.DataFrame:
    uncorrected = nowcasts.filter(pl.lit(model == "ensemble"), model=UNCORRECTED)
    return (
        nowcasts.filter(model=model)
        .select("series", "month", "value", "q0.025", "q0.975", as_of=day, made_by=pl.lit(number, pl.Int32))
        .join(
            uncorrected.select("series", "month", uncorrected="value"),
            on=["series", "month"],
            how="left",
            maintain_order="left",
        )
    )
