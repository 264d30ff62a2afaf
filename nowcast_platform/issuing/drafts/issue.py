"""A finished draft as an issue: published, or only shown as a trial."""

from collections.abc import Iterator, Sequence

import polars as pl

from nowcast_platform import __version__
from nowcast_platform.core.months import format_month
from nowcast_platform.core.quantiles import QUANTILE_COLUMNS
from nowcast_platform.core.snapshot import SIMULATED
from nowcast_platform.core.source_states import SourceState, states_in
from nowcast_platform.issuing.drafts.draft import Draft
from nowcast_platform.issuing.drafts.findings import findings
from nowcast_platform.knowledge.known import Known
from nowcast_platform.warehouse.ids import IssueId
from nowcast_platform.warehouse.issues import TRIAL, Issue, Supplemented, add_issue, issues
from nowcast_platform.warehouse.parts import Contents, copies_of, files_of
from nowcast_platform.warehouse.records import IssueRecord
from nowcast_platform.warehouse.store import utc_now


def publish(draft: Draft) -> Issue:
    contents = draft.gathered(list(draft.stages))
    notes = _notes(draft, [*_lost_headline(draft, draft.models_in(contents)), *_lost_days(draft)])
    files = [*copies_of(contents.parts), *files_of({"notes": notes})]
    issue = add_issue(draft.forecaster.timeline.home, _record(draft, contents), files)
    draft.folder.tidy()
    return issue


def repeated_issue(draft: Draft) -> Issue | None:
    """Returns the month's last issue if the draft has the same inputs, settings and numbers."""
    known, home = draft.known, draft.forecaster.timeline.home
    last = next((i for i in reversed(issues(home, known.target.name)) if i.month == known.month), None)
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
    tables = [findings(warnings=general), *(draft.findings(stage) for stage in draft.stages)]
    notes = pl.concat(table.select("note", "warning") for table in tables)
    return notes.sort(~pl.col("warning"), maintain_order=True).unique(
        "note", keep="first", maintain_order=True
    )


def _lost_headline(draft: Draft, models: Sequence[str]) -> Iterator[str]:
    earlier = [issue for issue in draft.published if issue.month <= draft.known.month]
    before = max(earlier, key=lambda issue: issue.id, default=None)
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
