"""Reads what an issue says of each series' volume and price in its month."""

from typing import NamedTuple

import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.publishing.report.estimates import Estimate, Row
from nowcast_platform.warehouse.issues import Issue


class Volume(NamedTuple):
    row: Row | None
    """Its row of `volumes`, or None if it has no volume."""
    note: str = ""
    """Why it has none."""
    members: tuple[str, ...] = ()
    """The series that a total covers."""
    share_pct: float | None = None
    """Their share of the total's value."""

    @property
    def growth(self) -> Estimate | None:
        if (row := self.row) is None or row["growth_pct"] is None:
            return None
        return Estimate(row["growth_pct"], row["is_nowcast"], row["growth_q0.025"], row["growth_q0.975"])

    def terms_of_trade(self, imports: "Volume", column: str) -> float | None:
        """Returns the change of these export prices over import prices, from a column of price growth."""
        sold, bought = (side.row[column] if side.row else None for side in (self, imports))
        return None if sold is None or bought is None else 100 * ((100 + sold) / (100 + bought) - 1)


def volumes_of(issue: Issue) -> dict[str, Volume]:
    """Returns each series' volume, or why it has none. It is empty if no series has one."""
    rows, coverage = (
        issue.read("volumes").filter(month=format_month(issue.month)),
        issue.read("price_coverage"),
    )
    if rows.is_empty():
        return {}
    covered, lacking = coverage.filter("has_volume"), coverage.filter(~pl.col("has_volume"))
    of_total = Volume(None, members=tuple(covered["series"]), share_pct=float(covered["share_pct"].sum()))
    return {series: Volume(None, note) for series, note in lacking.select("series", "note").iter_rows()} | {
        row["series"]: of_total._replace(row=row) if row["is_total"] else Volume(row)
        for row in rows.iter_rows(named=True)
    }
