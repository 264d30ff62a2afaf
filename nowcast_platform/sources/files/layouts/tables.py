"""Picks the table of data out of a file, a workbook or a frame."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from nowcast_platform.core.errors import NowcastError, listed
from nowcast_platform.core.snapshot import TARGET
from nowcast_platform.sources.files.cells.periods import headings, names_month
from nowcast_platform.sources.files.cells.spellings import readings
from nowcast_platform.sources.files.formats.frames import frame_table
from nowcast_platform.sources.files.formats.opening import Archive, open_file
from nowcast_platform.sources.files.formats.workbook import Workbook
from nowcast_platform.sources.files.layouts.furniture import NoTableError, under_header
from nowcast_platform.sources.files.layouts.months import find_months, yearless_months
from nowcast_platform.sources.files.options import DATE_ORDERS, ReadOptions
from nowcast_platform.sources.files.table import Table

_DESCRIPTION = re.compile(
    r"meta_?data|read_?me|^(?:summary|structure|index|contents?|cover|notes?|info|inquiries|enquiries)\b",
    re.IGNORECASE,
)
_LIST_OF_CODES = re.compile(r"meta_?data|^structure$", re.IGNORECASE)


def open_table(source: Any, options: ReadOptions) -> Table:
    """Opens a path, or a polars or pandas frame."""
    if not isinstance(source, str | Path):
        return frame_table("The frame", source, options)
    return table_in(open_file(Path(source), options))


def table_in(opened: Table | Workbook | Archive) -> Table:
    """Returns the data, under their header."""
    if isinstance(opened, Table):
        return opened if opened.unit == "row" else under_header(opened)
    return _chosen_sheet(opened)


def _chosen_sheet(book: Workbook | Archive) -> Table:
    """Returns the sheet that the user names, else the one named `target`, else the only monthly one."""
    sheet_or_file = "sheet" if isinstance(book, Workbook) else "file"
    if wanted := book.options.sheet:
        if (sheet := book.find(wanted)) is None:
            held = listed(book.sheets, 20)
            raise NowcastError(f"{book.name} has no {sheet_or_file} {wanted!r}. It has: {held}.")
        if isinstance(book, Archive):  # the name is not also that of a sheet inside
            book = replace(book, options=replace(book.options, sheet=None))
        return table_in(book.cells(sheet))
    if (sheet := book.find(TARGET)) or len(book.sheets) == 1:
        table = table_in(book.cells(sheet or book.sheets[0]))
        if len(book.sheets) > 1:
            table.note(f"read this {sheet_or_file} alone (--sheet names another)")
        return table
    tables = _tables_of(book)
    monthly = {
        sheet: table for sheet, table in tables.items() if len(tables) == 1 or _has_months(sheet, table)
    }
    monthly = {
        sheet: table for sheet, table in monthly.items() if not _LIST_OF_CODES.search(sheet)
    } or monthly
    if len(monthly) != 1:
        held = listed(list(monthly or tables), 20)
        raise NowcastError(f"{book.name} has data in the {sheet_or_file}s {held}. Name one with --sheet.")
    ((sheet, table),) = monthly.items()
    if others := [other for other in tables if other != sheet]:
        table.note(f"found no monthly data in {listed(others)} (--sheet names another {sheet_or_file})")
    return table


def _tables_of(book: Workbook | Archive) -> dict[str, Table]:
    """Returns the sheets' tables. A fault in a description, such as a list of codes, stops nothing."""
    tables, faults = {}, []
    for sheet in book.sheets:
        try:
            tables[sheet] = table_in(book.cells(sheet))
        except NoTableError:
            continue
        except NowcastError as fault:
            if not _DESCRIPTION.search(sheet):
                raise
            faults.append(fault)
    if not tables:
        raise next(
            iter(faults), NoTableError(f"{book.name}: nothing in it has a header above a column of months.")
        )
    return tables


def _has_months(sheet: str, table: Table) -> bool:
    """Tells whether there are months in its header or a column, and not just the dates of a description."""
    if found := find_months(table):
        texts = found[0].cells.drop_nulls().unique().cast(pl.String).to_list()
    elif yearless_months(table):
        return True
    else:
        texts = [heading.month for heading in headings([c.header for c in table.columns]) if heading]
    dates = [reading for reading in map(readings, texts) if reading]
    if len(dates) < 3:
        return any(map(names_month, texts)) and not _DESCRIPTION.search(sheet)
    steps = (np.diff(np.unique([date[order] for date in dates if order in date])) for order in DATE_ORDERS)
    return any(2 * np.count_nonzero(step == 1) > len(step) for step in steps)
