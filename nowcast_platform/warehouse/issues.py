"""Published issues. Each is complete and final: a rerun adds another beside it."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Protocol, TypeVar

import polars as pl

from nowcast_platform.core.errors import DamageError, NoDataError, NowcastError
from nowcast_platform.core.months import Month, format_month, last_day, month_number, month_of
from nowcast_platform.targets.settings import Target, headline_of
from nowcast_platform.warehouse import store
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.ids import IssueId
from nowcast_platform.warehouse.newest import show_newest
from nowcast_platform.warehouse.parts import File
from nowcast_platform.warehouse.records import IssueRecord
from nowcast_platform.warehouse.reviews import Review, add_reviews, reviews
from nowcast_platform.warehouse.tables import TABLES
from nowcast_platform.warehouse.views import writing

T = TypeVar("T")
log = logging.getLogger(__name__)

TRIAL = 0
"""The number of a draft that is never published."""


class Readable(Protocol):
    def read(self, table: str, only: str | None = None) -> pl.DataFrame: ...


@dataclass(frozen=True)
class Supplemented:
    """This holds stored tables, and others that are made when they are first read."""

    stored: Readable
    others: Mapping[str, Callable[[], pl.DataFrame]]

    def read(self, table: str, only: str | None = None) -> pl.DataFrame:
        if table not in self.others:
            return self.stored.read(table, only)
        declared, made = TABLES[table], self.others[table]()
        rows = declared.conform(made) if len(made) else declared.empty()
        return rows if only is None else rows.filter(declared.split_by[0] == only)


@dataclass(frozen=True)
class Issue:
    """An Issue holds one run's results for one month."""

    id: IssueId
    tables: Readable
    target_name: str = ""
    reviews: tuple[Review, ...] = ()

    @property
    def state(self) -> str:
        """Returns held, withdrawn or published. A published issue stands until a later one replaces it."""
        action = self.reviews[-1].action if self.reviews else "approved"
        return "published" if action == "approved" else action

    @property
    def was_public(self) -> bool:
        actions = {review.action for review in self.reviews}
        return "approved" in actions or "held" not in actions

    @property
    def is_replay(self) -> bool:
        """Returns whether it was made after its outcome was out. track_record.sql has the same rule."""
        record = self.record
        if record.replay is not None:
            return record.replay
        return record.mode == "reconstructed" or month_of(record.stored_at.date()) >= self.month + 3

    @property
    def month(self) -> Month:
        return self.id.month

    @property
    def number(self) -> int:
        return self.id.number

    @cached_property
    def record(self) -> IssueRecord:
        return IssueRecord.of(self.read("issues"))

    @cached_property
    def target(self) -> Target:
        """Returns the settings that the issue was made with."""
        return Target.model_validate_json(self.record.settings)

    @cached_property
    def models(self) -> Sequence[str]:
        return self.record.models or self.read("nowcasts")["model"].unique(maintain_order=True).to_list()

    @cached_property
    def last_published(self) -> Month:
        """Returns the latest month that the target had published."""
        if self.record.last_published is not None:
            return self.record.last_published
        rows = self.read("nowcasts")
        return rows.select((month_number(pl.col("month")) - pl.col("horizon")).max()).item()

    @property
    def day(self) -> date:
        """Returns the day whose knowledge the issue used."""
        return self.record.as_of or min(self.record.stored_at.date(), last_day(self.month))

    @property
    def headline_model(self) -> str:
        return headline_of(self.models)

    def read(self, table: str, only: str | None = None) -> pl.DataFrame:
        """Returns a table. `only` picks the rows of one model, or of whatever else it is split by."""
        try:
            return self.tables.read(table, only)
        except DamageError as error:
            error.issue = error.issue or f"{self.target_name}/{self.id}"
            raise


def every_issue(home: Home, target: str) -> list[Issue]:
    """Returns the target's issues, oldest first, whatever their state."""
    reviewed = reviews(home, target)
    return [
        Issue(IssueId.parse(entry.name), entry, target, reviewed.get(entry.name, ()))
        for entry in store.entries(home, target, "issues")
        if f"{target}/{entry.name}" not in home.damaged
    ]


def issues(home: Home, target: str) -> list[Issue]:
    """Returns the target's published issues, oldest first. None of them is held or withdrawn."""
    return [issue for issue in every_issue(home, target) if issue.state == "published"]


def withdrawn_issues(home: Home, target: str) -> list[Issue]:
    """Returns the issues that were published and then taken back."""
    return [issue for issue in every_issue(home, target) if issue.state == "withdrawn" and issue.was_public]


def find_issue(home: Home, target: str, month: Month, number: int | None = None) -> Issue:
    """Returns the month's newest published issue, or the one with that number in whatever state."""
    of_month = {issue.number: issue for issue in every_issue(home, target) if issue.month == month}
    name, published = format_month(month), [n for n, issue in of_month.items() if issue.state == "published"]
    if not of_month:
        raise NoDataError(
            f"{target} has no nowcast for {name} in {home.path}. "
            f"Make one: nowcast run --month {name} --target {target}"
        )
    if number is None and not published:
        states = ", ".join(f"issue {issue.number} is {issue.state}" for issue in of_month.values())
        raise NoDataError(f"{target} has no published issue for {name}: {states}. Name one with --issue.")
    if number is not None and number not in of_month:
        raise NoDataError(
            f"{target} has no issue {number} for {name}. It has: {', '.join(map(str, of_month))}."
        )
    return of_month[number or max(published)]


def add_issue(home: Home, record: IssueRecord, files: Sequence[File], held_because: str = "") -> Issue:
    """Stores a run's results in one rename, under the month's next number, and returns the issue."""
    target, month = record.target, record.nowcast_month
    with writing(home) as staging:
        taken = {*(entry.name for entry in store.entries(home, target, "issues")), *reviews(home, target)}
        last = max((IssueId.parse(name).number for name in taken if _is_issue_of(name, month)), default=0)
        issue_id = IssueId(month, last + 1)
        if held_because:  # first, so that a kill in between wastes a number and publishes nothing
            add_reviews(home, staging, target, "held", {str(issue_id): held_because}, "the platform")
        record = record.model_copy(update={"issue": issue_id.number, "stored_at": store.utc_now()})
        store.append(home, staging, target, "issues", [store.NewEntry(str(issue_id), record, files)])
        try:
            show_newest(home, target)
        except (NowcastError, OSError) as error:
            log.warning(
                "The issue is stored, but only the views all_* show it until the next command. %s", error
            )
    return find_issue(home, target, month, issue_id.number)


def _is_issue_of(name: str, month: Month) -> bool:
    """Tells an issue's id from a vintage's, whose hash has twelve digits."""
    return re.fullmatch(rf"{format_month(month)}\.[0-9]{{1,9}}", name) is not None


def despite_damage(home: Home, work: Callable[[], T]) -> T:
    """Returns the result of the work, done again without each stored issue that it finds damaged."""
    while True:
        try:
            return work()
        except DamageError as error:
            if error.issue is None or error.issue in home.damaged:
                raise
            home.damaged[error.issue] = f"The issue {error.issue} is damaged, and was passed over. {error}"
            log.warning("Warning: %s", home.damaged[error.issue])
