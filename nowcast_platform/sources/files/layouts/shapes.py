"""Tells a table's layout, and reads the two whose months run down the side: long and wide."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from nowcast_platform.sources.files.cells.dates import NOT_A_MONTH, read_months
from nowcast_platform.sources.files.cells.distinct import Codes, first_row, numbered
from nowcast_platform.sources.files.cells.numbers import is_numeric, read_flags, read_numbers
from nowcast_platform.sources.files.column_names import COUNTRY_NAMES, FLAG_NAMES, VALUE_NAMES
from nowcast_platform.sources.files.layouts import roles, sdmx
from nowcast_platform.sources.files.layouts.absences import without_other_frequencies, without_padding
from nowcast_platform.sources.files.layouts.across import by_measure, read_across, wide_records
from nowcast_platform.sources.files.layouts.dimensions import is_steady
from nowcast_platform.sources.files.layouts.keys import merge_letter_case, read_keys
from nowcast_platform.sources.files.layouts.months import Found, find_months, other_dates
from nowcast_platform.sources.files.layouts.naming import Naming, name_rows
from nowcast_platform.sources.files.layouts.records import Records
from nowcast_platform.sources.files.table import Column, Table, labels, quoted

_UNIT_NAMES = {
    "unit", "units", "uom", "unit_measure", "value_unit", "currency", "unit_mult", "scale", "scalar_factor",
}  # fmt: skip


def read_records(table: Table, *, regressors: bool = False, several: bool = False) -> Records:
    """Returns the records. A table of `regressors` needs no column of values, and only some product keys.

    With `several`, a long table with no clear column of values gives series for each that could be it.
    """
    table = sdmx.monthly_rows(sdmx.unpacked(table))
    found = find_months(table)
    records = read_across(table) if found is None else _down(table, found, regressors, several)
    return records if regressors else without_other_frequencies(without_padding(records))


def _down(table: Table, found: Found, regressors: bool, several: bool) -> Records:
    table, dates, others, months = _monthly_rows(table, found)
    value = roles.named_value(table)
    roles.check_options(table, dates, value)
    numeric = {
        column for column in others if column is value or column.name in VALUE_NAMES or is_numeric(column)
    }
    candidates = [column for column in others if column is not value and column.name not in VALUE_NAMES]
    naming = name_rows(table, candidates, numeric, months, partial=regressors)
    is_long = _is_long(naming, value)
    keys = {column.position for column in naming.columns.values()} if is_long else set()
    rest = [column for column in others if column.position not in keys]
    measures = roles.measures(table, [value] if value and sdmx.is_sdmx(table) else rest, numeric, months)
    _note_changes_of_unit(table, rest, naming)
    if not is_long:
        if value and len(others) > 1:
            _check_one_row_a_month(table, months, candidates, numeric)
        if not table.options.value_column:
            _check_one_calendar(table, dates, [c for c in others if c not in numeric], measures)
        return replace(
            _wide(table, months, [value] if value and table.options.value_column else measures), dates=dates
        )
    if not naming.is_declared and len(measures) > 1:
        changing = [column for column in measures if column is value or not is_steady(column, naming.series)]
        measures = changing or measures
    if not regressors:
        values, extras = roles.values_and_extras(table, measures, several=several and not naming.omits_zeros)
        measures = [*values, *extras]
        if len(values) > 1:
            return replace(_side_by_side(table, naming, months, values, extras), dates=dates)
    return replace(_long(table, naming, months, measures), dates=dates)


def _side_by_side(
    table: Table, naming: Naming, months: Codes, values: list[Column], extras: list[Column]
) -> Records:
    """Returns the records of a long table with several columns of values, whose headers become a key."""
    first, count = _long(table, naming, months, [values[0], *extras]), len(values)
    keys = by_measure(first.keys, [column.header for column in values])
    series = (first.series * count + np.arange(count)[:, None]).astype(np.int32).ravel()
    records = wide_records(table, keys, series, np.tile(months, count), values)
    return replace(records, extras={name: np.tile(x, count) for name, x in first.extras.items()}).renamed(
        keys
    )


def _monthly_rows(table: Table, found: Found) -> tuple[Table, Column, list[Column], Codes]:
    """Returns the table, its dates, other columns and months, without the rows of years and quarters."""
    dates, months, others = found[0], read_months(table, found[0]), roles.beside_months(table, found[1])
    if months.min() > NOT_A_MONTH:
        return table, dates, others, months
    is_other, rows = months == NOT_A_MONTH, np.flatnonzero(months != NOT_A_MONTH)
    example = quoted(dates.cells[first_row(is_other)])
    table.note(f"left out rows that are not months, such as {example} ({is_other.sum():,} of them)")
    aside = tuple(column.cells.filter(is_other).cast(pl.String) for column in others if is_numeric(column))
    kept = replace(table.take(rows), set_aside=aside)
    others = [kept.columns[table.columns.index(column)] for column in others]
    return kept, dates.take(rows), others, months[rows]


def _is_long(naming: Naming, value: Column | None) -> bool:
    """Tells whether it is long. Beside a column for each series, text that never changes is a comment."""
    if not naming.columns:
        return False
    is_country = any(name in COUNTRY_NAMES for name in naming.columns)
    return bool(value) or naming.is_declared or naming.omits_zeros or is_country or len(naming.keys) > 1


def _check_one_row_a_month(table: Table, months: Codes, columns: list[Column], numeric: set[Column]) -> None:
    if 3 * len(numbered(months)[1]) > 2 * len(months):
        return
    for column in columns:
        if column not in numeric and 0 < 2 * column.cells.null_count() < len(table):
            read_keys(table, {"series": column})  # names the empty cell
    raise table.error(
        f"months repeat, and it is not clear that any column ({labels(columns)}) tells series apart. "
        "If some do, name them with --key-columns. Otherwise keep one row for each month."
    )


def _check_one_calendar(table: Table, dates: Column, text: list[Column], values: list[Column]) -> None:
    """Checks that tables which are set side by side, each with its own dates, agree on them."""
    places = [column.position for column in values]
    beside = [c for c in text if c.position + 1 in places and min(places) < max(c.position, dates.position)]
    if other := other_dates(beside, dates):
        raise table.error(
            f"the columns {labels([dates, other])} hold different dates, each beside its own values. "
            "Name one pair with --month-column and --value-column, or give all series one column of months."
        )


def _note_changes_of_unit(table: Table, columns: list[Column], naming: Naming) -> None:
    for column in columns:
        if column.name in _UNIT_NAMES and not is_steady(column, naming.series):
            table.note(f"column {quoted(column.label)} changes within a series, and no value was converted")


def _long(table: Table, naming: Naming, months: Codes, numeric: Sequence[Column]) -> Records:
    keys, series = naming.keys, naming.series
    if keys.width == 1:
        names, series = merge_letter_case(table, keys.to_series(), series, months)
        keys = names.to_frame(keys.columns[0])
    numeric = list({column.name: table.find([column.name]) or column for column in numeric}.values())
    values, *extras = read_numbers(table, numeric)
    flag = table.find(FLAG_NAMES)

    def flags() -> pl.Series:
        return flag.cells.cast(pl.String) if flag else read_flags(numeric[:1])

    named = {column.header: extra for column, extra in zip(numeric[1:], extras, strict=True)}
    records = Records(table, keys, series, months, values, table.place, flags, numeric[0].header, named)
    return replace(records, omits_zeros=naming.omits_zeros, labels=lambda: naming.labels(table))


def _wide(table: Table, months: Codes, columns: Sequence[Column]) -> Records:
    headers = Column("series", 0, pl.Series([column.header for column in columns]))
    keys, series = read_keys(replace(table, columns=[headers], lines=None), {"series": headers})
    return wide_records(table, keys, np.repeat(series, len(table)), np.tile(months, len(columns)), columns)
