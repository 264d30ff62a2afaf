"""Writes several targets and their balance as one workbook."""

from collections.abc import Sequence

import polars as pl

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.publishing.rows import key_figures, leading, title_of
from nowcast_platform.publishing.workbook import about, fits_a_sheet, plain_workbook, sheet_name
from nowcast_platform.warehouse.balances import Balance
from nowcast_platform.warehouse.issues import Issue

_NOTES = "sources and notes"
_KEY = (
    "value is the unadjusted nowcast, and low to high its 95% interval. Columns that begin with on_ are "
    "growth in percent, adjusted for season and calendar except on the year. "
    "A quarter counts its months so far"
)


def bulletin_workbook(
    issues: Sequence[Issue], balances: Sequence[Balance], rows: pl.DataFrame | None
) -> bytes:
    """Returns a summary, the balance, a sheet for each target, the exported `rows` if any, and the notes."""
    figures = {issue.target_name: _figures(issue) for issue in issues}
    sheets = {"summary": pl.concat(map(leading, figures.values()), how="diagonal_relaxed")}
    notes = [("all", "Columns", _KEY)]
    for balance in balances:
        record = balance.record
        own = balance.read("balance").with_columns(unit=pl.lit(record.unit), simulated=record.simulated)
        sheets["balance"] = pl.concat([sheets.get("balance", own.clear()), own])
        notes += [("balance", "Note", note) for note in record.notes]
    quarters = [each.read("balance_quarter") for each in balances]
    sheets["quarter"] = pl.concat([*quarters, *(issue.read("quarter") for issue in issues)], how="diagonal")
    for issue in issues:
        name = sheet_name(issue.target_name, taken=[*sheets, "nowcasts", _NOTES])
        sheets[name] = figures[issue.target_name]
        notes += [(issue.target_name, *line) for line in about(issue)]
    if rows is not None:
        if not fits_a_sheet(rows):
            raise NowcastError(
                f"{len(rows):,} rows are more than an Excel sheet holds. Choose csv or parquet."
            )
        sheets["nowcasts"] = rows
    sheets[_NOTES] = pl.DataFrame(notes, schema=["target", "about", "text"], orient="row")
    return plain_workbook({name: table for name, table in sheets.items() if len(table)})


def _figures(issue: Issue) -> pl.DataFrame:
    return key_figures(issue).select(
        pl.lit(issue.target_name).alias("target"),
        pl.all(),
        unit=pl.lit(issue.target.unit),
        simulated=issue.record.simulated,
        source=pl.lit(title_of(issue)),
    )
