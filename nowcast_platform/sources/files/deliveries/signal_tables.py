"""Reads a file of signals: daily or monthly values, perhaps with the day on which each came out."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from nowcast_platform.core import limits
from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import parse_month
from nowcast_platform.core.snapshot import PRICE
from nowcast_platform.features.releases import MONTH_LENGTH, first_day, is_day
from nowcast_platform.sources.files.cells.codes import country_of, series_name, tidy
from nowcast_platform.sources.files.cells.dates import frequency_by_spacing, read_dates
from nowcast_platform.sources.files.cells.distinct import first_row
from nowcast_platform.sources.files.cells.numbers import is_numeric, read_numbers
from nowcast_platform.sources.files.column_names import (
    COUNTRY_NAMES,
    INDICATOR_NAMES,
    SERIES_NAMES,
    VALUE_NAMES,
)
from nowcast_platform.sources.files.deliveries.flows import FLOWS
from nowcast_platform.sources.files.deliveries.folders import month_of_folder
from nowcast_platform.sources.files.deliveries.trade_tables import once
from nowcast_platform.sources.files.layouts import roles
from nowcast_platform.sources.files.layouts.months import find_months
from nowcast_platform.sources.files.table import Column, Table, plain_name, quoted
from nowcast_platform.targets.catalog import common_signals, load_target, signal_settings, target_names
from nowcast_platform.targets.settings import Target
from nowcast_platform.targets.signals import ONLY_SERIES, RESERVED_NAMES, SignalSettings
from nowcast_platform.warehouse.tables.inputs import SIGNALS

_RELEASE_NAMES = ("released", "release_date", "release_day", "published")
_KEY = ["signal", "series", "period"]


def holds_signals(table: Table, path: Path, target: Target) -> bool:
    """Tells whether its folder, its name or its columns say so, or it is one series of days.

    Indicators that no target knows are signals, but in a month's folder they are taken for raw data.
    """
    if path.parent.resolve().name.lower() == "signals":
        return True
    if column := _signal_column(table):
        names = {plain_name(name) for name in column.cells.cast(pl.String).drop_nulls().unique()}
        unknown = names - set(target.signals)
        if column.name == "signal" or not unknown:
            return True
        if target.file.flow and not names.isdisjoint({*FLOWS, "export", "import"}):
            return False
        return month_of_folder(path.parent) is None and unknown.isdisjoint(_input_names(target))
    headers = [column.name for column in _value_columns(table)]
    if _stem(path) in target.signals or (headers and set(headers) <= set(target.signals)):
        return True
    is_one_series = len(headers) == 1 and not table.find((*SERIES_NAMES, *COUNTRY_NAMES))
    return is_one_series and len(target.series) > 1 and _has_days(table)


def read_signals(table: Table, path: Path, target: Target) -> pl.DataFrame:
    """Returns the rows of the table `signals`, with a release day only where the file gives one."""
    rows = _values(table, path, target).join(_dates(table), on="row").drop_nans("value")
    if rows.is_empty():
        raise table.error("every value is missing.")
    if len(reserved := rows.filter(pl.col("signal").is_in(RESERVED_NAMES))):
        row, name = reserved.select("row", "signal").row(0)
        raise table.error(f"a signal cannot be called {name}. Choose another name.", row)
    rows = _as_months_if_monthly(table, rows)
    if len(early := rows.filter(pl.col("released") < first_day(pl.col("period")))):
        row, period, released = early.select("row", "period", "released").row(0)
        raise table.error(f"the value of {period} cannot have come out on {released}. Check both dates.", row)
    rows = once(table, rows, _KEY)
    for (name,), own in rows.group_by("signal", maintain_order=True):
        _check_size(table, own)
        _check_frequency(table, name, own["period"].unique().sort())
        if regressor := signal_settings(target, name).regressor:
            table.note(
                f"{name} enters as the regressor {regressor}: only its days in the running month are used"
            )
        elif name not in target.signals and not (target.common_signals and name in common_signals()):
            table.note(_default_rule_note(name, own))
    return SIGNALS.stack([rows.with_columns(fetched_on=None)])


def _has_days(table: Table) -> bool:
    periods = _dates(table)["period"]
    return periods.n_unique() > periods.str.slice(0, MONTH_LENGTH).n_unique()


def _input_names(target: Target) -> set[str]:
    """Returns the inputs' names, also the built-in targets', lest their files be taken for signals."""
    names = set()
    for each in (target, *map(load_target, target_names())):
        names |= {*each.regressors, *each.indicators} - (
            {PRICE} & each.indicators_aside
        )  # A signal may be so named.
        names |= {alias for indicator in each.indicators.values() for alias in indicator.aliases}
    return set(map(plain_name, names))


def _stem(path: Path) -> str:
    return plain_name(path.name.partition(".")[0])


def _signal_column(table: Table) -> Column | None:
    column = table.find(("signal", *INDICATOR_NAMES))
    return None if column is None or is_numeric(column) else column


def _series_column(table: Table, signals: Column | None) -> Column | None:
    named = [column for column in table.named_keys() if column is not signals]
    if len(named) > 1:
        raise table.error("a signal's series are named by one column. Give --key-columns only that one.")
    return named[0] if named else table.find((*SERIES_NAMES, *COUNTRY_NAMES))


def _period_column(table: Table) -> tuple[Column, list[Column]] | None:
    """Returns the column that `find_months` gives, but never the column of release days."""
    columns = [column for column in table.columns if column.name not in _RELEASE_NAMES]
    return find_months(replace(table, columns=columns))


def _value_columns(table: Table) -> list[Column]:
    found = _period_column(table)
    if found and table.options.value_column:
        return [table.named(table.options.value_column, "--value-column")]
    others = roles.beside_months(table, found[1]) if found else []
    keys = (*_RELEASE_NAMES, *SERIES_NAMES, *COUNTRY_NAMES, *(key.name for key in table.named_keys()))
    return [c for c in others if c.name not in keys and (c.name in VALUE_NAMES or is_numeric(c))]


def _dates(table: Table) -> pl.DataFrame:
    found, release = _period_column(table), table.find(_RELEASE_NAMES)
    assert found is not None
    periods, *releases = read_dates(table, [found[0], *filter(None, [release])])
    if periods.has_nulls():
        raise table.error("the date is empty.", first_row(periods.is_null()), found[0])
    released = releases[0] if releases else pl.Series([None] * len(table), dtype=pl.String)
    if (vague := (released.str.len_bytes() == MONTH_LENGTH).fill_null(False)).any():
        raise table.error("a release needs its day. Write it as YYYY-MM-DD.", first_row(vague), release)
    rows = pl.DataFrame({"period": periods, "released": released.str.to_date("%Y-%m-%d")})
    return rows.with_row_index("row")


def _values(table: Table, path: Path, target: Target) -> pl.DataFrame:
    """Returns the values. Signal and series come from a column, else the headers, else the file's name."""
    columns = _value_columns(table)
    if not columns:
        raise table.error("a file of signals needs a column of dates, `period`, and one of numbers, `value`.")
    signals = _signal_column(table)
    series = _series_column(table, signals)
    headers_are_signals = signals is None and all(column.name in target.signals for column in columns)
    if not headers_are_signals and (series or table.find(VALUE_NAMES)):
        columns, others = roles.values_and_extras(table, columns, several=False)
        if others:
            table.note(f"ignored the columns {listed([column.header for column in others])}")
    parts = []
    for column, values in zip(columns, read_numbers(table, columns), strict=True):
        is_series = not headers_are_signals and (len(columns) > 1 or country_of(column.header))
        parts.append(
            pl.DataFrame({"value": values})
            .with_row_index("row")
            .with_columns(
                signal=_names(table, signals, column.name if headers_are_signals else _stem(path)),
                series=_names(table, series, column.header if is_series else ONLY_SERIES),
            )
        )
    rows = pl.concat(parts)
    spelt = {name: series_name(name, target) or name for name in rows["series"].unique()}
    return rows.with_columns(
        pl.col("signal").replace({name: plain_name(name) or name for name in rows["signal"].unique()}),
        pl.col("series").replace({name: country_of(name.rstrip(".")) or own for name, own in spelt.items()}),
    )


def _names(table: Table, column: Column | None, otherwise: str) -> pl.Series | pl.Expr:
    if column is None:
        return pl.lit(otherwise)
    names = tidy(column.cells)
    if (empty := names.fill_null("") == "").any():
        raise table.error("the cell is empty. Every row needs its name.", first_row(empty), column)
    return names


def _as_months_if_monthly(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Turns a signal with one date in each month into months, since a spreadsheet writes a month as a day."""
    period = pl.col("period")
    month, day = period.str.slice(0, MONTH_LENGTH), first_day(period)
    once_a_month = period.filter(is_day(period)).n_unique() == month.filter(is_day(period)).n_unique()
    on_an_edge = ((day.dt.day() == 1) | (day == day.dt.month_end())).all()
    is_monthly = (once_a_month & (on_an_edge | (month.n_unique() > 2))).over("signal")
    rows = rows.with_columns(period=pl.when(is_monthly).then(month).otherwise(period))
    if len(mixed := rows.filter(~is_day(period), is_day(period).any().over("signal"))):
        row, name, written = mixed.select("row", "signal", "period").row(0)
        raise table.error(f"{written} is a month, and other values of {name} are daily. Give its day.", row)
    return rows


def _default_rule_note(name: str, rows: pl.DataFrame) -> str:
    if not rows["released"].has_nulls():
        return f"{name} is a new signal, with the release days that the file gives"
    is_daily = len(rows["period"][0]) > MONTH_LENGTH
    rule = f"{SignalSettings().delay_days} days after its day" if is_daily else "at the end of the next month"
    return (
        f"{name} is a new signal: a value with no release day is taken to come out {rule} "
        f"([signals.{name}] in the target's file overrides this)"
    )


def _check_frequency(table: Table, name: str, periods: pl.Series) -> None:
    if len(periods[0]) == MONTH_LENGTH and (
        found := frequency_by_spacing(np.array(list(map(parse_month, periods))))
    ):
        raise table.error(f"the data of {name} are {found}. Only daily and monthly signals can be read.")


def _check_size(table: Table, rows: pl.DataFrame) -> None:
    days = first_day(pl.col("period"))
    days_a_period = pl.when(is_day(pl.col("period")).any()).then(1).otherwise(30)
    span = (days.max() - days.min()).dt.total_days() // days_a_period
    cells = rows.select(pl.col("series").n_unique() * (span + 1)).item()
    limits.check_limit(table.name, cells, limits.MAX_SIGNAL_CELLS, f"cells for {quoted(rows['signal'][0])}")
