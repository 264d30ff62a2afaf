"""Decides which columns hold values. Codes and parts of the date are numbers too, but no values."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from nowcast_platform.sources.files.cells.distinct import Codes
from nowcast_platform.sources.files.cells.numbers import is_numeric
from nowcast_platform.sources.files.column_names import (
    COUNTRY_NAMES,
    FLAG_NAMES,
    MONTH_NAMES,
    SECTION,
    VALUE_NAMES,
)
from nowcast_platform.sources.files.table import Column, Table, labels, quoted

_CODE_WORDS = {"code", "codes", "id", "iso", "flag", "status", "coordinate", "decimals", "mult", "multiplier"}
_CLASSIFICATIONS = {*COUNTRY_NAMES, "m49", "hs", "sitc", "nace", "naics", "isic", "coicop", "base_year"}
_CALENDAR_WORDS = {*MONTH_NAMES, "year", "yr", "quarter", "qtr"}
_VALUE_WORDS = {"value", "values", "val", "vl", "wert", "valeur", "valor", "valore", "waarde"}
_TRADE_VALUES = (["trade", "value"], ["primary", "value"])
_UNNAMED = ("", "Unnamed: 0")
_COUNTER_NAMES = {
    "", "index", "level_0", "row", "row_nr", "row_number", "n", "no", "nr", "s_no", "sl_no", "obs",
}  # fmt: skip
_SAMPLE = 50


def beside_months(table: Table, dates: Sequence[Column]) -> list[Column]:
    """Returns the columns that hold neither dates, flags nor the row numbers that pandas and R write."""
    taken = {column.name for column in dates if column.header} | set(FLAG_NAMES)
    others = [column for column in table.columns if column not in dates and column.name not in taken]
    first = others[0] if others and others[0].header in _UNNAMED else None
    if first and is_numeric(first) and 3 * first.cells.n_unique() > len(table):
        table.note("ignored the first column, which has no name")
        return others[1:]
    return others


def named_value(table: Table) -> Column | None:
    """Returns the column of values, if the user or its header says that it is."""
    if wanted := table.options.value_column:
        return table.named(wanted, "--value-column")
    return table.find(("y", *VALUE_NAMES) if table.find(["unique_id"]) else VALUE_NAMES)


def check_options(table: Table, dates: Column, value: Column | None) -> None:
    keys = table.named_keys()
    taken = {dates.position: "the month"}
    for column, role in [*([(value, "the value")] if value else []), *((key, "a key") for key in keys)]:
        if taken.setdefault(column.position, role) != role:
            raise table.error(
                f"column {quoted(column.label)} cannot be both {taken[column.position]} and {role}."
            )


def is_code(column: Column) -> bool:
    """Tells a code by its header. `ID` is Indonesia, unless it comes first, stands still or counts rows."""
    if column.header == "ID" and column.position:
        steps = _head(column).diff().drop_nulls()
        return steps.is_in([0.0, 1.0]).all()
    if column.name in _COUNTER_NAMES and column.header != "NO" and _counts_rows(column):
        return True
    return column.words[-1] in _CODE_WORDS or column.name in _CLASSIFICATIONS or column.header in _UNNAMED


def _counts_rows(column: Column) -> bool:
    head = _head(column)
    return len(head) > 2 and head[0] in (0, 1) and (head.diff().drop_nulls() == 1).all()


def repeats_the_date(column: Column, months: Codes) -> bool:
    """Tells whether it holds each row's year, quarter or month as a number, such as 2024, 3 or 20240301."""
    if column.name == "day":
        return _head(column).is_between(1, 31).all()
    year, month = divmod(int(months[0]), 12)
    if _CALENDAR_WORDS.isdisjoint(column.words) and str(column.cells[0]) != f"{year}{month + 1:02}":
        return False
    numbers, (years, within) = _head(column).to_numpy(), np.divmod(months[:_SAMPLE], 12)
    compact = 100 * years + within + 1
    parts = (years, within + 1, within // 3 + 1, compact)
    return any((numbers == part).all() for part in parts) or bool((numbers // 100 == compact).all())


def measures(table: Table, columns: Sequence[Column], numeric: set[Column], months: Codes) -> list[Column]:
    """Returns the columns that measure something. A note names the others."""
    value = named_value(table)
    if ignored := [column for column in columns if column not in numeric and column.header != SECTION]:
        table.note(
            f"ignored columns that hold no numbers and that no series needs for its name: {labels(ignored)}"
        )
    columns = [column for column in columns if column in numeric]
    coded = [c for c in columns if c is not value and (is_code(c) or repeats_the_date(c, months))]
    if shown := [column for column in coded if column.cells.null_count() < len(table)]:
        table.note(f"ignored columns that hold codes or parts of the date: {labels(shown)}")
    if len(coded) == len(columns):
        raise table.error(
            f"no column holds values. The columns are {labels(table.columns)}. "
            "If one of them does, name it with --value-column."
        )
    return [column for column in columns if column not in coded] if coded else columns


def values_and_extras(
    table: Table, numeric: Sequence[Column], *, several: bool
) -> tuple[list[Column], list[Column]]:
    """Returns a long table's columns of values, and its extra ones. Only `several` allows more than one."""
    filled = [column for column in numeric if column.cells.null_count() < len(table)] or list(numeric)
    if value := named_value(table):
        values = [value]
    else:
        values = (
            [column for column in filled if column.words[:2] in _TRADE_VALUES]
            or [column for column in filled if not _VALUE_WORDS.isdisjoint(column.words)]
            or filled
        )
        if len(values) == 1:
            table.note(f"took the values from the column {quoted(values[0].header)}")
        elif not several:
            raise table.error(f"any of {labels(filled)} could hold the values. Name one with --value-column.")
    return values, [column for column in filled if column not in values]


def _head(column: Column) -> pl.Series:
    return column.cells.head(_SAMPLE).cast(pl.String).cast(pl.Float64, strict=False)
