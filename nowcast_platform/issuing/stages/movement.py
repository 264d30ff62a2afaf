"""Explains why a nowcast moved since the issue before, in three parts that add up to the change."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import islice

import numpy as np
import polars as pl

from nowcast_platform.core.digests import digest_of
from nowcast_platform.core.errors import MissingInputsError
from nowcast_platform.core.months import format_month, month_text
from nowcast_platform.core.panel import Floats, Panel, series_names
from nowcast_platform.forecasting.evidence import NO_EVIDENCE, evidence_of
from nowcast_platform.forecasting.forecaster import Forecaster, Task
from nowcast_platform.issuing.drafts.draft import Draft
from nowcast_platform.issuing.stages import news
from nowcast_platform.knowledge.known import Known
from nowcast_platform.knowledge.timeline import Timeline
from nowcast_platform.models.contract import Forecast, Request
from nowcast_platform.models.correction.attribution import Release, State, explain
from nowcast_platform.models.correction.model import corrected
from nowcast_platform.models.ensemble.model import combine
from nowcast_platform.targets.settings import UNCORRECTED
from nowcast_platform.warehouse.ids import VintageId
from nowcast_platform.warehouse.issues import Issue
from nowcast_platform.warehouse.parts import Tables
from nowcast_platform.warehouse.records import RecordedMode
from nowcast_platform.warehouse.tables import TABLES

_KEY = ["series", "month"]
_COLUMNS = TABLES["movement"].empty().drop(TABLES["movement"].labels).columns
_MOST_ISSUES = 30


def movement(
    forecaster: Forecaster,
    now: Known,
    nowcasts: pl.DataFrame,
    earlier: Issue | None,
    signal_effects: pl.DataFrame | None = None,
) -> Tables:
    """Returns `movement` and `news` for one model's `nowcasts`, or none with nothing to compare with.

    The earlier models and weights are applied to the revised data, then to the new months of the target and
    the regressors, then to each release of a signal. What remains of the change is re-estimation.
    """
    model, timeline = nowcasts["model"][0], forecaster.timeline
    if earlier:
        timeline, then = timeline.at_issue(earlier)
        forecaster = forecaster.on(timeline)
    elif month_before := timeline.looking_back(now, min(now.known_in, now.month) - 1):
        then = month_before
    else:
        return {}
    try:
        points, releases = _replayed(forecaster, model, then, now)
    except MissingInputsError:
        return {}
    published = earlier.read("nowcasts", model) if earlier else nowcasts.clear()
    before = (
        points.pop("remade")
        .join(_values(published, "before"), on=_KEY, how="left")
        .with_columns(before=pl.coalesce("before", "remade"))
    )
    arrivals = [(news.of_release(each, now), _by_month(each.effect, now.panel)) for each in releases]
    if signal_effects is not None:
        months = nowcasts.select(*_KEY, "horizon")
        for cause, rows in news.of_new_signals(signal_effects, evidence_of(then)):
            arrivals.append(
                (cause, months.join(rows, on=["series", "horizon"]).select(*_KEY, value="effect"))
            )
    effects = {f"effect {at}": cause for at, (cause, _) in enumerate(arrivals)}
    moves = _values(nowcasts, "now").join(before, on=_KEY)
    for name, rows in [*points.items(), *zip(effects, (rows for _, rows in arrivals), strict=True)]:
        moves = moves.join(rows.rename({"value": name}), on=_KEY)
    moves = _with_total(moves, now.target.total, len(now.panel))
    parts = _parts(moves, list(effects)).with_columns(
        since=pl.lit(_described(then, now)),
        since_month=pl.lit(format_month(then.month)),
        since_issue=earlier.number if earlier else None,
    )
    causes, figures = [(news.UNSPLIT, pl.col("change"))], pl.DataFrame()
    if points:
        new_data, has_moved = (
            news.of_new_data(then.panel, now.panel),
            (moves["extended"] != moves["revised"]).any(),
        )
        figures = news.target_figures(then.panel, now.panel, before, now.target.total)
        causes = [
            (news.REVISIONS, pl.col("revisions")),
            *[(new_data, pl.col("extended") - pl.col("revised"))] * bool(has_moved or len(figures)),
            *((cause, pl.col(name)) for name, cause in effects.items()),
            (news.RE_ESTIMATION, pl.col("re_estimation")),
        ]
    return {"movement": parts.select(_COLUMNS), "news": news.news_rows(parts, causes, figures)}


def issue_before(timeline: Timeline, now: Known, published: Sequence[Issue]) -> Issue | None:
    """Returns the month's last issue that knew something else, else the newest of the month before.

    One that stood on a later day is passed over, so that a replay learns nothing from it.
    """
    stored = {vintage.id for vintage in timeline.data}
    own = _knowledge(now.vintage.id, now.signal_table.id if now.signal_table else None, now.mode, now.day)
    for month in (now.month, min(now.known_in, now.month) - 1):
        for issue in (issue for issue in reversed(published) if issue.month == month):
            record = issue.record
            its = _knowledge(record.vintage, record.signal_table, record.mode, issue.day)
            if record.vintage in stored and issue.day <= now.day and its != own:
                return issue
    return None


def _knowledge(vintage: VintageId, signals: VintageId | None, mode: RecordedMode, day: date) -> object:
    """Returns what identifies an issue's knowledge. The day matters only where something is cut at it."""
    return vintage, signals, day if signals or mode == "reconstructed" else None


def _replayed(
    forecaster: Forecaster, model: str, then: Known, now: Known
) -> tuple[dict[str, pl.DataFrame], list[Release]]:
    """Returns what the earlier estimates give: `remade`, and for comparable data `revised` and `extended`."""
    old, new = then.panel, now.panel
    request = then.request(now.month - int(old.last.min()), explain=True)
    before = forecaster.forecast(model, then, replace(request, explain=model == "ensemble"))
    earlier, later = (evidence_of(known) if model == "ensemble" else NO_EVIDENCE for known in (then, now))
    if not _are_comparable(old, new):
        return {"remade": _by_month(corrected(before, old, earlier, None).point, old, "remade")}, []
    frozen, weights = replace(request, explain=False, estimate_on=old), _weights(before, model)
    new = replace(new, regressors={name: new.regressors[name] for name in old.regressors})
    states = [State(old, before.point)]
    for panel in (_with_revisions(old, new), new):
        is_same = digest_of(panel) == digest_of(states[-1].panel)
        states.append(states[-1] if is_same else State(panel, _applied(forecaster, weights, panel, frozen)))
    explained = explain(before, states[0], states[1], states[2], earlier, later)
    points = {
        "remade": _by_month(explained.before, old, "remade"),
        "revised": _by_month(explained.revised, old),
        "extended": _by_month(explained.extended, new),
    }
    return points, explained.releases


def _values(nowcasts: pl.DataFrame, name: str) -> pl.DataFrame:
    return nowcasts.filter(~pl.col("is_total")).select(*_KEY, pl.col("value").alias(name))


def _described(then: Known, now: Known) -> str:
    is_dated = then.signal_table or (then.month == now.month and "reconstructed" in (then.mode, now.mode))
    if then.mode == "reconstructed":
        return (
            f"{then.day if is_dated else format_month(then.month)}, as reconstructed from {then.vintage.id}"
        )
    return f"the vintage {then.vintage.id}" + (f", on {then.day}" if is_dated else "")


def _are_comparable(old: Panel, new: Panel) -> bool:
    has_regressors = all(len(new.regressors.get(name, ())) == len(x) for name, x in old.regressors.items())
    return (
        old.keys.equals(new.keys)
        and old.start == new.start
        and has_regressors
        and bool((old.last <= new.last).all())
    )


def _with_revisions(old: Panel, new: Panel) -> Panel:
    """Returns today's values, for just the months that the old panel had."""

    def revised(then: Floats, today: Floats) -> Floats:
        width = min(then.shape[1], today.shape[1])
        values, overlap = then.copy(), today[:, :width]
        np.copyto(values[:, :width], overlap, where=~np.isnan(then[:, :width] + overlap))
        return values

    regressors = {name: revised(x, new.regressors[name]) for name, x in old.regressors.items()}
    return replace(old, values=revised(old.values, new.values), regressors=regressors)


def _weights(forecast: Forecast, model: str) -> dict[str, Floats]:
    """Returns each member's weights, series by step. A single model has all the weight."""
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


def _by_month(point: Floats, panel: Panel, name: str = "value") -> pl.DataFrame:
    row, step = np.indices(point.shape).reshape(2, -1)
    columns = {
        "series": series_names(panel.keys)[row],
        "month": panel.last[row] + step + 1,
        name: point.ravel(),
    }
    return pl.DataFrame(columns).with_columns(month=month_text(pl.col("month")))


def _with_total(moves: pl.DataFrame, total: str | None, series: int) -> pl.DataFrame:
    moves = moves.sort(_KEY)  # so that sums come out the same to the last digit
    if total:
        sums = moves.filter(pl.len().over("month") == series).group_by("month").agg(pl.col(pl.Float64).sum())
        moves = pl.concat([moves, sums.with_columns(series=pl.lit(total))], how="diagonal")
    return moves.sort(_KEY)


def _parts(moves: pl.DataFrame, effects: Sequence[str]) -> pl.DataFrame:
    before, remade, now = map(pl.col, ("before", "remade", "now"))
    revised, extended = (
        pl.col(name) if name in moves.columns else pl.lit(None, pl.Float64)
        for name in ("revised", "extended")
    )
    informed = extended + pl.sum_horizontal(0.0, *effects)
    # What was published and what is made again differ only after an upgrade, which is re-estimation too.
    return moves.with_columns(
        change=now - before,
        revisions=revised - remade,
        new_observations=informed - revised,
        re_estimation=now - informed + remade - before,
    )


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
