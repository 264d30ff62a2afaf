"""Reads the workbooks of the World Bank's Global Economic Monitor, each of which holds one variable."""

import re
from collections.abc import Iterable
from pathlib import PurePath

import polars as pl

from nowcast_platform.core.errors import NowcastError
from nowcast_platform.reference.countries import country_code
from nowcast_platform.sources.files.formats.workbook import Workbook
from nowcast_platform.sources.files.options import ReadOptions

_MONTH = r"^[0-9]{4}M(0[1-9]|1[0-2])$"
_NO_VALUE = ("", "..", "NA", "#N/A")


def workbook_named(wanted: str, files: Iterable[str]) -> str | None:
    """Returns the file of that name, whatever its punctuation and base year."""

    def words(name: str) -> list[str]:
        return re.findall("[a-z]+", name.lower())

    visible = (file for file in sorted(files) if not PurePath(file).name.startswith(("~", ".")))
    found = [file for file in visible if words(PurePath(file).name) == [*words(wanted), "xlsx"]]
    if len(found) > 1:
        raise NowcastError(f"{found[0]} and {found[1]} are the same workbook. Keep one.")
    return found[0] if found else None


def monthly_rows(name: str, data: bytes) -> pl.DataFrame:
    """Returns series, period and value. An economy is named by its code, and a group as in the workbook."""
    workbook = Workbook(name, data, ReadOptions())
    sheet = workbook.find("monthly")
    if sheet is None or len(columns := workbook.cells(sheet).columns) < 2:
        raise NowcastError(f"{name} has no sheet 'monthly' with a column for each economy.")
    periods, parts = columns[0].cells.str.strip_chars(), {}
    for column in columns[1:]:
        if not (header := (column.cells[0] or "").strip()):
            continue
        if (series := country_code(header) or header) in parts:
            raise NowcastError(f"{name}, sheet {sheet!r}: two columns are {header}. Keep one.")
        cells = {"series": series, "period": periods, "text": column.cells, "value": column.stored}
        parts[series] = pl.DataFrame(cells, schema_overrides={"value": pl.Float64})
    rows = pl.concat(parts.values()).filter(pl.col("period").str.contains(_MONTH)) if parts else None
    if rows is None or rows.is_empty():
        raise NowcastError(f"{name}, sheet {sheet!r}: expected names in row 1, and months such as 2023M07.")
    text = pl.col("text").str.strip_chars()
    rows = rows.filter(~text.is_in(_NO_VALUE)).with_columns(
        pl.col("value").fill_null(text.cast(pl.Float64, strict=False))
    )
    for wrong, cause in (
        (~pl.col("value").is_finite().fill_null(False), "is not a number"),
        (pl.struct("series", "period").is_duplicated(), "is one of two values for that month"),
    ):
        if len(found := rows.filter(wrong)):
            series, period, cell, _ = found.row(0)
            raise NowcastError(f"{name}, sheet {sheet!r}: {cell!r} for {series} in {period} {cause}.")
    # A zero stands for a month that is missing.
    return rows.filter(pl.col("value") != 0).select("series", pl.col("period").str.replace("M", "-"), "value")
