"""A finished draft as an issue: published, or only shown as a trial."""

from collections.abc import Iterator, Sequence

import polars as pl

from nowcast_platform import __version__
from nowcast_platform.core.months import format_month
from nowcast_platform.core.quantiles import QUANTILE_COLUMNS
from nowcast_platform.core.snapshot import SIMULATED, TARGET
from nowcast_platform.core.source_states import SourceState, states_in
from nowcast_platform.features.releases import day_in
from nowcast_platform.issuing.drafts.draft import Draft
from nowcast_platform.issuing.drafts.findings import findings, problems_in
from nowcast_platform.knowledge.known import Known
from nowcast_platform.targets.home_settings import home_settings
from nowcast_platform.targets.settings import headline_of
from nowcast_platform.warehouse.ids import IssueId
from nowcast_platform.warehouse.issues import (
    TRIAL,
    Issue,
    Supplemented,
    add_issue,
    every_issue,
    withdrawn_issues,
)
from nowcast_platform.warehouse.parts import Contents, copies_of, files_of
from nowcast_platform.warehouse.records import IssueRecord
from nowcast_platform.warehouse.store import utc_now


def publish(draft: Draft, *, unattended: bool = False) -> Issue:
    """Stores the draft as an issue, which is held if the home's setting `review` asks for that."""
    contents, home = draft.gathered(list(draft.stages)), draft.forecaster.timeline.home
    moved = list(_left_the_interval(draft, contents))
    lost = [*_lost_headline(draft, draft.models_in(contents)), *_lost_days(draft)]
    files = [*copies_of(contents.parts), *files_of({"notes": _notes(draft, [*moved, *lost])})]
    found = (problem for stage in draft.stages for problem in problems_in(draft.findings(stage)))
    doubts, review = (
        [*(each.text for each in found if each.doubtful), *moved],
        home_settings(home.path).review,
    )
    if review == "always":
        doubts.append("This home holds every issue until it is approved")
    is_held = review == "always" or (review == "doubtful" and unattended)
    issue = add_issue(home, _record(draft, contents), files, ". ".join(doubts) if is_held else "")
    draft.folder.tidy()
    return issue


def _left_the_interval(draft: Draft, contents: Contents) -> Iterator[str]:
    """Yields a warning if the headline lies outside the last issue's 95% interval for the same month."""
    if (before := _issue_before(draft)) is None:
        return
    then = before.read("nowcasts", before.headline_model).select("series", "month", "q0.025", "q0.975")
    now = contents.read("nowcasts", headline_of(draft.models_in(contents)))
    both = now.select("series", "month", "is_total", "value").join(then, on=["series", "month"]).drop_nulls()
    for series, month, _, value, low, high in both.sort("is_total", "month", "value").tail(1).iter_rows():
        if not low <= value <= high:
            yield (
                f"The nowcast of {series} for {month} is {value:,.6g}, outside the 95% interval of issue "
                f"{before.number} of {format_month(before.month)}, which ran from {low:,.6g} to {high:,.6g}"
            )


def _issue_before(draft: Draft) -> Issue | None:
    earlier = (issue for issue in draft.published if issue.month <= draft.known.month)
    return max(earlier, key=lambda issue: issue.id, default=None)


def _is_replay(draft: Draft) -> bool:
    """Returns whether the month's figure was due, or the home held figures that the draft does not know."""
    known, timeline = draft.known, draft.forecaster.timeline
    indicator, newest = known.target.indicator_of(TARGET), timeline.published(timeline.data[-1])
    is_due = timeline.today > day_in(known.month + indicator.publication_lag, indicator.release_day)
    return is_due or bool(newest and newest.last.max() > known.series.last.max())


def repeated_issue(draft: Draft) -> Issue | None:
    """Returns the month's last issue if the draft has the same inputs, settings and numbers."""
    known, home = draft.known, draft.forecaster.timeline.home
    last = next((i for i in reversed(every_issue(home, known.target.name)) if i.month == known.month), None)
    if last is None or last.target != known.target:
        return None
    if not last.read("inputs")["vintage"].equals(draft.read("vintage", "inputs")["vintage"]):
        return None
    if _failed(states_in(last.read("source_states"))) - _failed(known.source_states):
        return None  # a source is back, so the last issue's warning no longer holds
    numbers = ["model", "series", "month", "value", *QUANTILE_COLUMNS]
    now = draft.gathered(list(draft.stages)).read("nowcasts")
    return last if now.select(numbers).equals(last.read("nowcasts").select(numbers)) else None


def _failed(states: Sequence[SourceState]) -> set[str]:
    return {state.source for state in states if state.has_failed}


def trial(draft: Draft) -> Issue:
    contents = draft.gathered(list(draft.stages))
    others = {"issues": _record(draft, contents).as_table, "notes": lambda: _notes(draft, [])}
    return Issue(IssueId(draft.known.month, TRIAL), Supplemented(contents, others))


def _record(draft: Draft, contents: Contents) -> IssueRecord:
    known = draft.known
    return IssueRecord.model_validate(
        {
            **draft.labels,
            **known.sources,
            **about_the_vintage(known),
            "issue": TRIAL,
            "replay": _is_replay(draft),
            "withdrawn_before": len(withdrawn_issues(draft.forecaster.timeline.home, known.target.name)),
            "as_of": known.day,
            "stored_at": utc_now(),
            "settings": known.target.model_dump_json(),
            "version": __version__,
            "models": [part.name for part in contents.of("nowcasts")],
        }
    )


def about_the_vintage(known: Known) -> dict[str, object]:
    """Returns the facts about the vintage, under their names in an issue's record."""
    source = known.vintage.record
    return {
        "last_published": int(known.series.last.max()),
        "origin": source.origin,
        "fetched_on": source.fetched_on,
        "vintage_stored_at": source.stored_at,
    }


def _notes(draft: Draft, warnings: Sequence[str]) -> pl.DataFrame:
    """Returns every stage's findings, the warnings first."""
    known, general = draft.known, [*warnings, *[SIMULATED] * draft.labels["simulated"]]
    if known.mode == "reconstructed":
        general.append(
            f"Pseudo-real-time: reconstructed from {known.vintage.id}, which holds later revisions"
        )
    elif known.signal_table and draft.forecaster.timeline.knows_later_signals(known):
        general.append(
            f"Pseudo-real-time: the signals were stored on {known.signal_table.arrived}, "
            f"so they may hold revisions that were not known on {known.day}"
        )
    damaged = draft.forecaster.timeline.home.damaged
    general += [text for name, text in damaged.items() if name.startswith(f"{known.target.name}/")]
    tables = [findings(warnings=general), *(draft.findings(stage) for stage in draft.stages)]
    notes = pl.concat(table.select("note", "warning") for table in tables)
    return notes.sort(~pl.col("warning"), maintain_order=True).unique(
        "note", keep="first", maintain_order=True
    )


def _lost_headline(draft: Draft, models: Sequence[str]) -> Iterator[str]:
    before = _issue_before(draft)
    if before and before.headline_model not in models:
        yield (
            f"This issue lacks {before.headline_model}, which led issue {before.number} of "
            f"{format_month(before.month)}. To try other models without publishing them, use `trial: true`"
        )


def _lost_days(draft: Draft) -> Iterator[str]:
    known = draft.known
    before = next((issue for issue in reversed(draft.published) if issue.month == known.month), None)
    if before and before.day > known.day:
        yield (
            f"This issue knows only what was out on {known.day}, and takes the place of issue "
            f"{before.number}, which stood on {before.day}. To replay without publishing, use `trial: true`"
        )
