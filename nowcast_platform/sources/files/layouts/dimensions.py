"""Finds the columns that the rows need in order to be told apart."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from nowcast_platform.sources.files.cells.distinct import Codes, distinct, numbered
from nowcast_platform.sources.files.column_names import SECTION
from nowcast_platform.sources.files.table import Column

_STATUS = (
    r"(?i)^(?:provisional|preliminary|prelim\.?|final|revised|estimated?|definitive|corrected|flash|actual)$"
)


def months_repeat(series: Codes, months: Codes) -> bool:
    """Tells whether any series has a month twice."""
    first = int(months.min())
    cells = series.astype(np.int64) * (int(months.max()) + 1 - first) + (months - first)
    return _count(numbered(cells)[0]) < len(cells)


def needed(series: Codes, months: Codes, candidates: Sequence[Column], numeric: set[Column]) -> list[Column]:
    """Returns the fewest candidates that, with `series`, leave one row for each month, or come nearest."""
    cells = _joined(series, numbered(months)[0])
    mostly_repeated = 3 * _count(cells) <= 2 * len(cells)
    codes = {column: codes_of(column) for column in candidates if not _is_status(column, mostly_repeated)}
    codes = {column: own for column, own in codes.items() if own.any()}
    most = _count(_joined(cells, *codes.values()))
    # A row's own number tells all rows apart, so columns of many values go first. Of two alike, words stay.
    for column in sorted(
        codes, key=lambda c: (c.header == SECTION, _count(codes[c]), c in numeric, c.position), reverse=True
    ):
        others = {other: own for other, own in codes.items() if other is not column}
        if _count(_joined(cells, *others.values())) == most:
            codes = others
    return [column for column in codes if _runs_in_parallel(column, codes, series, months, column in numeric)]


def is_steady(column: Column, series: Codes) -> bool:
    """Tells whether it stays the same within each series."""
    rows = np.empty(_count(series), np.intp)
    rows[series] = np.arange(len(series))
    head = series[:1000]
    if not column.cells.head(1000).eq_missing(column.cells[rows[head]]).all():
        return False
    return column.cells.eq_missing(column.cells[rows][series]).all()


def codes_of(column: Column) -> Codes:
    return distinct(column.cells.cast(pl.String).fill_null(""))[0]


def _runs_in_parallel(
    column: Column, codes: Mapping[Column, Codes], series: Codes, months: Codes, is_numeric: bool
) -> bool:
    """Tells whether it makes series that share months, unlike a remark on a month that is given twice."""
    rest = _joined(series, *(own for other, own in codes.items() if other is not column))
    split = _joined(rest, codes[column])
    month_codes = numbered(months)[0]
    if _count(month_codes) > 2 and _count(split) * (2 if is_numeric else 1.2) > len(split):
        return False
    longest = np.zeros(_count(rest), np.int64)
    np.maximum.at(longest, rest, np.bincount(split)[split])
    shared = _count(_joined(split, month_codes)) - _count(_joined(rest, month_codes))
    return bool(4 * shared >= len(split) - longest.sum())


def _is_status(column: Column, mostly_repeated: bool) -> bool:
    """Tells whether it is a status. `Final` beside `Intermediate` in every month is a kind of goods."""
    statuses = column.cells.unique().cast(pl.String).str.contains(_STATUS)
    return statuses.all() if mostly_repeated else statuses.any()


def _joined(first: Codes, *others: Codes) -> Codes:
    """Returns a number for each distinct combination."""
    for codes in others:
        first = numbered(first.astype(np.int64) * _count(codes) + codes)[0]
    return first


def _count(codes: Codes) -> int:
    return int(codes.max()) + 1
