"""Writes a table on an Excel sheet."""

from collections.abc import Mapping
from statistics import median

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

HEADER: dict[str, object] = {"bold": True, "bottom": 1, "bg_color": "#EEF2F6"}


def write_table(
    book: Workbook,
    sheet: Worksheet,
    table: pl.DataFrame,
    top: int = 0,
    header: Mapping[str, object] = HEADER,
    number_formats: Mapping[str, str] = {},
) -> None:
    """Writes each cell by its column's type, so that text never becomes a formula, a link or a number."""
    over_text, over_numbers = (book.add_format({**header, "align": side}) for side in ("left", "right"))
    for at, column in enumerate(table):
        sheet.write_string(top, at, column.name, over_numbers if column.dtype.is_numeric() else over_text)
        if column.dtype == pl.String:
            write, style = sheet.write_string, None
        elif column.dtype == pl.Boolean:
            write, style = sheet.write_boolean, None
        else:
            write = sheet.write_number
            style = book.add_format({"num_format": number_formats.get(column.name) or _number_format(column)})
        for row, value in enumerate(column.to_list(), top + 1):
            if value is not None:
                write(row, at, value, style)


def _number_format(column: pl.Series) -> str:
    if column.dtype.is_integer():
        return "0"
    sizes = [abs(value) for value in column.to_list() if value is not None]
    return "#,##0.0" if sizes and median(sizes) >= 10 else "#,##0.0000"
