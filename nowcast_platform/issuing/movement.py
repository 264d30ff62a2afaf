"""Why a nowcast moved since the previous vintage, in three parts that add up to the change."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from nowcast_platform.errors import MissingInputsError
from nowcast_platform.forecasting.forecaster import Forecaster, Task
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.contract import Forecast, Request
from nowcast_platform.models.ensemble.model import combine
from nowcast_platform.models.rows import forecast_rows
from nowcast_platform.months import format_month
from nowcast_platform.panel import Floats, Panel
from nowcast_platform.warehouse.issues import Issue

_KEY = ["series", "month"]


def movement(
    forecaster: Forecaster, now: Known, nowcasts: pl.DataFrame, earlier: Issue | None
) -> pl.DataFrame:
    """The table `movement`, for one model's `nowcasts`. It is empty if there is nothing to compare with.

    The earlier models and weights are applied to the revised data, then to all the new data. What remains
    of the change is re-estimation.
    """
    model, timeline = nowcasts["model"][0], forecaster.timeline
    if earlier:
        timeline, then = timeline.behind(earlier)
        forecaster = Forecaster(timeline)
    elif month_before := timeline.stored(now.as_of - 1):
        then = month_before
    else:
        return pl.DataFrame()
    request = then.request(now.month - int(then.panel.last.min()), explain=True)
    try:
        before = forecaster.forecast(model, then, replace(request, explain=model == "ensemble"))
    except MissingInputsError:
        return pl.DataFrame()
    old, new = then.panel, now.panel
    published = earlier.read("nowcasts", model) if earlier else nowcasts.clear()
    stages = (
        _values(nowcasts, "now")
        .join(_by_month(before.point, old, "remade"), on=_KEY)
        .join(_values(published, "before"), on=_KEY, how="left")
        .with_columns(before=pl.coalesce("before", "remade"))
    )
    if _are_comparable(old, new):
        frozen, weights = replace(request, explain=False, estimate_on=old), _weights(before, model)
        new = replace(new, regressors={name: new.regressors[name] for name in old.regressors})
        for name, panel in {"revised": _with_revisions(old, new), "extended": new}.items():
            point = _applied(forecaster, weights, panel, frozen)
            stages = stages.join(_by_month(point, panel, name), on=_KEY)
    else:
        stages = stages.with_columns(revised=pl.lit(None, pl.Float64), extended=pl.lit(None, pl.Float64))
    return _parts(stages, now.target.total, len(new)).with_columns(since=pl.lit(_described(then)))


def issue_before(timeline: Timeline, now: Known, published: Sequence[Issue]) -> Issue | None:
    """The month's last issue from another vintage, else the newest of the month before."""
    others = {vintage.id for vintage in timeline.data} - {now.vintage.id}
    candidates = [
        issue for month in (now.as_of - 1, now.month) for issue in published if issue.month == month
    ]
    return next((issue for issue in reversed(candidates) if issue.record.vintage in others), None)


def _values(nowcasts: pl.DataFrame, name: str) -> pl.DataFrame:
    return nowcasts.filter(~pl.col("is_total")).select(*_KEY, pl.col("value").alias(name))


def _described(then: Known) -> str:
    if then.mode == "reconstructed":
        return f"{format_month(then.month)}, as reconstructed from {then.vintage.id}"
    return f"the vintage {then.vintage.id}"


def _are_comparable(old: Panel, new: Panel) -> bool:
    has_regressors = all(len(new.regressors.get(name, ())) == len(x) for name, x in old.regressors.items())
    return (
        old.keys.equals(new.keys)
        and old.start == new.start
        and has_regressors
        and bool((old.last <= new.last).all())
    )


def _with_revisions(old: Panel, new: Panel) -> Panel:
    """Today's values, for just the months that the old panel had."""

    def revised(then: Floats, today: Floats) -> Floats:
        width = min(then.shape[1], today.shape[1])
        values, overlap = then.copy(), today[:, :width]
        np.copyto(values[:, :width], overlap, where=~np.isnan(then[:, :width] + overlap))
        return values

    regressors = {name: revised(x, new.regressors[name]) for name, x in old.regressors.items()}
    return Panel(old.keys, old.start, revised(old.values, new.values), regressors)


def _weights(forecast: Forecast, model: str) -> dict[str, Floats]:
    """By member: series by step. A single model has all the weight."""
    if model != "ensemble":
        return {model: np.ones_like(forecast.point)}
    table = forecast.details["ensemble_weights"].sort("row", "step", maintain_order=True)
    by_member = table.partition_by("member", as_dict=True)
    return {
        str(member): rows["weight"].to_numpy().reshape(forecast.point.shape)
        for (member,), rows in by_member.items()
    }


def _applied(forecaster: Forecaster, weights: dict[str, Floats], panel: Panel, request: Request) -> Floats:
    tasks = [Task(member, panel, request) for member in weights]
    forecaster.prepare(tasks, "Explaining the move")
    points = np.stack([forecaster.alone(task).point for task in tasks], axis=-1)
    return combine(np.stack(list(weights.values()), axis=-1), points)


def _by_month(point: Floats, panel: Panel, name: str) -> pl.DataFrame:
    return forecast_rows(Forecast(point), panel).select("series", "month", pl.col("value").alias(name))


def _parts(stages: pl.DataFrame, total: str | None, series: int) -> pl.DataFrame:
    stages = stages.sort(_KEY)  # so that sums come out the same to the last digit
    if total:
        whole_months = stages.filter(pl.len().over("month") == series)
        # The mean of nulls is null, where their sum would be zero.
        sums = whole_months.group_by("month").agg(pl.col(pl.Float64).mean() * series)
        stages = pl.concat([stages, sums.with_columns(series=pl.lit(total))], how="diagonal")
    # What was published and what is made again differ only after an upgrade, which is re-estimation too.
    before, remade, revised, extended, now = map(pl.col, ("before", "remade", "revised", "extended", "now"))
    return stages.sort("series", "month").select(
        "series",
        "month",
        before,
        now,
        change=now - before,
        revisions=revised - remade,
        new_observations=extended - revised,
        re_estimation=now - extended + remade - before,
    )
