"""Finds the column of months, also where the year stands apart from them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from nowcast_platform.sources.files.cells.dates import ONLY_MONTHLY
from nowcast_platform.sources.files.cells.periods import (
    headings,
    in_year,
    month_of_year,
    other_frequency,
    year_of,
)
from nowcast_platform.sources.files.cells.spellings import is_month, readings
from nowcast_platform.sources.files.cells.years import in_years, with_years
from nowcast_platform.sources.files.column_names import MONTH_NAMES
from nowcast_platform.sources.files.table import Column, Table, labels, quoted

_SAMPLE = 40
_TELLING_COLUMNS = 60
_YEAR_NAMES = ("year", "jahr", "annee", "année", "ano", "año", "anno", "jaar")
_OF_THE_FILE = {"update", "updated", "release", "released", "published", "extracted", "vintage", "modified"}
_FINANCIAL = {"fiscal", "financial", "fy"}
_ROMAN = {
    numeral: str(number)
    for number, numeral in enumerate(
        ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"), 1
    )
}

Found = tuple[Column, list[Column]]
"""The column of months, and the file's columns that it stands for."""


def find_months(table: Table) -> Found | None:
    """Finds the column of months, or None if they or their years are in the header, or nowhere."""
    if wanted := table.options.month_column:
        column = table.named(wanted, "--month-column")
        return (None if _holds_months(column) else _with_year(table, [column], is_told=True)) or (
            column,
            [column],
        )
    named = [column for name in MONTH_NAMES for column in table.columns if column.name == name]
    for column in filter(_holds_months, named):
        table.find([column.name])  # refuses a second of that name
        return column, [*named, *filter(None, [table.find(["year"])])]
    if found := _with_year(table, named):
        return found
    headers = [column.header for column in table.columns[:200]]
    if _are_months(headers, table.columns[0]):
        return None
    columns = [c for c in table.columns[:_TELLING_COLUMNS] if _OF_THE_FILE.isdisjoint(c.words)]
    dated = list(filter(_holds_months, columns))
    if changing := [column for column in dated if len(set(_sample(column))) > 1]:
        return _only_one(table, changing), changing
    if sum(map(bool, headings(headers))) > 2:
        return None
    if found := _with_year(table, columns):
        return found
    if yearless_months(table):
        return None
    if not dated and find_years(columns) and _has_quarters(columns):
        raise table.error(f"the data are quarterly. {ONLY_MONTHLY}")
    for column in [*dated, *named, *(column for column in columns if _mostly(column, other_frequency))]:
        return column, [column]
    return None


def _are_months(headers: list[str], first: Column) -> bool:
    """Tells whether the headers are months. Over a column of dates, 200912 is a product's code."""
    months = list(filter(is_month, headers))
    return len(months) > 1 and not (all(map(str.isdecimal, months)) and _is_written_as_dates(first))


def _is_written_as_dates(column: Column) -> bool:
    return _holds_months(column) and not any(map(str.isdecimal, _sample(column)))


def other_dates(columns: list[Column], dates: Column) -> Column | None:
    """Returns the first column whose dates change from row to row, and not in step with `dates`."""
    dated = (c for c in columns if _OF_THE_FILE.isdisjoint(c.words) and _mostly(c, is_month))
    return next((c for c in dated if len(set(_sample(c))) > 1 and _disagree(c, dates)), None)


def yearless_months(table: Table) -> Column | None:
    """Returns the column of `Jan`, `Feb`, … in a table that has its years across the top."""
    if not any(year_of(word) for column in table.columns for word in column.words):
        return None
    return next(filter(_holds_months_of_year, table.columns[:_TELLING_COLUMNS]), None)


def find_years(columns: list[Column]) -> Column | None:
    years = [column for column in columns[:_TELLING_COLUMNS] if _mostly(column, year_of)]
    return min(years, key=lambda c: (set(c.words).isdisjoint(_YEAR_NAMES), -c.cells.n_unique()), default=None)


def numbered_months(column: Column) -> pl.Series:
    """Returns the cells as text, with `M3` for 3 or III, so that it reads as a month of the year."""
    cells = column.cells.cast(pl.String).str.strip_chars().replace(_ROMAN)
    return cells.str.replace(r"^(\d\d?)(?:\.0)?$", "M${1}")


def _with_year(table: Table, candidates: list[Column], *, is_told: bool = False) -> Found | None:
    """Returns the first column of months without years, joined to the years beside it or among them."""
    year = find_years(table.columns) if candidates else None
    for column in candidates:
        follows_year = year is not None and column.position == year.position + 1
        if column is year or not _holds_months_of_year(column, by_place=follows_year or is_told):
            continue
        parts = numbered_months(column)
        if parts.str.contains(r"\d{4}").any():
            return replace(column, cells=pl.Series(with_years(table, parts.fill_null("").to_list()))), [
                column
            ]
        if year is not None:
            return replace(column, cells=_joined(table, year, parts), stored=None), [year, column]
    return None


def _joined(table: Table, year: Column, parts: pl.Series) -> pl.Series:
    pairs = year.cells.cast(pl.String) + "\t" + parts.fill_null("")
    distinct = pairs.drop_nulls().unique(maintain_order=True).to_list()
    years, within = zip(*(pair.split("\t", 1) for pair in distinct), strict=True)
    if not _FINANCIAL.isdisjoint(year.words) and years[0].isdecimal():
        raise table.error(
            f"column {quoted(year.label)} holds financial years. Give each month its calendar year, "
            "under the header `year`, or write a financial year with both its years, as in 2023-24."
        )
    return pairs.replace(distinct, in_years(table, years, within))


def _has_quarters(columns: list[Column]) -> bool:
    """Tells whether there are quarters without their years, in the header or in a column."""

    def is_quarter(text: str) -> bool:
        return other_frequency(in_year(2000, text)) == "quarterly"

    return any(
        c.name == "quarter" or is_quarter(c.header) or _mostly(c, is_quarter) or _counts_quarters(c)
        for c in columns
    )


def _counts_quarters(column: Column) -> bool:
    return column.name in MONTH_NAMES and set(numbered_months(column).unique()) == {"M1", "M2", "M3", "M4"}


def _only_one(table: Table, dated: list[Column]) -> Column:
    """Returns one of the columns of dates under unknown names, which must agree on the months."""
    if any(_disagree(dated[0], other) for other in dated[1:]):
        raise table.error(
            f"the columns {labels(dated)} hold different dates. "
            "Name the one with the month that each value is for, with --month-column."
        )
    return dated[0]


def _disagree(one: Column, other: Column) -> bool:
    months = ([set(readings(text).values()) for text in _sample(column)] for column in (one, other))
    return any(a and b and a.isdisjoint(b) for a, b in zip(*months, strict=False))


def _holds_months(column: Column) -> bool:
    """Tells whether the column holds months, perhaps among years and quarters."""
    if column.position > 4 and column.name not in MONTH_NAMES:
        first = column.cells.head(1).cast(pl.String)[0] or ""
        if not (is_month(first) or other_frequency(first)):
            return False
    sample = _sample(column)
    months = sum(map(is_month, sample))
    if not months or any(map(month_of_year, sample)):
        return False
    return 2 * (months + sum(bool(other_frequency(text)) for text in sample)) > len(sample)


def _holds_months_of_year(column: Column, *, by_place: bool = False) -> bool:
    """Tells whether it holds months of the year. Bare numbers need a month's header, or years beside them.

    Beside the years, they must not be quarters.
    """
    texts = {_ROMAN.get(text, text) for text in _sample(column)}
    numbers = {int(float(text)) for text in texts if text.removesuffix(".0").isdecimal() and len(text) < 5}
    numbers -= {number for number in numbers if number > 1800}
    if numbers:
        is_named = column.name in MONTH_NAMES and column.name not in ("period", "time", "periode", "periodo")
        return max(numbers) <= 13 and (is_named or "month" in column.words or (by_place and max(numbers) > 4))
    named = sum(month_of_year(text) is not None for text in texts)
    return 3 * named > len(texts) and (named > 1 or column.name in MONTH_NAMES)


def _mostly(column: Column, test: Callable[[str], object]) -> bool:
    sample = _sample(column)
    return 4 * sum(bool(test(text)) for text in sample) > 3 * len(sample)


def _sample(column: Column) -> list[str]:
    """Samples the top and all the way down, since a file may list its years before its months."""
    cells = column.cells
    if len(cells) > _SAMPLE:
        step = 2 * len(cells) // _SAMPLE + 1
        cells = cells[np.r_[: _SAMPLE // 2, len(cells) - 1 : _SAMPLE // 2 : -step]]
    return [text.strip() for text in cells.cast(pl.String).to_list() if text is not None]
