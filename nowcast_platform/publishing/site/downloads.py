"""Offers the site's data, as CSV and Excel."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import polars as pl

from nowcast_platform.core.months import format_month
from nowcast_platform.publishing.exports import exported
from nowcast_platform.publishing.folder import folder_of
from nowcast_platform.publishing.rows import overview, published_rows
from nowcast_platform.publishing.site.edition import Edition, Publication
from nowcast_platform.publishing.spreadsheet_text import csv_bytes
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import Issue


class Download(NamedTuple):
    path: str
    description: str
    content: Callable[[], bytes]


def downloads_of(
    edition: Edition, scored: Mapping[str, pl.DataFrame]
) -> list[tuple[str, str, list[Download]]]:
    """Returns the downloads in groups, each with a heading and a unit. `scored` is each target's record."""
    groups = [
        (each.title, each.unit.name, list(_of_target(edition.home, each, scored[each.name])))
        for each in edition.publications
    ]
    if edition.balance and len(rows := edition.balance.read("balance")):
        unit, about = (
            edition.balance.record.unit,
            "Exports, imports and balance" + " of each country and their total" * rows["is_total"].any(),
        )
        rows = rows.with_columns(unit=pl.lit(unit), simulated=edition.home.simulated)
        this_month = {
            "balance": rows.filter(month=format_month(edition.month)),
            **({"quarter": quarter} if len(quarter := edition.balance.read("balance_quarter")) else {}),
            "made from": edition.balance.read("balance_inputs"),
        }
        files = [
            Download("data/balance.csv", f"{about}, for the last 25 months", partial(csv_bytes, rows)),
            Download("data/balance.xlsx", f"{about}, for this month", partial(_workbook, this_month)),
        ]
        groups.insert(0, ("Exports, imports and balance", unit, files))
    return groups


def _of_target(home: Home, publication: Publication, scored: pl.DataFrame) -> Iterator[Download]:
    issue, stem = publication.issue, f"data/{publication.name}"

    def labelled(rows: pl.DataFrame) -> bytes:
        return csv_bytes(rows.with_columns(simulated=issue.record.simulated))

    about = "Every model's nowcast of every unpublished month, with intervals"
    yield Download(f"{stem}.csv", about, partial(exported, issue, "csv", all_months=True))
    if not publication.stories:
        yield Download(f"{stem}.xlsx", "The totals by partner", partial(_totals_workbook, issue))
        return
    about = "A summary, the month's nowcasts, and the inputs"
    yield Download(f"{stem}.xlsx", about, partial(_issue_workbook, home, issue))
    about = "The whole history and the nowcasts, adjusted and not"
    yield Download(f"{stem}-adjusted.csv", about, lambda: labelled(issue.read("adjusted")))
    about = "Growth on the month, on three months, on the quarter and on the year"
    yield Download(f"{stem}-growth.csv", about, lambda: labelled(issue.read("growth")))
    if len(scored):
        yield Download(f"{stem}-record.csv", "Past nowcasts beside their outcomes", partial(labelled, scored))


def _issue_workbook(home: Home, issue: Issue) -> bytes:
    """Returns the workbook. It is slow to write, so the run's own is taken if the CSV beside it matches."""
    csv, workbook = (folder_of(home, issue) / f"nowcasts.{kind}" for kind in ("csv", "xlsx"))
    is_at_hand = workbook.is_file() and csv.is_file() and csv.read_bytes() == exported(issue, "csv")
    return workbook.read_bytes() if is_at_hand else exported(issue, "xlsx")


def _totals_workbook(issue: Issue) -> bytes:
    totals = overview(issue, published_rows(issue))
    labels = {
        "month": format_month(issue.month),
        "unit": issue.target.unit,
        "simulated": issue.record.simulated,
    }
    return _workbook(
        {"totals": totals.with_columns(pl.lit(value).alias(name) for name, value in labels.items())}
    )


def _workbook(sheets: Mapping[str, pl.DataFrame]) -> bytes:
    from nowcast_platform.publishing.workbook import plain_workbook

    return plain_workbook(sheets)
