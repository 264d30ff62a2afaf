"""Tells a table's layout: long, wide with months down the side, or wide with months across the top."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from nowcast_platform.errors import listed
from nowcast_platform.sources.files.cells.dates import find_months, parse_months, read_months
from nowcast_platform.sources.files.cells.distinct import Codes
from nowcast_platform.sources.files.cells.numbers import read_flags, read_numbers
from nowcast_platform.sources.files.cells.spellings import is_month, is_other_period
from nowcast_platform.sources.files.layouts import eurostat, roles
from nowcast_platform.sources.files.layouts.keys import merge_letter_case, read_keys
from nowcast_platform.sources.files.layouts.records import Records
from nowcast_platform.sources.files.table import (
    FLAG_NAMES,
    Column,
    Table,
    quoted,
)


def read_records(table: Table, *, regressors: bool = False) -> Records:
    """A table of `regressors` needs no column of values, and only some of a product panel's keys."""
    table = eurostat.monthly_rows(eurostat.unpacked(table))
    found = find_months(table)
    if found is None:
        return _across(table)
    months, others = read_months(table, found[0]), roles.beside_months(table, found[1])
    if eurostat.is_sdmx(table) and (dimensions := eurostat.sdmx_dimensions(table)):
        return _long(table, dimensions, months, [column for column in others if column.name == "obs_value"])
    keys = roles.named_keys(table, partial=regressors) or roles.text_keys(table, others, months)
    numeric = roles.numeric_columns(table, [column for column in others if column not in keys.values()])
    if not keys:
        return _down(table, months, numeric)
    return _long(table, keys, months, numeric if regressors else roles.values_first(table, numeric))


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
        shown = listed([column.header for column in table.columns])
        raise table.error(f"none of the columns ({shown}) holds months. Add one named `month`, as YYYY-MM.")
    labels = _labels(table, dated)
    headers = [column.header for column in dated]
    months = parse_months(table, headers, lambda _, cause: table.error(f"in the header, {cause}"))
    keys, series = read_keys(table, labels)
    return _wide(table, keys, np.tile(series, len(dated)), np.repeat(months, len(table)), dated)


def _labels(table: Table, dated: list[Column]) -> dict[str, Column]:
    """The columns that name the series: those before the months, or failing that after them."""
    undated = [c for c in table.columns if not is_month(c.header) and not is_other_period(c.header)]
    if mistyped := [column.header for column in undated if column.header[:1].isdigit()]:
        raise table.error(f"the header {quoted(mistyped[0])} is not a month. Write it as YYYY-MM.")
    labels = [column for column in undated if column.position < dated[0].position] or undated
    if not labels:
        raise table.error("the months run across, so a first column must name the series.")
    keys = roles.named_keys(replace(table, columns=labels))
    for column in [] if keys else labels:
        keys[column.name if column.name and column.name not in keys else column.letters] = column
    used = {*keys.values(), *dated}
    if ignored := [column.header for column in table.columns if column not in used]:
        table.note(f"ignored columns that are not months: {listed(ignored)}")
    return keys


def _wide(
    table: Table, keys: pl.DataFrame, series: Codes, months: Codes, columns: Sequence[Column]
) -> Records:
    def place(record: int) -> str:
        return table.place(record % len(table), columns[record // len(table)])

    values = np.concatenate(read_numbers(table, columns))
    return Records(table, keys, series, months, values, place, lambda: read_flags(columns))
