"""How good the last nowcasts were, judged by first releases that were known at the time."""

import polars as pl

from nowcast_platform.errors import MissingInputsError
from nowcast_platform.models.baselines import naive
from nowcast_platform.months import format_month
from nowcast_platform.panel import series_names
from nowcast_platform.pipeline.backtest import month_rows, outcomes_of
from nowcast_platform.pipeline.forecaster import Forecaster
from nowcast_platform.pipeline.known import Known
from nowcast_platform.warehouse.results import Issue, issues

TRACKED_MONTHS = 12
INTERVALS = ("q0.025", "q0.25", "q0.75", "q0.975")
_SCHEMA = pl.Schema(
    dict.fromkeys(("month", "series", "mode"), pl.String)
    | dict.fromkeys(("value", *INTERVALS, "naive", "actual"), pl.Float64)
    | dict.fromkeys(("is_total", "published"), pl.Boolean)
)


def track_record(forecaster: Forecaster, now: Known, model: str) -> pl.DataFrame:
    """The model's nowcast of each series, and of their total, in the last months that have an outcome.

    A month with no published issue is replayed from what was known then, unless the panel is of products.
    """
    timeline, last = forecaster.timeline, int(now.panel.last.max())
    newest_issue = {issue.month: issue for issue in issues(timeline.home, timeline.target.name)}
    months = range(last - TRACKED_MONTHS + 1, last + 1)
    if now.panel.is_products:
        tracked = [timeline.stored(month) for month in months if month in newest_issue]
    else:
        tracked = [timeline.stored(month) for month in months]
        unpublished = [then for then in tracked if then and then.month not in newest_issue]
        forecaster.prepare_months([model], unpublished, "Past forecasts, for the track record")
    tables = [pl.DataFrame(schema=_SCHEMA)]
    for then in filter(None, tracked):
        nowcasts = _published(newest_issue.get(then.month), model)
        if nowcasts is None and not now.panel.is_products:
            nowcasts = _replayed(forecaster, then, model)
        if nowcasts is not None:
            if nowcasts.filter(~pl.col("is_total"))["series"].to_list() != then.panel.names:
                nowcasts = nowcasts.filter(~pl.col("is_total"))  # that total was of other series
            tables.append(nowcasts.join(_outcomes(forecaster, then), on="series").select(_SCHEMA.names()))
    return pl.concat(tables).sort("month", "series")


def _published(issue: Issue | None, model: str) -> pl.DataFrame | None:
    if issue is None:
        return None
    rows = issue.read("nowcasts").filter(model=model, month=format_month(issue.month))
    return rows.with_columns(published=True) if len(rows) else None


def _replayed(forecaster: Forecaster, then: Known, model: str) -> pl.DataFrame | None:
    try:
        forecast = forecaster.forecast(model, then, then.request())
    except MissingInputsError:
        return None
    return month_rows(then, model, forecast).with_columns(published=False)


def _outcomes(forecaster: Forecaster, then: Known) -> pl.DataFrame:
    actual = outcomes_of(forecaster.timeline, then.panel, then.month, "first")
    last_value = naive(then.panel, then.request()).point[:, 0]
    rows = pl.DataFrame({"series": series_names(then.panel.keys), "naive": last_value, "actual": actual})
    if then.target.total:
        total = {"series": then.target.total, "naive": last_value.sum(), "actual": actual.sum()}
        rows = pl.concat([rows, pl.DataFrame([total])])
    return rows.filter(pl.col("actual").is_not_nan())
