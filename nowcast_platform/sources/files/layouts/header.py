"""Finds the table among a file's rows: under any title, and above any notes."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from nowcast_platform.errors import NowcastError, listed
from nowcast_platform.sources.files.cells.distinct import first_row
from nowcast_platform.sources.files.cells.numbers import FLAG, is_number
from nowcast_platform.sources.files.cells.spellings import is_month, is_other_period
from nowcast_platform.sources.files.table import MONTH_NAMES, Column, Table, plain_name, quoted

_MARGIN_ROWS = 100
_TELLING_COLUMNS = 200
_ANCHORS = {*MONTH_NAMES, "year", "lag"}
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum|summe|gesamt|totale", re.IGNORECASE)
_SPACE = " \t\n\u00a0\u2009\u202f\u3000\u200b\ufeff\x1a"

Row = list[str]


class NoTableError(NowcastError):
    """The file or sheet holds something other than data."""


def under_header(cells: Table) -> Table:
    """Name the columns, and keep only the rows of data."""
    table = _without_blanks(cells)
    top = _rows(table, slice(_MARGIN_ROWS))
    at = _header_row(top)
    if at is None:
        raise NoTableError(
            f"{table.name}: found no header above a column of months. "
            "Use the columns series, month and value, or a column of months and one for each series."
        )
    header = top[at]
    first = at + 1
    while first < min(len(top), at + 3) and _is_subheading(top[first], header):
        first += 1
    bottom = _rows(table, slice(max(first, len(table) - _MARGIN_ROWS), None))
    end = len(table)
    while bottom and _is_footnote(bottom.pop(), header):
        end -= 1
    if end <= first:
        raise table.error("there are no data under the header.", at)
    if skipped := [*range(at), *range(at + 1, first), *range(end, len(table))]:
        table.note(f"skipped as titles, notes or totals: {listed([table.place(row) for row in skipped])}")
    named = [replace(column, header=column.cells[at] or "") for column in table.columns]
    table = _without_unnamed(replace(table, columns=named).take(slice(first, end)))
    _note_short_lines(table)
    return table


def _note_short_lines(table: Table) -> None:
    """A cell that was deleted, not emptied, moves every later one to the wrong column."""
    last = table.columns[-1]
    if table.widths is None or table.lines is None or not last.cells.has_nulls():
        return
    if len(short := np.flatnonzero(table.widths()[table.lines - 1] <= last.position)):
        more = f" and {len(short) - 1:,} more" if len(short) > 1 else ""
        table.note(f"fewer cells than the header in {table.place(short[0])}{more}: read the last as missing")


def _without_blanks(table: Table) -> Table:
    """With cells trimmed. The columns are stacked, so that thousands of them cost no more than a few."""
    height = len(table)
    columns = [column for column in table.columns if column.cells.null_count() < height]
    if not columns:
        return replace(table, columns=[])
    cells = pl.concat([column.cells for column in columns], rechunk=len(columns) > height)
    cells = cells.str.strip_chars(_SPACE)
    filled = (cells != "").fill_null(False)
    if (cells == "").any():
        cells = cells.set(~filled, None)
    columns = [replace(column, cells=cells.slice(at * height, height)) for at, column in enumerate(columns)]
    rows = filled.to_numpy().reshape(-1, height).any(axis=0)
    table = replace(table, columns=columns)
    return table if rows.all() else table.take(np.flatnonzero(rows))


def _rows(table: Table, rows: slice) -> list[Row]:
    columns = [column.cells[rows].to_list() for column in table.columns[:_TELLING_COLUMNS]]
    return [[cell or "" for cell in row] for row in zip(*columns, strict=True)]


def _header_row(rows: list[Row]) -> int | None:
    """The fullest row that names a known column or lists months; failing that, the row above the data."""
    data = next((at for at, row in enumerate(rows) if at and _is_dated_value(row)), None)
    above = rows if data is None else rows[: data + _lists_months(rows[data])]
    known = [at for at, row in enumerate(above) if _filled(row) > 1 and (_anchors(row) or _lists_months(row))]
    if known:
        return max(
            known, key=lambda at: (_filled(rows[at]), _anchors(rows[at]), not any(map(is_month, rows[at])))
        )
    if data is None or _is_dated_value(rows[0]):
        return None
    dates = next(position for position, cell in enumerate(rows[data]) if is_month(cell))
    # A row with numbers under a mistyped month is data, and must not be taken for the header.
    wordy = [at for at in range(data) if not re.match(r"\d", rows[at][dates])]
    full = [at for at in wordy if rows[at][dates] and _filled(rows[at]) >= max(2, _filled(rows[data]) // 2)]
    return max(full or wordy, key=lambda at: (not any(map(is_number, rows[at])), at), default=None)


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _anchors(row: Row) -> int:
    return sum(plain_name(cell) in _ANCHORS for cell in row)


def _is_dated_value(row: Row) -> bool:
    month = next((position for position, cell in enumerate(row) if is_month(cell)), None)
    return month is not None and any(map(is_number, row[:month] + row[month + 1 :]))


def _lists_months(row: Row) -> bool:
    months = {cell for cell in row if is_month(cell)}
    return len(months) > 1 and not any(
        is_number(c) and c not in months and not is_other_period(c) for c in row
    )


def _has_data(row: Row) -> bool:
    return any(is_number(cell) or is_month(cell) for cell in row)


def _is_subheading(row: Row, header: Row) -> bool:
    """Such as units, or the second row of a Eurostat spreadsheet's header."""
    return not _has_data(row) and ":" not in row and "lag" not in map(plain_name, header)


def _is_footnote(row: Row, header: Row) -> bool:
    filled = [cell for cell in row if cell]
    if any(map(_TOTAL.fullmatch, filled)) and not _lists_months(header):
        # A series that is named Total has a date; a row of totals has none.
        dates = [cell for cell, name in zip(row, header, strict=True) if plain_name(name) in _ANCHORS]
        return not any(re.search(r"\d", cell) for cell in dates) if dates else not any(map(is_month, row))
    if len(filled) == 1:
        return not _has_data(filled)
    if re.match(r"#|(?:sources?|notes?)\b.{0,3}:|[^\W\d].*:$", filled[0], re.IGNORECASE):
        return not _is_dated_value(row) and (len(filled) < _filled(header) or not _lists_months(header))
    return not _has_data(row) and (len(filled) == 2 or len(filled) != _filled(header))


def _without_unnamed(table: Table) -> Table:
    """Only the first column may lack a name. Others must be empty, or hold a spreadsheet's flags."""
    kept: list[Column] = []
    for column in table.columns:
        if column.header or (not kept and column.cells.null_count() < len(table)):
            kept.append(column)
        elif (stray := ~column.cells.str.contains(f"^(?:{FLAG})$").fill_null(True)).any():
            row = first_row(stray)
            advice = "Name the column, or put quotes round a cell that holds the separator"
            cause = f"{quoted(column.cells[row])} is in a column with no name."
            raise table.error(
                f"{cause} {advice if table.unit == 'line' else 'Name it or empty it'}.", row, column
            )
    return replace(table, columns=kept)
