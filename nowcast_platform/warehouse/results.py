"""Published issues and stored backtests. Both are append-only."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from nowcast_platform.errors import NoDataError
from nowcast_platform.months import Month, format_month, parse_month
from nowcast_platform.targets.settings import Target
from nowcast_platform.warehouse import store
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.views import refresh_views


@dataclass(frozen=True)
class Issue:
    """One run's results for one month, stored as `<month>.<number>`."""

    entry: store.Entry

    @property
    def month(self) -> Month:
        return parse_month(self.entry.name.partition(".")[0])

    @property
    def number(self) -> int:
        return int(self.entry.name.partition(".")[2])

    @cached_property
    def record(self) -> dict[str, Any]:
        """Its row of the table `issues`."""
        return self.entry.record("issues")

    @cached_property
    def target(self) -> Target:
        """The settings that it was made with."""
        return Target.model_validate_json(self.record["settings"])

    def read(self, table: str) -> pl.DataFrame:
        return self.entry.read(table)


def issues(home: Home, target: str) -> list[Issue]:
    """Oldest first."""
    return [Issue(entry) for entry in store.entries(home, target, "issues")]


def find_issue(home: Home, target: str, month: Month, number: int | None = None) -> Issue:
    """The month's newest issue, or the one with that number."""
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


def publish(home: Home, target: str, month: Month, tables: store.Tables) -> Issue:
    """All of a run's results appear in one rename, beside any earlier issue."""
    with home.writing() as staging:
        refresh_views(home, staging)
        number = 1 + max((issue.number for issue in issues(home, target) if issue.month == month), default=0)
        tables = {**tables, "issues": tables["issues"].with_columns(stored_at=store.utc_now())}
        tables = store.labelled(tables, target=target, nowcast_month=format_month(month), issue=number)
        (entry,) = store.append(
            home, staging, target, "issues", [(f"{format_month(month)}.{number}", tables)]
        )
    return Issue(entry)


def add_backtest(home: Home, target: str, errors: pl.DataFrame, against: str, loss: str | None) -> None:
    """The same backtest twice adds nothing."""
    record = pl.DataFrame([{"against": against, "loss": loss, "simulated": home.simulated}])
    name = store.content_hash({"backtests": record, "backtest_errors": errors})[:12]
    with home.writing() as staging:
        refresh_views(home, staging)
        if all(entry.name != name for entry in store.entries(home, target, "backtests")):
            tables = {"backtests": record.with_columns(stored_at=store.utc_now()), "backtest_errors": errors}
            store.append(
                home,
                staging,
                target,
                "backtests",
                [(name, store.labelled(tables, target=target, backtest=name))],
            )
