"""Reads a column of dates as months, all in one date order."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from nowcast_platform import limits
from nowcast_platform.errors import NowcastError
from nowcast_platform.months import format_month
from nowcast_platform.sources.files.cells.distinct import Codes, distinct, first_row
from nowcast_platform.sources.files.cells.spellings import excel_readings, is_month, is_other_period, readings
from nowcast_platform.sources.files.options import DATE_ORDERS
from nowcast_platform.sources.files.table import MONTH_NAMES, Column, Table, quoted

_SAMPLE = 20
_FIRST, _LAST = 12 * 1000, 12 * 2900
# Midnight on the 1st, east of Greenwich, is still the month before in UTC.
_EVE_IN_UTC = re.compile(r"-(?:2[89]|3[01])[T ](?:1[3-9]|2[0-3]):[03]0:00[.0]*(?:Z|\+00:?00)$")

Blame = Callable[[int, str], NowcastError]
"""Makes the error for one of the texts, given its index and the cause."""


def find_months(table: Table) -> tuple[Column, list[Column]] | None:
    """The column of months, and the file's columns that it stands for."""
    named = [column for name in MONTH_NAMES for column in table.columns if column.name == name]
    for column in filter(_holds_months, named):
        table.find([column.name])  # refuses a second of that name
        return column, [*named, *filter(None, [table.find(["year"])])]
    if (year := table.find(["year"])) and named:
        joined = year.cells.cast(pl.String) + "-" + named[0].cells.cast(pl.String)
        if _holds_months(column := replace(named[0], cells=joined)):
            return column, [year, *named]
    if sum(is_month(column.header) for column in table.columns[:200]) > 1:
        return None
    for column in [*named, *(column for column in table.columns[:5] if _holds_months(column))]:
        return column, [column]
    return None


def read_months(table: Table, column: Column) -> Codes:
    if column.cells.has_nulls():
        raise table.error("the month is empty.", first_row(column.cells.is_null()), column)
    codes, values = distinct(column.cells if _is_countable(column.cells) else column.cells.cast(pl.String))
    if len(values) > 31 * limits.MAX_SPAN_MONTHS:
        raise table.error(f"column {quoted(column.header)} has {len(values):,} dates. Sum the data by month.")

    def blame(index: int, cause: str) -> NowcastError:
        return table.error(cause, first_row(codes == index), column)

    return parse_months(table, values.cast(pl.String).str.strip_chars().to_list(), blame)[codes]


def parse_months(table: Table, texts: Sequence[str], blame: Blame) -> Codes:
    read = [readings(text) or excel_readings(text) for text in texts]
    for index, text in enumerate(texts):
        if not read[index]:
            advice = "Only monthly data can be read" if is_other_period(text) else "Write it as YYYY-MM"
            raise blame(index, f"{quoted(text)} is not a month. {advice}.")
        if _EVE_IN_UTC.search(text):
            raise blame(index, f"{quoted(text)} is in the next month in local time. Write it as YYYY-MM.")
    order = _date_order(table, texts, read, blame)
    months = np.array([months[order] for months in read], np.int32)
    _check_span(months, texts, blame)
    return months


def _date_order(table: Table, texts: Sequence[str], read: list[dict[str, int]], blame: Blame) -> str:
    if given := table.options.date_order:
        for index, months in enumerate(read):
            if given not in months:
                raise blame(index, f"{quoted(texts[index])} is not a date under --date-order {given}.")
        return given
    # A two-digit year comes first only between hyphens.
    possible = [order for order in DATE_ORDERS if order != "ymd" or any("-" in text for text in texts)]
    for index, months in enumerate(read):
        if not (possible := [order for order in possible if order in months]):
            raise blame(index, f"{quoted(texts[index])} has day and month in another order than other dates.")
    unclear = [i for i, months in enumerate(read) if len({months[order] for order in possible}) > 1]
    if not unclear:
        return possible[0]
    counts = {order: len({months[order] for months in read}) for order in possible}
    monthly = [order for order in possible if counts[order] == max(counts.values())]
    example, months = quoted(texts[unclear[0]]), read[unclear[0]]
    if len(monthly) > 1:
        choices = " or ".join(f"--date-order {order} for {format_month(months[order])}" for order in monthly)
        raise blame(unclear[0], f"{example} can be read in more than one way. Give {choices}.")
    table.note(
        f"read {example} as {format_month(months[monthly[0]])}, the order that gives one value a month "
        "(--date-order overrides this)"
    )
    return monthly[0]


def _check_span(months: Codes, texts: Sequence[str], blame: Blame) -> None:
    used = np.unique(months)
    stray = int(np.abs(months - np.median(used)).argmax())
    span = f"{format_month(used[0])} to {format_month(used[-1])}"
    if used[-1] - used[0] >= limits.MAX_SPAN_MONTHS:
        cause = f"makes the data span {span}, and the limit is {limits.MAX_SPAN_MONTHS:,} months"
    elif np.diff(used).max(initial=0) > limits.MAX_EMPTY_MONTHS:
        cause = f"makes the data span {span}, with over {limits.MAX_EMPTY_MONTHS} empty months in a row"
    elif used[0] < _FIRST or used[-1] >= _LAST:
        cause = f"is outside the years {_FIRST // 12} to {_LAST // 12 - 1}"
    else:
        return
    raise blame(stray, f"{quoted(texts[stray])} {cause}. Check the year.")


def _holds_months(column: Column) -> bool:
    if column.cells.dtype.is_nested():
        return False
    sample = column.cells.head(_SAMPLE).drop_nulls().cast(pl.String).to_list()
    return 2 * sum(map(is_month, sample)) > len(sample)


def _is_countable(cells: pl.Series) -> bool:
    return cells.dtype in (pl.Int32, pl.Int64, pl.UInt32, pl.Float64, pl.Date, pl.Datetime, pl.Categorical)
