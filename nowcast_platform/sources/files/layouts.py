"""Tells a table's layout: long, wide with months down the side, or wide with months across the top."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from nowcast_platform.panel import PRODUCT, REPORTER
from nowcast_platform.sources.files import eurostat
from nowcast_platform.sources.files.dates import find_months, parse_months, read_months
from nowcast_platform.sources.files.distinct import Codes
from nowcast_platform.sources.files.keys import merge_letter_case, read_keys
from nowcast_platform.sources.files.numbers import is_numeric, read_flags, read_numbers
from nowcast_platform.sources.files.records import Records
from nowcast_platform.sources.files.spellings import is_month, is_other_period
from nowcast_platform.sources.files.table import (
    COUNTRY_NAMES,
    FLAG_NAMES,
    PRODUCT_KEY_NAMES,
    SERIES_NAMES,
    VALUE_NAMES,
    Column,
    Table,
    listed,
    quoted,
)

_INDEX_NAMES = ("", "unnamed_0")


def read_records(table: Table, *, regressors: bool = False) -> Records:
    """A table of `regressors` needs no column of values, and only some of a product panel's keys."""
    table = eurostat.monthly_rows(table)
    found = find_months(table)
    if found is None:
        return _across(table)
    dates, used = found
    months = read_months(table, dates)
    taken = {column.name for column in used} | {*_INDEX_NAMES, *FLAG_NAMES}
    others = [column for column in table.columns if column.name not in taken or _is_symbol(column)]
    if eurostat.is_sdmx(table) and (dimensions := eurostat.sdmx_dimensions(table)):
        return _long(table, dimensions, months, [column for column in others if column.name == "obs_value"])
    keys = _named_keys(table, partial=regressors) or _text_keys(others, months)
    positions = {column.position for column in keys.values()}
    numeric = [
        column for column in others if column.position not in positions and _holds_values(column, bool(keys))
    ]
    positions |= {column.position for column in numeric}
    if ignored := [column.header for column in others if column.position not in positions]:
        table.note(f"ignored columns that do not hold numbers: {listed(ignored)}")
    if not numeric:
        raise table.error("no column holds numbers. Name the column of values `value`.")
    if not keys:
        return _down(table, months, numeric)
    value = table.find(VALUE_NAMES)
    if value is None and len(numeric) > 1 and not regressors:
        headers = listed([column.header for column in numeric])
        raise table.error(f"any of {headers} could hold the values. Name that column `value`.")
    return _long(table, keys, months, sorted(numeric, key=lambda column: column is not value))


def _is_symbol(column: Column) -> bool:
    """A header such as `%` has no plain name, yet is no index."""
    return bool(column.header) and not column.name


def _holds_values(column: Column, is_long: bool) -> bool:
    if is_long and column.cells.null_count() == len(column.cells):
        return column.name in VALUE_NAMES
    return column.name in VALUE_NAMES or is_numeric(column)


def _named_keys(table: Table, *, partial: bool = False) -> dict[str, Column]:
    product = {role: column for role, names in PRODUCT_KEY_NAMES.items() if (column := table.find(names))}
    lacking = [role for role in PRODUCT_KEY_NAMES if role not in product and role != REPORTER]
    if not lacking:
        return product
    if series := table.find(SERIES_NAMES):
        indicator = table.find(["indicator", "variable"])
        return {series.name: series} | (
            {"indicator": indicator} if indicator and not is_numeric(indicator) else {}
        )
    if partial and any(column.name == role for role, column in product.items()):
        return product
    if table.find([PRODUCT]):
        raise table.error(f"a product panel also needs the column {' and '.join(lacking)}.")
    return {}


def _text_keys(columns: Sequence[Column], months: Codes) -> dict[str, Column]:
    """Columns of text name the series if months repeat, or if one of them is headed as a country."""
    text = [column for column in columns if column.name not in VALUE_NAMES and not is_numeric(column)]
    # A column with blanks is a comment, unless nothing else could name the series.
    keys = [c for c in text if c.name in (*COUNTRY_NAMES, "indicator") or not c.cells.has_nulls()] or text[:1]
    if any(column.name in COUNTRY_NAMES for column in keys) or 3 * pl.Series(months).n_unique() <= 2 * len(
        months
    ):
        return {column.name: column for column in keys}
    return {}


def _long(table: Table, key_columns: dict[str, Column], months: Codes, numeric: Sequence[Column]) -> Records:
    keys, series = read_keys(table, key_columns)
    if keys.width == 1:
        names, series = merge_letter_case(table, keys.to_series(), series, months)
        keys = names.to_frame(keys.columns[0])
    numeric = list({column.name: table.find([column.name]) or column for column in numeric}.values())
    values, *extras = read_numbers(table, numeric)
    flag = table.find(FLAG_NAMES)

    def flags() -> pl.Series:
        return flag.cells.cast(pl.String) if flag else read_flags(numeric[:1])

    named = {column.header: extra for column, extra in zip(numeric[1:], extras, strict=True)}
    return Records(table, keys, series, months, values, table.place, flags, numeric[0].header, named)


def _down(table: Table, months: Codes, columns: Sequence[Column]) -> Records:
    headers = Column("series", 0, pl.Series([column.header for column in columns]))
    keys, series = read_keys(replace(table, columns=[headers], lines=None), {"series": headers})
    return _wide(table, keys, np.repeat(series, len(table)), np.tile(months, len(columns)), columns)


def _across(table: Table) -> Records:
    dated = [column for column in table.columns if is_month(column.header)]
    if not dated:
        headers = listed([column.header for column in table.columns])
        raise table.error(f"none of the columns ({headers}) holds months. Add one named `month`, as YYYY-MM.")
    labels = [c for c in table.columns if c.position < dated[0].position and not is_other_period(c.header)]
    if not labels:
        raise table.error("the months run across, so a first column must name the series.")
    positions = {column.position for column in labels + dated}
    if ignored := [column.header for column in table.columns if column.position not in positions]:
        if mistyped := [header for header in ignored if header[:1].isdigit() and not is_other_period(header)]:
            raise table.error(f"the header {quoted(mistyped[0])} is not a month. Write it as YYYY-MM.")
        table.note(f"ignored columns that are not months: {listed(ignored)}")
    headers = [column.header for column in dated]
    months = parse_months(table, headers, lambda _, cause: table.error(f"in the header, {cause}"))
    keys, series = read_keys(table, _label_keys(replace(table, columns=labels)))
    return _wide(table, keys, np.tile(series, len(dated)), np.repeat(months, len(table)), dated)


def _label_keys(labels: Table) -> dict[str, Column]:
    keys = _named_keys(labels)
    for column in [] if keys else labels.columns:
        parts = eurostat.unpacked(labels, column) if "\\" in column.header else {column.name: column}
        keys |= {
            f"{name}_{column.position}" if name in keys or not name else name: c for name, c in parts.items()
        }
    return keys


def _wide(
    table: Table, keys: pl.DataFrame, series: Codes, months: Codes, columns: Sequence[Column]
) -> Records:
    def place(record: int) -> str:
        return table.place(record % len(table), columns[record // len(table)])

    values = np.concatenate(read_numbers(table, columns))
    return Records(table, keys, series, months, values, place, lambda: read_flags(columns))
