"""Measures how good the last nowcasts were, judged by the first releases that were known at the time."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import polars as pl

from nowcast_platform.core.errors import MissingInputsError
from nowcast_platform.core.months import Month, format_month, month_number, month_text
from nowcast_platform.core.panel import from_month, long_rows, series_names
from nowcast_platform.core.quantiles import INTERVAL_COLUMNS
from nowcast_platform.forecasting.forecaster import Forecaster
from nowcast_platform.forecasting.rows import nowcast_rows, stacked
from nowcast_platform.issuing.stages.rules import RULES
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.outcomes import outcomes_of
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.warehouse.issues import Issue
from nowcast_platform.warehouse.tables import TABLES

TRACKED_MONTHS = 12
_ORIGIN = ["made_in", "made_by", "published", "mode", "model"]


def issues_to_score(now: Known, published: Sequence[Issue], model: str) -> list[Issue]:
    """Returns an issue for each month and horizon: the last, but rather a real-time one with `model`."""
    last, chosen = int(now.series.last.max()), {}
    recent = [issue for issue in published if last - TRACKED_MONTHS < issue.month <= now.month]
    for issue in sorted(recent, key=partial(_claim, model)):
        if issue.last_published < last:
            chosen[issue.month, issue.last_published] = issue
    return sorted(chosen.values(), key=lambda issue: issue.id)


def _claim(model: str, issue: Issue) -> tuple[object, ...]:
    """Returns an issue's rank. Of replays, the one that knew most counts, and of equals the first."""
    order = (issue.day, -issue.number) if issue.is_replay else (issue.number,)
    return not issue.is_replay, issue.record.mode != "reconstructed", model in issue.models, *order


def track_record(forecaster: Forecaster, now: Known, model: str, scored: Sequence[Issue]) -> pl.DataFrame:
    """Returns `past_nowcasts`. A month in which nothing was issued is replayed from what was known then."""
    last = int(now.series.last.max())
    first = last - TRACKED_MONTHS + 1
    unissued = set(range(first, now.known_in)) - {issue.month for issue in scored}
    origins = [_published(issue, model) for issue in scored]
    if RULES[now.series.kind].replays_past_months:
        origins += _replays(forecaster, now, sorted(unissued), model)
    rows = stacked([_with_sums(origin, now) for origin in origins])
    if rows.is_empty():
        return rows
    rows = rows.filter(pl.col("month") >= format_month(first))
    outcomes = _first_releases(
        forecaster.timeline, now, first - int(rows["horizon"].to_numpy().max(initial=0))
    )
    last_published = month_text(month_number(pl.col("month")) - pl.col("horizon"))
    return (
        rows.join(outcomes.rename({"value": "actual"}), on=["series", "month"])
        .with_columns(then=last_published)
        .join(outcomes.rename({"value": "naive", "month": "then"}), on=["series", "then"], how="left")
        .drop("then")
        .sort("month", "series", "made_in", "made_by")
    )


def _published(issue: Issue, model: str) -> pl.DataFrame:
    rows = issue.read("nowcasts", model if model in issue.models else issue.headline_model)
    return rows.with_columns(made_in="nowcast_month", made_by="issue", published=not issue.is_replay)


def _replays(
    forecaster: Forecaster, now: Known, months: Sequence[Month], model: str
) -> Iterator[pl.DataFrame]:
    known = (forecaster.timeline.looking_back(now, month) for month in months)
    earlier = [then for then in known if then and then.series.last.max() < now.series.last.max()]
    forecaster.prepare_months([model], earlier, "Past forecasts, for the track record")
    for then in earlier:
        try:
            rows = nowcast_rows(then, model, forecaster.as_published(model, then))
        except MissingInputsError:
            continue
        yield (
            TABLES["nowcasts"]
            .conform(rows)
            .with_columns(
                made_in=pl.lit(format_month(then.month)),
                made_by="issue",
                published=False,
                mode=pl.lit(then.mode),
            )
        )


def _with_sums(origin: pl.DataFrame, now: Known) -> pl.DataFrame:
    """Returns the series, and their total: the model's own if it has one, else their sum."""
    value = pl.coalesce("value_reconciled", "value").alias("value")
    rows = origin.select(*_ORIGIN, "month", "series", "horizon", "is_total", value, *INTERVAL_COLUMNS)
    rules = RULES[now.series.kind]
    parts, whole = rows.filter(~pl.col("is_total")), rules.name_of_sum(now)
    if rules.sums_need_every_series and set(parts["series"]) != set(now.series.names):
        return parts  # that total was of other series
    if len(own := rows.filter("is_total", pl.col("series") == whole)):
        return pl.concat([parts, own])
    sums = (
        parts.with_columns(series=whole)
        .drop_nulls("series")
        .group_by(*_ORIGIN, "month", "series", maintain_order=True)
        .agg(pl.col("horizon").min(), pl.col("value").sum(), is_total=True, parts=pl.len())
        .filter(pl.col("parts") == pl.col("parts").max().over("series"))
    )
    return pl.concat([parts, sums.drop("parts")], how="diagonal")


def _first_releases(timeline: Timeline, now: Known, first: Month) -> pl.DataFrame:
    """Returns series, month and value, with totals, for the months from `first` that are out by now."""
    panel, first, rules = now.series, max(first, now.series.start), RULES[now.series.kind]
    known_now = ~np.isnan(from_month(panel.values, panel.start, first))
    months = range(first, first + known_now.shape[1])
    released = np.stack([outcomes_of(timeline, panel, month, "first") for month in months], axis=1)
    rows = long_rows(series_names(panel.keys), first, np.where(known_now, released, np.nan))
    sums = (
        rows.with_columns(series=rules.name_of_sum(now))
        .drop_nulls("series")
        .group_by("series", "month", maintain_order=True)
        .agg(pl.col("value").sum(), parts=pl.len())
        .filter(parts=len(panel) if rules.sums_need_every_series else pl.max("parts").over("series"))
    )
    return pl.concat([rows, sums.drop("parts")])
