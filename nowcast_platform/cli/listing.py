"""Makes the rows that `nowcast issues` prints."""

from collections.abc import Sequence

import polars as pl

from nowcast_platform.core.months import Month, format_month
from nowcast_platform.warehouse.home import Home
from nowcast_platform.warehouse.issues import despite_damage, every_issue, issues
from nowcast_platform.warehouse.reviews import Review, reviews, set_aside
from nowcast_platform.warehouse.vintages import every_vintage

_TIME = "%Y-%m-%d %H:%M"


def issue_rows(home: Home, targets: Sequence[str], month: Month | None = None) -> pl.DataFrame:
    def rows_of(target: str) -> list[dict[str, object]]:
        standing = {issue.month: issue.id for issue in issues(home, target)}
        return [
            {
                "target": target,
                "month": format_month(issue.month),
                "issue": issue.number,
                "state": "replaced"
                if issue.state == "published" and issue.id != standing[issue.month]
                else issue.state,
                "made_at": issue.record.stored_at.strftime(_TIME),
                "replay": issue.is_replay,
                "vintage": str(issue.record.vintage),
                "review": _told(issue.reviews),
            }
            for issue in sorted(every_issue(home, target), key=lambda issue: issue.id)
            if month in (None, issue.month)
        ]

    rows = despite_damage(home, lambda: [row for target in targets for row in rows_of(target)])
    return pl.DataFrame(rows, infer_schema_length=None)


def vintage_rows(home: Home, targets: Sequence[str], *, every: bool) -> pl.DataFrame:
    rows = []
    for target in targets:
        reviewed, withdrawn = reviews(home, target), set_aside(home, target)
        rows += [
            {
                "target": target,
                "vintage": vintage.entry.name,
                "state": "withdrawn" if vintage.entry.name in withdrawn else "stored",
                "stored_at": vintage.record.stored_at.strftime(_TIME),
                "origin": vintage.record.origin,
                "review": _told(reviewed.get(vintage.entry.name, ())),
            }
            for vintage in every_vintage(home, target)
            if every or vintage.entry.name in reviewed
        ]
    return pl.DataFrame(rows, infer_schema_length=None)


def _told(history: Sequence[Review]) -> str | None:
    records = (review.record for review in history)
    told = (f"{r.action} by {r.actor} at {r.stored_at:{_TIME}} UTC: {r.reason}".rstrip(": ") for r in records)
    return "; then ".join(told) or None
