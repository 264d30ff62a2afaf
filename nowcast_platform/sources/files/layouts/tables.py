"""Picks the table of data out of a file, a workbook or a frame."""

from pathlib import Path
from typing import Any

from nowcast_platform.errors import NowcastError, listed
from nowcast_platform.snapshot import TARGET
from nowcast_platform.sources.files.formats.frames import frame_table
from nowcast_platform.sources.files.formats.opening import open_file
from nowcast_platform.sources.files.formats.workbook import Workbook
from nowcast_platform.sources.files.layouts.header import NoTableError, under_header
from nowcast_platform.sources.files.options import ReadOptions
from nowcast_platform.sources.files.table import Table

_EUROSTAT_FRONT_SHEETS = ("Summary", "Structure")


def open_table(source: Any, options: ReadOptions) -> Table:
    """From a path, or from a polars or pandas frame."""
    if not isinstance(source, str | Path):
        return frame_table("The frame", source, options)
    return table_in(open_file(Path(source), options))


def table_in(opened: Table | Workbook) -> Table:
    """The data, under their header."""
    if isinstance(opened, Workbook):
        return _chosen_sheet(opened)
    return opened if opened.unit == "row" else under_header(opened)


def _chosen_sheet(book: Workbook) -> Table:
    """The sheet that the user names, else the one named `target`, else the only one with data."""
    if wanted := book.options.sheet:
        if (sheet := book.find(wanted)) is None:
            raise NowcastError(f"{book.name} has no sheet {wanted!r}. It has: {listed(book.sheets, 20)}.")
        return under_header(book.cells(sheet))
    if (sheet := book.find(TARGET)) or len(book.sheets) == 1:
        table = under_header(book.cells(sheet or book.sheets[0]))
        if len(book.sheets) > 1:
            table.note("read this sheet alone (--sheet names another)")
        return table
    front = _EUROSTAT_FRONT_SHEETS if "Sheet 1" in book.sheets else ()
    tables = {}
    for sheet in book.sheets:
        try:
            if sheet not in front:
                tables[sheet] = under_header(book.cells(sheet))
        except NoTableError:
            continue
    if not tables:
        raise NoTableError(f"{book.name}: no sheet has a header above a column of months.")
    if len(tables) > 1:
        raise NowcastError(
            f"{book.name} has data in the sheets {listed(list(tables), 20)}. Name one with --sheet."
        )
    return tables.popitem()[1]
