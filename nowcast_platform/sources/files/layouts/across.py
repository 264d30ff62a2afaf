"""Reads a table with periods across the top: months, or a grid of years by months either way round."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from nowcast_platform.core.errors import listed
from nowcast_platform.core.months import parse_month
from nowcast_platform.sources.files.cells.dates import parse_periods
from nowcast_platform.sources.files.cells.distinct import Codes, first_row
from nowcast_platform.sources.files.cells.numbers import is_numeric, read_flags, read_numbers
from nowcast_platform.sources.files.cells.periods import headings, month_of_year, other_frequency, year_of
from nowcast_platform.sources.files.cells.spellings import is_month
from nowcast_platform.sources.files.cells.years import in_years, with_years
from nowcast_platform.sources.files.column_names import FLAG_NAMES, SECTION
from nowcast_platform.sources.files.layouts.months import find_years, numbered_months, yearless_months
from nowcast_platform.sources.files.layouts.naming import name_rows
from nowcast_platform.sources.files.layouts.records import Records
from nowcast_platform.sources.files.table import Column, Table, labels, quoted

_MEASURE = "measure"
_LABEL_COLUMNS = 12

Dated = dict[Column, tuple[str, int]]
"""For each column of values, its measure and what it adds to the row's part of the month."""


def read_across(table: Table) -> Records:
    table = _without_sum_of_years(_without_flag_rows(table))
    found = dict(zip(table.columns, headings([column.header for column in table.columns]), strict=True))
    months = {column: heading for column, heading in found.items() if heading}
    if not months:
        return _years_across(table)
    texts = with_years(table, [heading.month for heading in months.values()])
    if any(map(is_month, texts)):
        parts = parse_periods(table, texts, lambda _, cause: table.error(f"in the header, {cause}")).tolist()
        dated = {
            column: (heading.measure, part)
            for (column, heading), part in zip(months.items(), parts, strict=True)
        }
        return _melted(table, dated, np.zeros(len(table), np.int32), None)
    years = find_years(
        [c for c in table.columns if c not in months and (_is_label(c, months) or c.name == "year")]
    )
    if years is None:
        raise table.error(f"the months ({labels(list(months)[:3])}) have no year. Add a column named `year`.")
    rows = years.cells.cast(pl.String).fill_null("").to_list()
    if (row := next((row for row, text in enumerate(rows) if not year_of(text)), None)) is not None:
        raise table.error(f"{quoted(rows[row])} is not a year.", row, years)
    offsets = _offsets(table, rows, texts)
    dated = {
        column: (h.measure, offsets[text]) for (column, h), text in zip(months.items(), texts, strict=True)
    }
    return _melted(table, dated, 12 * np.array(list(map(year_of, rows)), np.int32), years)


def _offsets(table: Table, years: Sequence[str], months: Sequence[str]) -> dict[str, int]:
    """Returns how far each month of a grid lies past January of the year that it stands under."""
    pairs = [(year, month) for year in dict.fromkeys(years) for month in dict.fromkeys(months)]
    written = in_years(table, *zip(*pairs, strict=True))
    return {
        month: parse_month(text) - 12 * (year_of(year) or 0)
        for (year, month), text in zip(pairs, written, strict=True)
    }


def _without_flag_rows(table: Table) -> Table:
    """Drops the rows that a column calls a status, which a series may have beside its row of values."""
    for column in table.columns[:_LABEL_COLUMNS]:
        if column.cells.dtype == pl.String and column.cells[0] in ("Value", "value", "VALUE"):
            is_flag = column.cells.str.to_lowercase().is_in(["status", *FLAG_NAMES]).fill_null(False)
            if is_flag.any():
                table.note(f"left out the rows of flags that column {quoted(column.label)} marks")
                return table.take((~is_flag).arg_true().to_numpy())
    return table


def _without_sum_of_years(table: Table) -> Table:
    """Drops a last row named Total below years. Below series, such a row is one more series."""
    for column in table.columns[:_LABEL_COLUMNS]:
        first, last = str(column.cells[0]), str(column.cells[-1])
        if year_of(first) and last.isalpha() and other_frequency(f"{first} {last}") == "annual":
            table.note(f"skipped as a total: {table.place(len(table) - 1)}")
            return table.take(slice(len(table) - 1))
    return table


def wide_records(
    table: Table, keys: pl.DataFrame, series: Codes, months: Codes, columns: Sequence[Column]
) -> Records:
    """Returns the records of several columns of values, one column after another."""

    def place(record: int) -> str:
        return table.place(record % len(table), columns[record // len(table)])

    values = np.concatenate(read_numbers(table, columns))
    return Records(table, keys, series, months, values, place, lambda: read_flags(columns))


def _years_across(table: Table) -> Records:
    if (months := yearless_months(table)) is None:
        if periods := [column.header for column in table.columns if other_frequency(column.header)]:
            parse_periods(table, periods, lambda _, cause: table.error(f"in the header, {cause}"))
        raise table.error(
            f"none of the columns ({labels(table.columns)}) holds months. "
            "Write them as YYYY-MM, and name their column with --month-column."
        )
    texts = numbered_months(months).fill_null("")
    numbers = np.array([month_of_year(text) or 0 for text in texts], np.int32)
    if (wrong := (numbers == 0) & ~np.array([bool(other_frequency(f"2000 {text}")) for text in texts])).any():
        raise table.error(f"{quoted(texts[first_row(wrong)])} is not a month.", first_row(wrong), months)
    if not numbers.all():
        table.note(f"left out rows that are not months: {listed(texts.filter(numbers == 0).to_list())}")
    at, table = table.columns.index(months), table.take(np.flatnonzero(numbers))
    dated, years = Dated(), []
    for column in table.columns:
        words = column.header.replace("_", " ").split()
        if len(found := list(filter(year_of, words))) == 1:
            years += found
            dated[column] = (
                " ".join(word for word in words if word != found[0]),
                12 * (year_of(found[0]) or 0),
            )
    if not dated:
        raise table.error(
            f"the months in column {quoted(months.label)} have no year. Add a column named `year`."
        )
    rows = texts.filter(numbers > 0).to_list()
    offsets = _offsets(table, years, rows)
    return _melted(table, dated, np.array([offsets[row] for row in rows], np.int32), table.columns[at])


def _melted(table: Table, dated: Dated, rows: Codes, side: Column | None) -> Records:
    """Returns a record for each cell, whose month is its column's part plus its row's, from `side`."""
    undated = [c for c in table.columns if c not in dated and c is not side and not other_frequency(c.header)]
    if mistyped := [column.header for column in undated[1:] if _looks_like_a_date(column.header)]:
        raise table.error(f"the header {quoted(mistyped[0])} is not a month. Write it as YYYY-MM.")
    candidates = [column for column in undated if _is_label(column, dated)] or ([] if side else undated)
    for column in candidates[:1]:
        if column.cells.dtype == pl.String and (again := column.cells == column.header).any():
            cause = "another table begins here, under other months. Put all months in one row."
            raise table.error(cause, first_row(again.fill_null(False)), column)
    # Without a column of years, the first column names the rows even if it holds numbers.
    is_named = side is None and candidates and (candidates[0].header or len(candidates) == 1)
    numeric = {column for column in candidates[1 if is_named else 0 :] if is_numeric(column)}
    naming = name_rows(table, candidates, numeric, rows)
    if not naming.columns and candidates and side is None:
        naming = name_rows(
            replace(table, options=replace(table.options, key_columns=(candidates[0].label,))),
            [],
            set(),
            rows,
        )
    used = {column.position for column in (*naming.columns.values(), *dated, *filter(None, [side]))}
    if ignored := [c for c in table.columns if c.position not in used and c.header != SECTION]:
        table.note(f"ignored columns that are not months: {labels(ignored)}")
    dated = _of_chosen_measure(table, dated)
    measures, which = np.unique([measure for measure, _ in dated.values()], return_inverse=True)
    keys = naming.keys if naming.columns else pl.DataFrame({"series": [measures[0] or "value"]})
    if len(measures) > 1:
        keys = by_measure(naming.keys, measures.tolist())
    series = (naming.series * len(measures) + which[:, None]).astype(np.int32).ravel()
    months = (rows + np.array([part for _, part in dated.values()], np.int32)[:, None]).ravel()
    records = wide_records(table, keys, series, months, list(dated))
    return replace(
        records, omits_zeros=naming.omits_zeros, is_grid=side is not None, labels=lambda: naming.labels(table)
    )


def _of_chosen_measure(table: Table, dated: Dated) -> Dated:
    if (wanted := table.options.value_column) is None:
        return dated
    if chosen := {column: part for column, part in dated.items() if part[0].casefold() == wanted.casefold()}:
        return chosen
    measures = listed(sorted({measure for measure, _ in dated.values()} - {""}))
    found = f"the months come under {measures}" if measures else "each month has its own column of values"
    raise table.error(f"--value-column names {quoted(wanted)}, but {found}.")


def by_measure(keys: pl.DataFrame, measures: list[str]) -> pl.DataFrame:
    each = pl.DataFrame({_MEASURE if _MEASURE not in keys.columns else f"{_MEASURE}_2": measures})
    return keys.join(each, how="cross", maintain_order="left_right") if keys.width else each


def _is_label(column: Column, dated: Collection[Column]) -> bool:
    """Tells whether the column comes before the values, or is text after them."""
    if column.position < next(iter(dated)).position or column.header == SECTION:
        return True
    return column.position > max(other.position for other in dated) and not is_numeric(column)


def _looks_like_a_date(header: str) -> bool:
    return bool(re.fullmatch(r"\d[-/.\dMm ]{4,}", header))
