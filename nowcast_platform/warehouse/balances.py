"""Stores trade balances. Each is made from issues of several targets, and is as final as they are."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from nowcast_platform.core.months import Month
from nowcast_platform.warehouse import store
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.ids import IssueId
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


def find_balance(home: Home, month: Month) -> Balance | None:
    """Returns the month's newest edition."""
    entries = store.entries(home, _EVERY_TARGET, "balances")
    return next((Balance(e) for e in reversed(entries) if IssueId.parse(e.name).month == month), None)


def add_balance(home: Home, record: BalanceRecord, tables: Tables) -> Balance:
    """Stores a balance under the month's next number, unless one from the same issues is there already."""
    files = list(files_of(tables))
    with writing(home) as staging:
        newest = find_balance(home, record.nowcast_month)
        if newest and newest.record.made_from == record.made_from:
            return newest
        record = record.model_copy(update={"edition": newest.record.edition + 1 if newest else 1})
        entry = store.NewEntry(str(IssueId(record.nowcast_month, record.edition)), record, files)
        return Balance(*store.append(home, staging, _EVERY_TARGET, "balances", [entry]))
