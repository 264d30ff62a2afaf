"""Makes again the history, track record and the like, which an issue of format 1 did not store."""

from collections import defaultdict
from dataclasses import replace
from functools import cache, partial
from itertools import takewhile

import polars as pl

from nowcast_platform.core.panel import Calendars
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import Issue, Supplemented, every_issue
from nowcast_platform.warehouse.parts import Tables
from nowcast_platform.warehouse.vintages import every_vintage


def completed(home: Home, issue: Issue) -> Issue:
    """Returns the whole issue. Only what was stored before it is used, so the result never changes."""
    if issue.record.models:
        return issue

    inputs, hindsight = cache(lambda: _inputs(home, issue)), cache(lambda: _hindsight(home, issue))
    adjustment = cache(lambda: _adjustment(whole))
    makers = dict.fromkeys(["issues", "history"], inputs)
    makers |= dict.fromkeys(["movement", "past_nowcasts"], hindsight)
    makers |= dict.fromkeys(["adjusted", "growth", "nowcast_parts", "seasonality"], adjustment)
    others = {name: partial(lambda name: makers[name]()[name], name) for name in makers}
    whole = replace(issue, tables=Supplemented(issue.tables, others))
    return whole


def _adjustment(issue: Issue) -> Tables:
    from nowcast_platform.issuing.stages.adjustment import adjustment_tables, season_tables
    from nowcast_platform.issuing.stages.rules import RULES

    if not RULES[issue.target.traits].is_analysed:
        return defaultdict(pl.DataFrame)
    tables = {name: issue.read(name) for name in ("history", "past_nowcasts")}
    tables["nowcasts"] = issue.read("nowcasts", issue.headline_model)
    tables |= season_tables(tables["history"], issue.month, issue.target.total, Calendars(national=False))
    return {**tables, **adjustment_tables(tables, issue.month, issue.target.total)}


def _inputs(home: Home, issue: Issue) -> Tables:
    from nowcast_platform.issuing.drafts.input_tables import history_rows
    from nowcast_platform.issuing.drafts.issue import about_the_vintage
    from nowcast_platform.knowledge.timeline import Timeline

    _, known = Timeline(home, issue.target, at_hand=every_vintage(home, issue.target.name)).at_issue(issue)
    record = issue.record.model_copy(update={"models": issue.models, **about_the_vintage(known)})
    return {"issues": record.as_table(), "history": history_rows(known)}


def _hindsight(home: Home, issue: Issue) -> Tables:
    from nowcast_platform.forecasting.forecaster import Forecaster
    from nowcast_platform.issuing.stages.movement import issue_before, movement
    from nowcast_platform.issuing.stages.rules import RULES
    from nowcast_platform.issuing.stages.track_record import issues_to_score, track_record
    from nowcast_platform.knowledge.timeline import Timeline

    timeline, known = Timeline(home, issue.target, at_hand=every_vintage(home, issue.target.name)).at_issue(
        issue
    )
    forecaster, model = Forecaster(timeline), issue.headline_model
    published = list(takewhile(lambda other: other.id != issue.id, every_issue(home, issue.target.name)))
    moved = pl.DataFrame()
    if RULES[issue.target.traits].is_analysed:
        earlier = issue_before(timeline, known, published)
        moved = movement(forecaster, known, issue.read("nowcasts", model), earlier).get("movement", moved)
    record = track_record(forecaster, known, model, issues_to_score(known, published, model))
    return {"movement": moved, "past_nowcasts": record}
