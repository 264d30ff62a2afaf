"""A finished draft as an issue: published, or only shown as a trial."""

from collections.abc import Iterator, Sequence

import polars as pl

from nowcast_platform import __version__
from nowcast_platform.core.months import format_month
from nowcast_platform.core.snapshot import SIMULATED
from nowcast_platform.issuing.drafts.draft import Draft
from nowcast_platform.issuing.drafts.findings import findings
from nowcast_platform.knowledge.known import Known
from nowcast_platform.warehouse.ids import IssueId
from nowcast_platform.warehouse.issues import TRIAL, Issue, Supplemented, add_issue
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
    """Under their names in an issue's record."""
    source = known.vintage.record
    return {
        "last_published": int(known.series.last.max()),
        "origin": source.origin,
        "fetched_on": source.fetched_on,
        "vintage_stored_at": source.stored_at,
    }


def _notes(draft: Draft, warnings: Sequence[str]) -> pl.DataFrame:
    """Every stage's findings, the warnings first."""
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
            f"{format_month(before.month)}. To try other models without publishing them, add --trial"
        )


def _lost_days(draft: Draft) -> Iterator[str]:
    known = draft.known
    before = next((issue for issue in reversed(draft.published) if issue.month == known.month), None)
    if before and before.day > known.day:
        yield (
            f"This issue knows only what was out on {known.day}, and takes the place of issue "
            f"{before.number}, which stood on {before.day}. To replay without publishing, add --trial"
        )
