"""Stores trade balances. Each is made from issues of several targets, and is as final as they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from nowcast_platform.core.months import Month
from nowcast_platform.targets.bulletin import DEFAULT_BULLETIN, Bulletin
from nowcast_platform.warehouse import store
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.ids import IssueId
from nowcast_platform.warehouse.issues import Issue
from nowcast_platform.warehouse.parts import Tables, files_of
from nowcast_platform.warehouse.records import BalanceRecord
from nowcast_platform.warehouse.views import writing

_EVERY_TARGET = "all"
"""Their folder in the store. No target may have this name."""


@dataclass(frozen=True)
class Balance:
    entry: store.Entry

    @cached_property
    def record(self) -> BalanceRecord:
        return BalanceRecord.of(self.entry.record)

    def read(self, table: str) -> pl.DataFrame:
        return self.entry.read(table)


def find_balance(home: Home, bulletin: str, month: Month) -> Balance | None:
    """Returns the bulletin's newest edition for the month."""
    editions = reversed(_editions(home, month))
    return next((each for each in editions if (each.record.bulletin or DEFAULT_BULLETIN) == bulletin), None)


def balance_of(home: Home, bulletin: Bulletin, issues: Sequence[Issue]) -> Balance | None:
    """Returns the bulletin's newest edition, if it was made from just these issues of its flows."""
    flows = [issue for issue in issues if issue.target_name in bulletin.flows]
    month = max((issue.month for issue in flows), default=0)
    stored = find_balance(home, bulletin.name, month)
    names = {f"{issue.target_name}/{issue.id}" for issue in flows if issue.month == month}
    return stored if stored and set(stored.record.made_from) == names else None


def add_balance(home: Home, record: BalanceRecord, tables: Tables) -> Balance:
    """Stores it under the month's next number, unless it has just been made from the same issues."""
    files, month = list(files_of(tables)), record.nowcast_month
    with writing(home) as staging:
        newest = find_balance(home, record.bulletin or DEFAULT_BULLETIN, month)
        if newest and newest.record.made_from == record.made_from:
            return newest
        edition = 1 + max(
            (IssueId.parse(each.entry.name).number for each in _editions(home, month)), default=0
        )
        entry = store.NewEntry(
            str(IssueId(month, edition)), record.model_copy(update={"edition": edition}), files
        )
        return Balance(*store.append(home, staging, _EVERY_TARGET, "balances", [entry]))


def _editions(home: Home, month: Month) -> list[Balance]:
    entries = store.entries(home, _EVERY_TARGET, "balances")
    return [Balance(entry) for entry in entries if IssueId.parse(entry.name).month == month]
