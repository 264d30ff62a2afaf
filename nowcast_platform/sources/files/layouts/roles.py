"""Decides which columns name the series, and which hold the values."""

from collections.abc import Sequence

import polars as pl

from nowcast_platform.errors import listed
from nowcast_platform.panel import PRODUCT, REPORTER
from nowcast_platform.sources.files.cells.distinct import Codes
from nowcast_platform.sources.files.cells.numbers import is_numeric
from nowcast_platform.sources.files.table import (
    COUNTRY_NAMES,
    FLAG_NAMES,
    INDICATOR_NAMES,
    PRODUCT_KEY_NAMES,
    SERIES_NAMES,
    VALUE_NAMES,
    Column,
    Table,
    quoted,
)


def beside_months(table: Table, dates: Sequence[Column]) -> list[Column]:
    """The columns that hold neither dates, flags nor the row numbers that pandas and R write."""
    taken = {column.name for column in dates if column.header} | set(FLAG_NAMES)
    others = [column for column in table.columns if column not in dates and column.name not in taken]
    if others and others[0].header in ("", "Unnamed: 0") and is_numeric(others[0]):
        table.note("ignored the first column, which has no name")
        return others[1:]
    return others


def named_keys(table: Table, *, partial: bool = False) -> dict[str, Column]:
    """The key columns that have a known name. With `partial`, some of a product panel's will do."""
    product = {role: column for role, names in PRODUCT_KEY_NAMES.items() if (column := table.find(names))}
    lacking = [role for role in PRODUCT_KEY_NAMES if role not in product and role != REPORTER]
    if not lacking:
        return product
    if series := table.find(SERIES_NAMES):
        indicator = table.find(INDICATOR_NAMES)
        is_key = indicator is not None and not is_numeric(indicator)
        return {column.name: column for column in (series, indicator if is_key else None) if column}
    if partial and any(column.name == role for role, column in product.items()):
        return product
    if table.find([PRODUCT]):
        raise table.error(f"a product panel also needs the column {' and '.join(lacking)}.")
    return {}


def text_keys(table: Table, columns: Sequence[Column], months: Codes) -> dict[str, Column]:
    """The columns of text, if they name series. In a wide table they are only comments."""
    has_values = any(column.name in VALUE_NAMES for column in columns)
    months_repeat = _repeats(pl.Series(months))
    if not (has_values or months_repeat or any(column.name in COUNTRY_NAMES for column in columns)):
        return {}
    text = [column for column in columns if column.name not in VALUE_NAMES and not is_numeric(column)]
    known = (*COUNTRY_NAMES, *INDICATOR_NAMES)
    # A column with blanks is a comment, unless nothing else could name the series.
    keys = [column for column in text if column.name in known or not column.cells.has_nulls()]
    if months_repeat:
        keys = keys or text[:1]
        if has_values and not keys and len(columns) > 1:
            raise table.error(
                "months repeat, and no column tells the series apart. Name that column `series`."
            )
    elif not any(key.name in COUNTRY_NAMES or (has_values and _repeats(key.cells)) for key in keys):
        return {}
    return {column.name: column for column in keys}


def numeric_columns(table: Table, columns: Sequence[Column]) -> list[Column]:
    numeric = {column: column.name in VALUE_NAMES or is_numeric(column) for column in columns}
    if ignored := [column.header for column in columns if not numeric[column]]:
        table.note(f"ignored columns that do not hold numbers: {listed(ignored)}")
    if not any(numeric.values()):
        raise table.error("no column holds numbers. Name the column of values `value`.")
    return [column for column in columns if numeric[column]]


def values_first(table: Table, numeric: Sequence[Column]) -> list[Column]:
    """A long table's column of values, then its extra columns."""
    value = table.find(("y", *VALUE_NAMES) if table.find(["unique_id"]) else VALUE_NAMES)
    filled = [column for column in numeric if column.cells.null_count() < len(table)] or numeric
    if value is None:
        if len(filled) > 1:
            headers = listed([column.header for column in filled])
            raise table.error(f"any of {headers} could hold the values. Name that column `value`.")
        value = filled[0]
        table.note(f"took the values from the column {quoted(value.header)}")
    return [value, *(column for column in filled if column is not value)]


def _repeats(cells: pl.Series) -> bool:
    return 3 * cells.n_unique() <= 2 * len(cells)
