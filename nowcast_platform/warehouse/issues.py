"""Published issues. Each is complete and final: a rerun adds another beside it."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Protocol

import polars as pl

from nowcast_platform.core.errors import NoDataError, NowcastError
from nowcast_platform.core.months import Month, format_month, last_day, month_number
from nowcast_platform.targets.settings import Target, headline_of
from nowcast_platform.warehouse import store
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.ids import IssueId
from nowcast_platform.warehouse.newest import show_newest
from nowcast_platform.warehouse.parts import File
from nowcast_platform.warehouse.records import IssueRecord
from nowcast_platform.warehouse.tables import TABLES
from nowcast_platform.warehouse.views import writing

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
        return self.tables.read(table, only)


def issues(home: Home, target: str) -> list[Issue]:
    """Returns the target's issues, oldest first."""
    return [Issue(IssueId.parse(entry.name), entry) for entry in store.entries(home, target, "issues")]


def find_issue(home: Home, target: str, month: Month, number: int | None = None) -> Issue:
    """Returns the month's newest issue, or the one with that number."""
    of_month = {issue.number: issue for issue in issues(home, target) if issue.month == month}
    name = format_month(month)
    if not of_month:
        raise NoDataError(
            f"{target} has no nowcast for {name} in {home.path}. "
            f"Make one: nowcast run --month {name} --target {target}"
        )
    if number is not None and number not in of_month:
        raise NoDataError(
            f"{target} has no issue {number} for {name}. It has: {', '.join(map(str, of_month))}."
        )
    return of_month[number or max(of_month)]


def add_issue(home: Home, record: IssueRecord, files: Sequence[File]) -> Issue:
    """Stores all of a run's results in one rename, under the month's next number."""
    target, month = record.target, record.nowcast_month
    with writing(home) as staging:
        number = 1 + max((issue.number for issue in issues(home, target) if issue.month == month), default=0)
        issue_id = IssueId(month, number)
        record = record.model_copy(update={"issue": number, "stored_at": store.utc_now()})
        (entry,) = store.append(
            home, staging, target, "issues", [store.NewEntry(str(issue_id), record, files)]
        )
        try:
            show_newest(home, target)
        except (NowcastError, OSError) as error:
            log.warning(
                "The issue is stored, but only the views all_* show it until the next command. %s", error
            )
    return Issue(issue_id, entry)
