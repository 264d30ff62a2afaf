"""Finds the table among a file's rows, and clears away what publishers put around it and in it."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from nowcast_platform.core.errors import NowcastError, listed
from nowcast_platform.sources.files.cells.distinct import first_row
from nowcast_platform.sources.files.cells.numbers import FLAG, is_missing, is_number, is_numeric
from nowcast_platform.sources.files.cells.periods import is_period, names_month
from nowcast_platform.sources.files.column_names import SECTION
from nowcast_platform.sources.files.layouts.headers import column_names
from nowcast_platform.sources.files.layouts.outline import (
    Outline,
    Row,
    anchors,
    filled,
    is_about_columns,
    outline_of,
)
from nowcast_platform.sources.files.table import Column, Table, quoted

_MARGIN_ROWS = 100
_TELLING_COLUMNS = 200
_MOST_REPEATS = 10_000
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum|summe|gesamt|totale", re.IGNORECASE)
_MARK = rf"^(?:{FLAG}|[^\w\s]{{1,3}}|[(\[]?[A-Za-z][)\]]?|\(?\d\))$"
_SPACE = " \t\n\u00a0\u2009\u202f\u3000\u200b\ufeff\x1a"


class NoTableError(NowcastError):
    """A NoTableError says that the file or sheet holds something other than data."""


def under_header(cells: Table) -> Table:
    """Names the columns, and keeps only the rows of data."""
    table = _without_blanks(cells)
    top = _rows(table.columns[:_TELLING_COLUMNS], slice(_MARGIN_ROWS))
    outline = outline_of(top) or _as_told(table, top)
    above = _rows(table.columns, slice(outline.first))
    names, used = column_names(table, above, outline)
    end = len(table)
    for row in _from_the_end(table, outline.first):
        if not _is_footnote(row, names[:_TELLING_COLUMNS], outline):
            break
        end -= 1
    if end <= outline.first:
        raise table.error("there are no data under the header.", max(used))
    if skipped := [*(row for row in range(outline.first) if row not in used), *range(end, len(table))]:
        table.note(f"skipped as titles, notes or totals: {listed([table.place(row) for row in skipped])}")
    named = [replace(column, header=name) for column, name in zip(table.columns, names, strict=True)]
    table = replace(table, columns=named).take(slice(outline.first, end))
    table, sections = _without_headings(_without_repeats(table, [above[row] for row in used]), outline, above)
    labels = min(outline.values, default=0)
    table = _without_unnamed(_with_dittos(table, labels), labels)
    _note_short_lines(table)
    return replace(table, columns=[*table.columns, *sections])


def _as_told(table: Table, top: list[Row]) -> Outline:
    """Takes the row with the column that the user names for the header, where no dates show the table."""
    for at, row in enumerate(top):
        if table.options.month_column in row:
            return Outline(at + 1, [])
    seen = f" It begins {listed([quoted(cell) for cell in top[0] if cell], 8)}." if top else ""
    raise NoTableError(
        f"{table.name}: found no header above a column of months.{seen} "
        "Use the columns series, month and value, or a column of months and one for each series."
    )


def _without_blanks(table: Table) -> Table:
    """Drops blanks and trims cells. The columns are stacked, so that thousands cost no more than a few."""
    height = len(table)
    columns = [column for column in table.columns if column.cells.null_count() < height]
    if not columns or (table.is_trim and not all(column.cells.has_nulls() for column in columns)):
        return replace(table, columns=columns)
    cells = pl.concat([column.cells for column in columns], rechunk=len(columns) > height)
    cells = cells.str.strip_chars(_SPACE)
    if (empty := cells == "").any():
        cells = cells.set(empty.fill_null(False), None)
    columns = [replace(column, cells=cells.slice(at * height, height)) for at, column in enumerate(columns)]
    table = replace(table, columns=columns)
    if not all(column.cells.has_nulls() for column in columns):
        return table
    rows = cells.is_not_null().to_numpy().reshape(-1, height).any(axis=0)
    return table if rows.all() else table.take(np.flatnonzero(rows))


def _rows(columns: list[Column], rows: slice | pl.Series) -> list[Row]:
    cells = [column.cells[rows].to_list() for column in columns]
    return [[cell or "" for cell in row] for row in zip(*cells, strict=True)]


def _from_the_end(table: Table, first: int) -> Iterator[Row]:
    for row in reversed(range(max(first, len(table) - _MARGIN_ROWS), len(table))):
        yield [column.cells[row] or "" for column in table.columns[:_TELLING_COLUMNS]]


def _has_data(row: Row) -> bool:
    return any(is_number(cell) or names_month(cell) for cell in row)


def _is_footnote(row: Row, header: Row, outline: Outline) -> bool:
    written, values = [cell for cell in row if cell], [row[column] for column in outline.values]
    if outline.dates is not None and is_period(row[outline.dates]):
        return False
    if outline.dates is not None and is_about_columns(row, outline.dates):
        return True
    if outline.across is None and any(map(_TOTAL.fullmatch, written)):
        # A series that is named Total has a date; a row of totals has none.
        return not any(
            re.search(r"\d", cell) for cell, name in zip(row, header, strict=True) if anchors([name])
        )
    if any(cell and (is_number(cell) or is_missing(cell)) for cell in values):
        is_remark = re.match(r"#|(?:sources?|notes?)\b.{0,3}:", written[0], re.IGNORECASE)
        return bool(is_remark) and outline.across is None
    if values:
        is_undated = (
            outline.dates is not None and not _has_data(row) and not re.search(r"\d", row[outline.dates])
        )
        return is_undated or len(written) <= 2 or len(written) != filled(header)
    return not _has_data(row) and (len(written) <= 2 or len(written) != filled(header))


def _without_repeats(table: Table, header: list[Row]) -> Table:
    """Drops repeated headers, since tables that are set one below another each bring their own."""
    repeats: list[int] = []
    for row in header:
        at = next(at for at, cell in enumerate(row) if cell)
        if (alike := table.columns[at].cells == row[at]).any():
            found = alike.arg_true().head(_MOST_REPEATS)
            repeats += [
                r for r, cells in zip(found, _rows(table.columns, found), strict=True) if cells == row
            ]
    if not repeats or len(repeats) == len(table):
        return table
    table.note(f"skipped repeats of the header: {listed([table.place(row) for row in sorted(repeats)])}")
    return table.take(np.setdiff1d(np.arange(len(table)), repeats))


def _without_headings(table: Table, outline: Outline, above: list[Row]) -> tuple[Table, list[Column]]:
    """Turns the lines of text that head the rows below them into a column, in case the rows need it."""
    ends = [table.columns[column].cells for column in outline.values[:1] + outline.values[-1:]]
    if not ends or not all(cells.has_nulls() for cells in ends):
        return table, []
    rows = (ends[0].is_null() & ends[-1].is_null()).arg_true()
    cells = pl.DataFrame({str(at): column.cells[rows] for at, column in enumerate(table.columns)})
    texts = cells.select(pl.when(pl.sum_horizontal(pl.all().is_not_null()) == 1).then(pl.coalesce(pl.all())))
    words = [
        t for t in texts.to_series().drop_nulls().unique() if outline.across is not None or not is_period(t)
    ]
    is_heading = texts.to_series().is_in(words).fill_null(False)
    if not is_heading.any():
        return table, []
    rows = rows.filter(is_heading)
    sections = pl.Series([None] * len(table), dtype=pl.String).scatter(
        rows, texts.to_series().filter(is_heading)
    )
    lead = next(("".join(row) for row in reversed(above) if filled(row) == 1), "first")
    section = Column(SECTION, table.columns[-1].position + 1, sections.forward_fill().fill_null(lead))
    skipped = set(rows)
    for row in rows.filter(rows < len(table) - 1) + 1:
        if _rows(table.columns, slice(row, row + 1))[0] in above:  # the header again
            skipped.add(row)
    table.note(f"skipped as headings with no values: {listed([table.place(row) for row in sorted(skipped)])}")
    kept = np.setdiff1d(np.arange(len(table)), list(skipped))
    if not len(kept):
        raise table.error("every value is missing.")
    return table.take(kept), [section.take(kept)]


def _with_dittos(table: Table, labels: int) -> Table:
    """Repeats a label that is written once over a group of rows, such as a year, in each of them."""
    columns = list(table.columns)
    for at, column in enumerate(columns[:labels]):
        cells = column.cells
        if cells.null_count() < max(2, len(cells) / 3) or cells[0] is None:
            continue
        written = cells.drop_nulls()
        is_amount = is_numeric(column) and written.str.contains(r"[,.]\d\d?$").any()
        leaves_group = any(
            ((left.cells != left.cells.shift()) & cells.is_null()).any() for left in columns[:at]
        )
        if not (is_amount or leaves_group or (written[1:] == written[:-1]).any()):
            table.note(f"read each empty cell of column {quoted(column.label)} as the one above it")
            columns[at] = replace(column, cells=cells.forward_fill(), stored=None)
    return replace(table, columns=columns)


def _without_unnamed(table: Table, labels: int) -> Table:
    """Drops unnamed columns, which must be empty or hold flags, but for the `labels` before the values."""
    kept: list[Column] = []
    for at, column in enumerate(table.columns):
        if column.header or ((at < labels or not kept) and column.cells.null_count() < len(table)):
            kept.append(column)
        elif (stray := ~column.cells.str.contains(_MARK).fill_null(True)).any():
            row = first_row(stray)
            advice = "Name the column, or put quotes round a cell that holds the separator"
            cause = f"{quoted(column.cells[row])} is in a column with no name."
            raise table.error(
                f"{cause} {advice if table.unit == 'line' else 'Name it or empty it'}.", row, column
            )
    return replace(table, columns=kept)


def _note_short_lines(table: Table) -> None:
    """Notes short lines, since a cell that was deleted moves every later one to the wrong column."""
    last = table.columns[-1]
    if table.widths is None or table.lines is None or not last.cells.has_nulls():
        return
    if len(short := np.flatnonzero(table.widths()[table.lines - 1] <= last.position)):
        more = f" and {len(short) - 1:,} more" if len(short) > 1 else ""
        table.note(f"fewer cells than the header in {table.place(short[0])}{more}: read the last as missing")
