"""Writes the Excel export: nowcasts, their inputs under the published workbooks' sheet names, and sources."""

import io
import re
from collections.abc import Iterator, Mapping

import polars as pl
from xlsxwriter import Workbook

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.core.months import Month
from nowcast_platform.core.panel import Panel, from_month, gridded
from nowcast_platform.core.snapshot import EVERY_SERIES, TARGET
from nowcast_platform.publishing.presentation import presentation_of
from nowcast_platform.publishing.rows import title_of
from nowcast_platform.publishing.sheet_tables import write_table
from nowcast_platform.publishing.summary_sheet import write_summary
from nowcast_platform.warehouse.issues import Issue

_EXCEL_ROWS, _EXCEL_COLUMNS, _SHEET_NAME_LENGTH = 1_048_576, 16_384, 31
_WIDEST_COLUMN = 110


def workbook(issue: Issue, rows: pl.DataFrame) -> bytes:
    if not fits_a_sheet(rows):
        raise NowcastError(f"{len(rows):,} rows are more than an Excel sheet holds. Choose csv or parquet.")
    shown = presentation_of(issue)
    sheets = shown.sheets(rows)
    sheets["sources and notes"] = pl.DataFrame(list(about(issue)), schema=["about", "text"], orient="row")
    if shown.has_input_sheets and len(history := shown.history) < _EXCEL_COLUMNS:
        for name, panel in {TARGET: history, **_regressors(issue, history)}.items():
            sheets[sheet_name(name, taken=["summary", *sheets])] = _by_date(panel, history.start)

    buffer = io.BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"title": title_of(issue)})
        write_summary(book, issue, rows)
        for name, table in sheets.items():
            _write_sheet(book, name, table)
    return buffer.getvalue()


def plain_workbook(sheets: Mapping[str, pl.DataFrame]) -> bytes:
    """Returns a workbook with a sheet for each table."""
    buffer = io.BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        for name, table in sheets.items():
            _write_sheet(book, name, table)
    return buffer.getvalue()


def fits_a_sheet(rows: pl.DataFrame) -> bool:
    return len(rows) < _EXCEL_ROWS


def _write_sheet(book: Workbook, name: str, table: pl.DataFrame) -> None:
    sheet = book.add_worksheet(name)
    write_table(book, sheet, table)
    for at, column in enumerate(table):
        longest = (
            column.str.len_chars().max() if column.dtype == pl.String else 14 * column.dtype.is_numeric()
        )
        sheet.set_column(at, at, min(max(int(str(longest or 0)), len(column.name) + 2) + 2, _WIDEST_COLUMN))
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), table.width - 1)


def _regressors(issue: Issue, history: Panel) -> dict[str, Panel]:
    return {
        str(name): gridded(
            rows, rows.select("series").head(1) if rows["series"][0] == EVERY_SERIES else history.keys
        )
        for (name,), rows in issue.read("regressors").partition_by("regressor", as_dict=True).items()
    }


def _by_date(panel: Panel, start: Month) -> pl.DataFrame:
    values = from_month(panel.values, panel.start, start)
    months = range(start, start + values.shape[1])
    dates = pl.Series("Date", [f"{month // 12}M{month % 12 + 1}" for month in months])
    columns = [
        pl.Series(name + " " * (name == "Date"), row, nan_to_null=True)
        for name, row in zip(panel.names, values, strict=True)
    ]
    return pl.DataFrame([dates, *columns])


def sheet_name(variable: str, taken: list[str]) -> str:
    name = re.sub(r"[\[\]:*?/\\']", "_", variable)[:_SHEET_NAME_LENGTH]
    is_free = name.lower() not in ["", "history", *map(str.lower, taken)]
    return name if is_free else f"{name[: _SHEET_NAME_LENGTH - 6]} ({len(taken)})"


def about(issue: Issue) -> Iterator[tuple[str, str]]:
    record = issue.record
    yield "Nowcasts", title_of(issue)
    yield "Made", f"{record.stored_at:%Y-%m-%d %H:%M} UTC, by Nowcast Platform {record.version}"
    yield "Vintage", f"{record.vintage}, from {record.origin}, stored {record.vintage_stored_at:%Y-%m-%d}"
    if record.fetched_on and not record.simulated:
        for name, indicator in issue.target.indicators.items():
            yield from ((f"Source of {name}", f"{s.service} {s.dataset}") for s in indicator.sources)
    yield "Lags", str(record.lag_table or "the target's settings")
    if record.weight_tables:
        yield "Trade weights", ",".join(map(str, record.weight_tables))
    yield "Columns", "q0.025 to q0.975 is the 95% interval; point names the loss for which value is best"
    yield from presentation_of(issue).remarks.items()
    for note, warning in issue.read("notes").select("note", "warning").iter_rows():
        yield "Warning" if warning else "Note", note
